"""What the noise models share: the regression, its obstacles, and the sets of plants that are fitted to data."""

from .data_plants import DataPlants, RegressedPlants
from .estimate import Estimate, EstimatedBound, LeastNoise, estimate_among, least_noise, remembering
from .family import FamilyPlants, Parameters
from .fitted import FittedPlants, couples, facets_of, least_factor
from .obstacles import (
    departure_paces,
    has_blurred_ties,
    ill_conditioned,
    lost_in_rounding,
    unknown_effect_of_p,
    unusable_ties,
)
from .regression import as_rounded, early_sizes, regression_of
from .steps_together import least_disturbance
