"""The checker: the level and the input use of a law, from the law, its set, the dynamics and the limits alone.

Every certificate rests on `check` and on what that imports. It takes nothing from the search for the law, and knows
sets of plants only by their shapes. The laws, their bands and their safe inputs are here too.
"""

from .bands import (
    UNSEEN,
    Excursion,
    corners_and_box,
    deciding,
    deviations,
    extreme_plants,
    feedback,
    furthest,
    resting_point,
    settled_band,
    settled_box,
)
from .check import check, levels_at, refusal_of
from .goal import Bound, Check, Goal, as_level
from .laws import Gain, Law, ScheduledLaw, VertexLaw, mixed, weights_for
from .plans import PlanDynamics, PlanLaw, PlannedInputs
from .result_data import Certificate, ClosedLoop, ResultData, ResultLike, as_result
from .safe_inputs import (
    MARGIN,
    RestPoints,
    Safe,
    SafeInputs,
    rest_bounds,
    rest_share,
    shortest,
    typical_sizes,
    usual_bias,
)
from .tube import Mismatch
