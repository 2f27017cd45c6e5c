"""Tests of a log: its noise bound, its history, its outliers, and a result's doubts."""

from .diagnosis import diagnose, excitation, hankel, is_persistently_exciting
from .doubt import NOT_TESTED, Topic, as_notes, as_topics, how_to_accept, topic_of, unaccepted
from .doubts import all_assumptions, doubts_of, require_certified, untested_of
from .noise import estimated_bound, noise_bound
from .outliers import bad_rows, padding, without_outliers
from .validation import confirmed_dynamics, dynamics_under, under_its_noise, validate
