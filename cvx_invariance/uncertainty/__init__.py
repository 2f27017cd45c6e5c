"""The plants that the evidence allows, and the worst of them."""

from .fitted import FittedPlants, fitting_plants
from .plant_set import PlantSet, lifted, reach, signal_map
from .plants import Plants, allowed_plants, consistent_plants
from .regression import regression_of
from .working_set import WorkingSet

__all__ = [
    "FittedPlants",
    "PlantSet",
    "Plants",
    "WorkingSet",
    "allowed_plants",
    "consistent_plants",
    "fitting_plants",
    "lifted",
    "reach",
    "regression_of",
    "signal_map",
]
