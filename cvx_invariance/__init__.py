"""Certified state feedback that keeps an unknown plant within its limits, from one experiment."""

from . import constraints, examples
from .certify import Result, verify
from .errors import InputError, LimitError, NoisyDataError
from .evidence import (
    Data,
    Model,
    diagnose,
    excitation,
    hankel,
    is_persistently_exciting,
    noise_bound,
    validate,
)
from .problems import MinLambda, ModelBased, NominalContractivity, RobustInvariance, compare
from .sets import Polyhedron, box
from .synthesis import find_set, maximal_set

__version__ = "0.1.0"
