"""From evidence to the plants that it allows. Each kind of evidence has a file `of_*.py`."""

from .assumptions import about_the_service, describe
from .chance_fit import as_rounded
from .estimate import Estimate, EstimatedBound, estimate_among, remembering
from .fitted import FittedPlants
from .in_service import as_sensor, holds, serving, settling_wait
from .inequalities import UNNAMED, Inequalities
from .obstacles import unknown_effect_of_p
from .of_data import OfData, fitting_data
from .of_models import OfCutFamily, OfModels, given_models
from .of_readings import OfReadings
from .of_schedule import regressed
from .plants import (
    Plants,
    as_noise,
    consistent_plants,
    dynamics_of,
    fitted_dynamics,
    furthest_of,
    has_a_constant_term,
    matrix_in,
    plants_meeting,
    usable_dynamics,
)
from .regression import regression_of
from .residuals import LeastNoise, least_noise
from .rounded_readings import allowing, with_rounding, without_rounding
