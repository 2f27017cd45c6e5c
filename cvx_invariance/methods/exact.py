"""The worst plant that fits, for each facet and vertex. It is necessary and sufficient."""

import cvxpy as cp

from .. import _limits
from ..constraints import admissible, explored, robust_exact
from ..uncertainty import FittedPlants, WorstCase, affordable_vertices
from .base import Form
from .cuts import Cuts
from .rows import RowSource
from .task import Task
from .unknowns import PackedUnknowns, Unknowns


class Exact(Form):
    """For data."""

    name = "exact"
    lists_vertices = True

    def suits(self, task: Task) -> bool:
        """For uncertain data, while the worst plant can be found at every vertex."""
        plants = task.plants
        return task.uncertain and isinstance(plants, FittedPlants) and affordable_vertices(plants, task.S) is not None

    def refuse_if_large(self, task: Task) -> None:
        """A table holds a bound for each pair."""
        pairs = len(task.S.A) * len(task.S.vertices)
        _limits.require(pairs, _limits.PAIRS, "pairs of a facet and a vertex", 'The method "box" needs none.')

    def unknowns(self, task: Task) -> Unknowns:
        """One vector, for the cuts."""
        return PackedUnknowns(task.units)

    def constraints(
        self, task: Task, law: cp.Expression, level: cp.Expression, use: cp.Expression
    ) -> list[cp.Constraint]:
        """The level holds for every plant that fits, by the dual of each worst case."""
        return [
            *explored(law, task.plants, units=task.units),
            *robust_exact(law, task.plants, task.S, task.D, level),
            *admissible(law, task.S, task.U, use),
        ]

    def rows(self, task: Task) -> RowSource:
        """An inequality for each worst plant that a gain has met."""
        plants, H = task.plants, task.S.A
        return Cuts(task, WorstCase(plants, H, plants.disturbance(H)) if isinstance(plants, FittedPlants) else None)
