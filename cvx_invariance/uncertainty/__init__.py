"""What a certificate must hold for: a set of plants, what acts on them, and their coordinates.

`Dynamics` joins the three. Nothing here knows how evidence leads to them; `inference` does.
"""

from .block import MISFIT, Block
from .block_plants import BlockPlants, CutPlants
from .centres import (
    as_any_input_limits,
    as_any_limits,
    bounded_limits,
    centre_of,
    holds_origin,
    inside,
    middle_of,
    resting_centre,
)
from .coordinates import Coordinates
from .disturbance import Disturbance, Rounding
from .dynamics import Dynamics, leftover, spread_over, worst_misreading
from .fit import LOOP_GAIN, Fit, factorised, sample_weights, small_magnitude
from .listed import ListedPlants
from .mapped import mapped
from .plant_set import NEGLIGIBLE, Ball, Maximum, PlantSet, Remainder, worst_differences
from .rest import rest_equations, resting_signals, resting_state
from .round_block import RoundBlock
from .sampled_block import SampledBlock
from .scales import closed, input_scale, law_units, signal_sizes
from .signals import at_the_corners, at_worst, lifted, reach, signal_map
from .source import Noise, Obstacle, Source, Wording
from .stated import StatedBlock, StatedPlants
from .ties import Tie, Ties, find_ties
from .working_set import WorkingSet
from .worst import FEW
