"""What the user has: models or data, and the limits on the inputs. Nothing here solves anything."""

from .arguments import PlantLike, as_any_plant, as_gain, as_plant, as_state_limits, as_state_set, unscheduled
from .base import Evidence, frame_of
from .data import Data, as_data, data_from, in_frame, log_of, recorded, revised
from .family import Family
from .frame import Expected, Frame, common_frame
from .holds import step_means, streaks
from .input_limits import (
    NO_MEMORY,
    InputLimits,
    Rate,
    as_input_limits,
    as_input_set,
    as_rate,
    frame_for,
    inputs_alone,
    rate_verdict,
)
from .lags import as_memory, steps_until, stretch_starts
from .layout import Layout
from .log import Log, Row
from .model import Model, System, as_model, matrix_of, model_of
from .record import Record, in_sequence
from .rounding import FLOOR, Resolution, ResolutionLike
from .schedule import Schedule, as_schedule
from .scheduled import Scheduled, lifted_model
from .windows import NoWindowError, as_past, departure_count, departure_entries
