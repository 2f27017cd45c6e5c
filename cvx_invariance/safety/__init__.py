"""Which inputs keep the next state in a set, and where the plant can rest with such inputs. It keeps no history."""

from .safe_inputs import MARGIN, SafeInputs, shortest
from .set_points import RestPoints, rest_bounds, rest_share, typical_sizes, usual_bias
