"""Certified state feedback that keeps an unknown plant within its limits, from one experiment."""

from . import constraints, examples, plotting
from .advice import diagnose, excitation, hankel, is_persistently_exciting, noise_bound, validate
from .certify import Result, verify
from .errors import InputError, LimitError, NoisyDataError
from .evidence import Data, Family, Model
from .methods import Method
from .problems import MinLambda, ModelBased, NominalContractivity, RobustInvariance, compare
from .readers import read_log, read_matrices
from .runtime import SafetyFilter
from .sets import Polyhedron, box
from .synthesis import design, find_set, maximal_set, minimal_set

__version__ = "0.1.0"
__all__ = [
    "Data",
    "Family",
    "InputError",
    "LimitError",
    "Method",
    "MinLambda",
    "Model",
    "ModelBased",
    "NoisyDataError",
    "NominalContractivity",
    "Polyhedron",
    "Result",
    "RobustInvariance",
    "SafetyFilter",
    "box",
    "compare",
    "constraints",
    "design",
    "diagnose",
    "examples",
    "excitation",
    "find_set",
    "hankel",
    "is_persistently_exciting",
    "maximal_set",
    "minimal_set",
    "noise_bound",
    "plotting",
    "read_log",
    "read_matrices",
    "validate",
    "verify",
]
