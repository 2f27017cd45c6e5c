"""What runs beside the plant: the controller, the safety filter and the C source. Nothing here uses CVXPY."""

from .c_source import law_source
from .c_template import SIGNATURE
from .filter import SafetyFilter, passed_by_the_filter
from .loop import Controller, Loop
