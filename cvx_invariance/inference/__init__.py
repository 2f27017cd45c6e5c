"""From evidence to the plants that it allows. Each kind of evidence has a file `of_*.py`."""

from .fitted import FittedPlants
from .of_data import fitting_data
from .plants import Plants, as_noise, consistent_plants, dynamics_of
from .regression import regression_of
