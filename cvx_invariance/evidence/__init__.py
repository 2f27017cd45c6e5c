"""What the user has: a model, a family of models, or data. Nothing here solves anything."""

from .data import Data, as_data, data_from, log_of, recorded, revised
from .family import Family
from .frame import Frame
from .log import Log
from .model import Model, System, as_model, matrix_of, model_of
from .plant import (
    Evidence,
    Inferred,
    PlantLike,
    as_data_or_plants,
    as_noise,
    as_plant,
    as_state_limits,
    as_state_set,
    frame_of,
    unscheduled,
)
from .scheduled_model import Scheduled

__all__ = [
    "Data",
    "Evidence",
    "Family",
    "Frame",
    "Inferred",
    "Log",
    "Model",
    "PlantLike",
    "Scheduled",
    "System",
    "as_data",
    "as_data_or_plants",
    "as_model",
    "as_noise",
    "as_plant",
    "as_state_limits",
    "as_state_set",
    "data_from",
    "frame_of",
    "log_of",
    "matrix_of",
    "model_of",
    "recorded",
    "revised",
    "unscheduled",
]
