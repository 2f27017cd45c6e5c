"""The formulations, a file for each. Importing one here is all that it takes to build it in."""

from . import box, dual, exact, lmi, paper, polytope, vertex, vertex_inputs
from .by_case import chosen, for_each_case
from .formulation import Formulation, Given, Unknown, names_for
from .lmi import Nominal
from .polytope import Configured
from .task import Task
from .users import Method, UsersFormulation
