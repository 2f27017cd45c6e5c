"""What is known of a plant: a model, or data and the plants that fit them."""

from .data import Data, as_data
from .diagnosis import diagnose
from .excitation import excitation, hankel, is_persistently_exciting
from .frame import Frame
from .model import Model, as_model, as_plant
from .noise import noise_bound
from .plants import Plants, allowed_plants
from .validation import validate
from .worst import WorstCase

__all__ = [
    "Data",
    "Frame",
    "Model",
    "Plants",
    "WorstCase",
    "allowed_plants",
    "as_data",
    "as_model",
    "as_plant",
    "diagnose",
    "excitation",
    "hankel",
    "is_persistently_exciting",
    "noise_bound",
    "validate",
]
