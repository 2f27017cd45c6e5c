"""What the noise models share: the regression, its obstacles, and the sets of plants that are fitted to data."""

from .data_plants import DataPlants
from .estimate import Estimate, EstimatedBound, LeastNoise, estimate_among, least_noise, remembering
from .family import FamilyPlants, Parameters
from .fitted import FittedPlants, couples, facets_of, least_factor
from .obstacles import departure_paces, ill_conditioned, unknown_effect_of_p
from .regression import as_rounded, early_sizes, regression_of
from .steps_together import least_disturbance
