"""From evidence to the plants that it allows. Each kind of evidence has a file `of_*.py`."""

from .estimate import Estimate, EstimatedBound, estimate_among, remembering
from .fitted import FittedPlants
from .in_service import as_sensor, holds, serving
from .of_data import OfData, fitting_data
from .of_schedule import regressed
from .plants import Plants, as_noise, consistent_plants, dynamics_of, fitted_dynamics, furthest_of, usable_dynamics
from .regression import regression_of
from .residuals import LeastNoise, least_noise
