"""One task under one method: its variables, its rows and its checker."""

from functools import cached_property

import cvxpy as cp

from .. import _limits
from .._arrays import Array
from ..certify import Check, check
from ..constraints.containment import dual_size, require_size
from ..methods import Method, Solution, Task, chosen
from ..methods.rows import RowSource
from ..methods.unknowns import Unknowns
from ..sets import Polyhedron
from ..uncertainty import Plants


class Formulation:
    """A task with the method that runs. CVXPY's variables are made when first asked for."""

    def __init__(self, plants: Plants, S: Polyhedron, U: Polyhedron | None, method: str | Method = "auto") -> None:
        self.task = Task(plants, S, U)
        self.method = chosen(method, self.task)
        self._held: Solution | None = None

    @cached_property
    def unknowns(self) -> Unknowns:
        """The CVXPY variables."""
        made = self.method.unknowns(self.task)
        made.hold(self._held)
        return made

    @cached_property
    def source(self) -> RowSource | None:
        """The constraints as numbers, where the method has them."""
        return self.method.rows(self.task)

    def hold(self, solution: Solution | None) -> None:
        """Let the variables show this answer."""
        self._held = solution
        if "unknowns" in vars(self):
            self.unknowns.hold(solution)

    def held(self) -> Solution | None:
        """The answer that the variables show."""
        return self.unknowns.solution(self.task) if "unknowns" in vars(self) else self._held

    def complete(self, level: cp.Expression) -> list[cp.Constraint]:
        """Every constraint."""
        unknowns = self.unknowns
        return self.method.constraints(self.task, unknowns.law, level, unknowns.use) + unknowns.signs

    def check(self, law: Array) -> Check:
        """The checker's figures. It is exact wherever the method listed the vertices."""
        task, S = self.task, self.task.S
        listed = self.method.lists_vertices and len(S.A) * len(S.vertices) <= _limits.PAIRS
        return check(task.plants, law, S, task.limits, vertices=S.vertices if listed else None)


def refuse_early(S: Polyhedron) -> None:
    """Refuse a set that is too large for every method, before LPs are spent on its bounds."""
    if S.dim > 12:  # with that many facets, the vertices are out of reach too
        require_size(dual_size(len(S.A), S), "Use a set with fewer facets.")
