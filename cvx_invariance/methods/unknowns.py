"""The variables of a program, and their values."""

from typing import NamedTuple

import cvxpy as cp
import numpy as np

from .._arrays import Array
from .task import Task


class Solution(NamedTuple):
    """A solver's law [K k0], the level and input use that it claims, and the paper's G if that was the variable."""

    law: Array
    level: float
    use: float
    G: Array | None = None


class Unknowns:
    """The law as a variable times `units`, the level and the input use. `signs` keeps those two from being negative."""

    def __init__(self, units: Array) -> None:
        self.units, self.signs = units, list[cp.Constraint]()
        self.level, self.use = cp.Variable(nonneg=True, name="lam"), cp.Variable(nonneg=True, name="input_use")
        self.variable = cp.Variable(units.shape, name="scaled_law")
        self.law = cp.multiply(units, self.variable)

    def solution(self, task: Task) -> Solution | None:
        """What the variables hold, if anything."""
        if self.variable.value is None or not np.isfinite(self.variable.value).all():
            return None
        level, use = (np.nan if each.value is None else float(each.value) for each in (self.level, self.use))
        return Solution(task.completed(self.law.value), level, use)

    def hold(self, solution: Solution | None) -> None:
        """Give the variables these values, or none."""
        if solution is None:
            self.variable.value = None
            return
        self.variable.value = self._value_for(solution)
        for variable, value in ((self.level, solution.level), (self.use, solution.use)):
            if isinstance(variable, cp.Variable) and value == value:
                variable.value = max(value, 0.0)

    def _value_for(self, solution: Solution) -> Array | None:
        return np.asarray(solution.law[:, : self.units.shape[1]] / self.units)


class PackedUnknowns(Unknowns):
    """All three in one vector. CVXPY's time goes with its expression tree, so a round of cuts is one product."""

    def __init__(self, units: Array) -> None:
        self.units, self.variable = units, cp.Variable(units.size + 2, name="scaled_law_lam_use")
        self.law = cp.multiply(units, cp.reshape(self.variable[:-2], units.shape, order="C"))
        self.level, self.use, self.signs = self.variable[-2], self.variable[-1], [self.variable[-2:] >= 0]

    def _value_for(self, solution: Solution) -> Array:
        return np.append(solution.law[:, : self.units.shape[1]] / self.units, [solution.level, solution.use])
