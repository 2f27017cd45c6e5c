"""What the user has: a model, a family of models, or data. Nothing here solves anything."""

from .data import Data, as_data, data_from, log_of, revised
from .frame import Frame
from .log import Log
from .model import Model, as_model, as_plant, frame_of, matrix_of

__all__ = [
    "Data",
    "Frame",
    "Log",
    "Model",
    "as_data",
    "as_model",
    "as_plant",
    "data_from",
    "frame_of",
    "log_of",
    "matrix_of",
    "revised",
]
