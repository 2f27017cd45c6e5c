"""What the user has: models or data, and the limits on the inputs. Nothing here solves anything."""

from .arguments import PlantLike, as_plant, as_state_limits, as_state_set, unscheduled
from .base import Evidence, frame_of
from .data import Data, as_data, data_from, log_of, recorded, revised
from .family import Family
from .frame import Frame
from .input_limits import InputLimits, as_input_limits
from .log import Log
from .model import Model, System, as_model, matrix_of, model_of
from .positions import Layout
from .scheduled_model import Scheduled
