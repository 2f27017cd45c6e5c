"""The checker, its results and their JSON. Nothing here uses CVXPY."""

from .._arrays import TOLERANCE
from .checker import check, refusal_of
from .goal import Bound, Check, Goal, as_level
from .question import Question, as_question
from .result import SEARCHES, Result, gain_of
from .verdict import as_gains, as_law, verify, verify_again

__all__ = [
    "SEARCHES",
    "TOLERANCE",
    "Bound",
    "Check",
    "Goal",
    "Question",
    "Result",
    "as_gains",
    "as_law",
    "as_level",
    "as_question",
    "check",
    "gain_of",
    "refusal_of",
    "verify",
    "verify_again",
]
