"""What the user has: models or data, and the limits on the inputs. Nothing here solves anything."""

from .arguments import PlantLike, as_any_plant, as_gain, as_plant, as_state_limits, as_state_set
from .base import Evidence, require_inputs, unscheduled
from .closed_loop import (
    EIGENVALUE,
    at_the_corners,
    at_worst,
    lifted,
    reach,
    regulator,
    responses,
    rest_equations,
    resting_signals,
    resting_state,
    settling_steps,
    signal_map,
    spectral_radius,
)
from .data import Data, as_data, data_from, in_frame, revised
from .expecting import as_logged
from .family import Family
from .features import NEEDS_EXACT_READINGS, NOT_FOR_SCHEDULES, present, require_compatible
from .frame import Expected, Frame, common_frame, numbered
from .holds import step_means, streaks
from .input_limits import (
    InputLimits,
    Rate,
    as_input_limits,
    as_input_set,
    as_rate,
    frame_for,
    inputs_alone,
    rate_verdict,
)
from .knowledge import entry_name
from .lags import as_memory, remainder, steps_until, stretch_starts
from .layout import Layout
from .log import Log, Row
from .model import Model, System, as_model, matrix_of
from .record import Record
from .rounding import FLOOR, Resolution, ResolutionLike, inferred
from .schedule import Schedule
from .scheduled import Scheduled, lifted_model
from .signals import as_signals
from .windows import NoWindowError, Run, as_past, departure_count, departure_entries, stepped
from .within_step import largest_stray, up_to_sample
