"""Judgements of an experiment."""

from .diagnosis import diagnose
from .doubt import NOT_TESTED, Doubt, Topic, as_notes, as_topics, how_to_accept, topic_of, unaccepted
from .doubts import about_the_setting, all_assumptions, assumed_topics, doubts_of, require_certified, untested_of
from .dynamics import is_hidden
from .excitation import excitation, hankel, is_persistently_exciting
from .lag_table import regressors, spread_evenly
from .least_squares import LeastSquares
from .matching import confirmed_dynamics, dynamics_under, under_its_noise
from .misfit import curved_gain, dull_inputs, fits_far_better, input_ranges_near
from .noise import USUAL_RISK, as_risk, estimated_bound, no_spare_samples, noise_bound
from .orders import Order, orders
from .switches import direct_term
from .untested import untested_dynamics
from .validation import validate
from .wild import bad_rows, describe_bad_rows, padding, without_outliers
