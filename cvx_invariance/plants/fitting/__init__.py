"""What the noise models share: the regression, its obstacles, and the sets of plants that are fitted to data."""

from .data_plants import DataPlants, departure_paces, ill_conditioned, unknown_effect_of_p
from .estimate import Estimate, EstimatedBound, LeastNoise, estimate_among, least_noise, remembering
from .fitted import FittedPlants, least_factor
from .regression import as_rounded, regression_of
from .steps_together import least_disturbance
