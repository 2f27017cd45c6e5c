"""Judgements of an experiment."""

from .diagnosis import diagnose
from .excitation import excitation, hankel, is_persistently_exciting
from .noise import noise_bound
from .validation import validate
