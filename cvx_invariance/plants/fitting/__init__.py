"""What the noise models share: the regression, its obstacles, and the sets of plants that are fitted to data."""

from .data_plants import DataPlants, departure_paces, ill_conditioned, unknown_effect_of_p
from .fitted import FittedPlants, least_factor
from .regression import (
    USUAL_RISK,
    Estimate,
    EstimatedBound,
    LeastNoise,
    as_rounded,
    estimate_among,
    least_noise,
    regression_of,
    remembering,
)
from .steps_together import least_disturbance
