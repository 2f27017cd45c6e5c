"""What the user has: models or data, and the limits on the inputs. Nothing here solves anything."""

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
from .data import Data, as_data, data_from, revised
from .features import NEEDS_EXACT_READINGS, NOT_FOR_SCHEDULES, conflict_among, present, require_compatible
from .limits import (
    InputLimits,
    Rate,
    as_input_limits,
    as_input_set,
    as_rate,
    as_state_limits,
    as_state_set,
    definition_for,
    inputs_alone,
    rate_verdict,
)
from .log import Log, Row, entry_name
from .models import Family, Model, PlantLike, Scheduled, System, as_any_plant, as_gain, as_model, as_plant, matrix_of
from .record import FLOOR, Record, Resolution, ResolutionLike, as_logged, inferred
from .schedule import Schedule
from .signals import as_signals
from .state_definition import Evidence, Layout, StateDefinition, require_inputs, unscheduled
from .windows import (
    NoWindowError,
    Run,
    as_past,
    departure_count,
    departure_entries,
    legendre_terms,
    remainder,
    settling,
    step_means,
    stepped,
    steps_until,
    streaks,
    stretch_starts,
)
