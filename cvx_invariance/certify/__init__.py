"""The checker, its results and their controllers. Nothing here uses CVXPY."""

from .checker import TOLERANCE, Check, Goal, as_level, check, refusal_of
from .result import Result, detailed, details_of, law_of
from .verdict import Question, as_law, as_question, verify

__all__ = [
    "TOLERANCE",
    "Check",
    "Goal",
    "Question",
    "Result",
    "as_law",
    "as_level",
    "as_question",
    "check",
    "detailed",
    "details_of",
    "law_of",
    "refusal_of",
    "verify",
]
