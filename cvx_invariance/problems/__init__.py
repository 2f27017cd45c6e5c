"""The problem classes, over one shared solve."""

from .classes import ControlInvariance, MinLambda, ModelBased, NominalContractivity, RobustInvariance
from .comparison import compare
from .ellipsoidal import EllipsoidalInvariance
from .polytopic import PolytopicInvariance
