"""The formulations: a file for each, and what they share."""

from .base import Form, Method
from .choice import chosen
from .task import Task
from .unknowns import Solution

__all__ = ["Form", "Method", "Solution", "Task", "chosen"]
