"""The formulations. Importing the file of one here is all that it takes to build it in."""

from . import gains, lmi, vertex_inputs
from .formulation import Formulation, Given, Method, Unknown, chosen
from .lmi import Nominal
from .scaled import ScaledSpecification
from .vertex_inputs import Configured
