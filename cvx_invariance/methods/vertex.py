"""An inequality for each facet and vertex, added as gains violate them."""

import cvxpy as cp

from .. import _limits
from ..constraints import admissible, explored
from ..constraints.robust import for_each_member, listed_plants
from ..sets import vertices_within
from .base import Form
from .cuts import Cuts
from .exact import Exact
from .rows import RowSource
from .task import Task
from .unknowns import PackedUnknowns, Unknowns


class Vertex(Form):
    """For one plant, or each member of a family."""

    name = "vertex"

    def suits(self, task: Task) -> bool:
        """For many facets in few dimensions."""
        facets = len(task.S.A)
        crowded = facets * len(listed_plants(task.plants)) > max(24, 4 * task.S.dim)
        return not task.uncertain and crowded and vertices_within(task.S, 50 * facets) is not None

    def in_force(self, task: Task) -> Form:
        """Rounded data leave more than one plant."""
        return Exact() if task.uncertain else self

    def refuse_if_large(self, task: Task) -> None:
        """The vertices must be listed."""
        _limits.require(len(task.S.vertices), _limits.VERTICES, "vertices")

    def unknowns(self, task: Task) -> Unknowns:
        """One vector, for the cuts."""
        return PackedUnknowns(task.units)

    def constraints(
        self, task: Task, law: cp.Expression, level: cp.Expression, use: cp.Expression
    ) -> list[cp.Constraint]:
        """S (A + B K) s <= level and U K s <= use, at each vertex s."""
        return [
            *explored(law, task.plants, units=task.units),
            *for_each_member(law, task.plants, task.S, level, "vertex"),
            *admissible(law, task.S, task.U, use, form="vertex"),
        ]

    def rows(self, task: Task) -> RowSource:
        """Those of them that matter."""
        return Cuts(task, None)
