"""What runs beside the plant. Nothing here uses CVXPY."""

from .filter import SafetyFilter

__all__ = ["SafetyFilter"]
