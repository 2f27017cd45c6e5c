"""The problem classes, over one shared solve."""

from .classes import MinLambda, ModelBased, NominalContractivity, RobustInvariance
from .ellipsoidal import EllipsoidalInvariance
from .program import fastest_law, gain_for
from .solvers import SolveError
