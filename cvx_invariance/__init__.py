"""A modelling layer on CVXPY for invariant sets from data, with feedback laws that provably keep them."""

from . import constraints, examples, plotting
from .advice import diagnose, excitation, hankel, is_persistently_exciting, noise_bound, validate
from .constraints.knowledge import plants_where
from .errors import InputError, LimitError, NoisyDataError
from .plants import Plants, consistent_plants
from .problems.classes import ControlInvariance, MinLambda, ModelBased, NominalContractivity, RobustInvariance
from .problems.comparison import compare
from .problems.ellipsoidal import EllipsoidalInvariance
from .problems.methods import Method
from .problems.polytopic import PolytopicInvariance
from .readers import read_log, read_matrices
from .results import Result, verify
from .runtime import SafetyFilter
from .searches import (
    control_invariant_set,
    controllable_set,
    find_set,
    implicit_set,
    maximal_set,
    minimal_set,
    reachable_sets,
)
from .sets import Ellipsoid, Polyhedron, Projection, box
from .systems import Data, Family, Model, Scheduled
from .tuning import design

__version__ = "0.5.0"
__all__ = [
    "ControlInvariance",
    "Data",
    "Ellipsoid",
    "EllipsoidalInvariance",
    "Family",
    "InputError",
    "LimitError",
    "Method",
    "MinLambda",
    "Model",
    "ModelBased",
    "NoisyDataError",
    "NominalContractivity",
    "Plants",
    "Polyhedron",
    "PolytopicInvariance",
    "Projection",
    "Result",
    "RobustInvariance",
    "SafetyFilter",
    "Scheduled",
    "box",
    "compare",
    "consistent_plants",
    "constraints",
    "control_invariant_set",
    "controllable_set",
    "design",
    "diagnose",
    "examples",
    "excitation",
    "find_set",
    "hankel",
    "implicit_set",
    "is_persistently_exciting",
    "maximal_set",
    "minimal_set",
    "noise_bound",
    "plants_where",
    "plotting",
    "reachable_sets",
    "read_log",
    "read_matrices",
    "validate",
    "verify",
]
