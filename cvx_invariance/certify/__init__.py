"""The checker and its results. Nothing here uses CVXPY."""

from .checker import TOLERANCE, Check, Goal, as_level, check
from .result import Result
from .verdict import Question, as_law, as_question, verify

__all__ = ["TOLERANCE", "Check", "Goal", "Question", "Result", "as_law", "as_level", "as_question", "check", "verify"]
