"""The formulations, a file for each. Importing one here is all that it takes to build it in."""

from . import box, dual, exact, lmi, paper, polytope, vertex, vertex_inputs
from .formulation import Formulation, Given, Unknown, chosen
from .lmi import Nominal
from .polytope import Configured
from .scaled import ScaledSpecification
from .users import Method
