"""What runs beside the plant: the controller, the safety filter and the C source. Nothing here uses CVXPY."""

from .c_source import law_source
from .c_template import SIGNATURE
from .controller import Controller
from .filter import SafetyFilter
from .loop import Loop
