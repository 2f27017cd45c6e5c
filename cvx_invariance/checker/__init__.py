"""The checker: the level and the input use of a law, from the law, its set, the dynamics and the limits alone.

Every certificate rests on this package and those that it imports. It takes nothing from the search for the law.
"""

from .check import check, refusal_of
from .counterexample import level_reached
from .goal import Bound, Check, Goal, as_level
from .result_data import Certificate, ClosedLoop, ResultData, ResultLike, as_result
from .vertices import levels_at
