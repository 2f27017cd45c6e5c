"""Sets of plants as geometry: how large can ``h Z v`` be, and for which Z? Nothing here knows of noise."""

from .block import MISFIT
from .fit import (
    LOOP_GAIN,
    Collinearities,
    Collinearity,
    Fit,
    factorised,
    find_collinearities,
    sample_weights,
    small_magnitude,
)
from .inequalities import UNNAMED, Inequalities
from .mapped import Coordinates, mapped, mix
from .plant_set import NEGLIGIBLE, SAME, Ball, ListedPlants, Maximum, Obstacle, PlantSet, Remainder, worst_differences
from .region import ConflictError, Region, StatedPlants
from .round import RoundPlants, row_norms, spread_within, widened
from .sample_blocks import SampledBlock
from .worst import FEW, Cuts, WorstListed, worst_pairs
