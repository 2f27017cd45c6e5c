"""The plants that the evidence allows, and the worst of them."""

from .plants import Plants, allowed_plants
from .regression import regression_of
from .worst import WorstCase

__all__ = ["Plants", "WorstCase", "allowed_plants", "regression_of"]
