"""Sets of plants as geometry: how large can ``h Z v`` be, and for which Z? Nothing here knows of noise."""

from .block import MISFIT
from .fit import LOOP_GAIN, Collinearities, Fit, sample_weights
from .mapped import Coordinates, mapped, mix
from .plant_set import NEGLIGIBLE, SAME, Ball, ListedPlants, Maximum, Obstacle, PlantSet, Remainder, worst_differences
from .region import UNNAMED, ConflictError, Inequalities, Region, StatedPlants
from .round import RoundPlants, row_norms, spread_within, widened
from .worst import FEW, Cuts, WorstListed, worst_pairs
