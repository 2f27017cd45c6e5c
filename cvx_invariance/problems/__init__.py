"""The four problems, over one shared solve."""

from .classes import MinLambda, ModelBased, NominalContractivity, RobustInvariance
from .comparison import compare

__all__ = ["MinLambda", "ModelBased", "NominalContractivity", "RobustInvariance", "compare"]
