"""What the four problems share: the variables, the choice of method, and the way back to numbers."""

from collections.abc import Callable
from functools import cached_property

import cvxpy as cp
import numpy as np

from .. import _limits
from .._arrays import Array, nonzero
from ..certify import Check, check
from ..certify.checker import NEGLIGIBLE
from ..constraints import explored
from ..constraints.containment import require_size
from ..constraints.plants import input_scale
from ..evidence import Data
from ..sets import Polyhedron, box, extent, vertices_within
from ..uncertainty import Plants
from ..uncertainty.worst import affordable_vertices
from .cuts import Cuts

Recipe = Callable[["Formulation", cp.Expression, cp.Expression], list[cp.Constraint]]
_LAZY = ("vertex", "exact")


class Formulation:
    """The variables of one problem, and its constraints for a given level and input use.

    Attributes
    ----------
    method : str
        What runs: "paper", "dual", "vertex", "exact" or "box".
    limits : Polyhedron
        U; or, if there is none, a cube whose use is the peak input divided by `peak`.
    variable : cvxpy.Variable
        The paper's G, or else the law in units that make the program well scaled. With cutting planes,
        that law as a vector, followed by the level and the input use.
    law : cvxpy.Expression
        K, or [K k0], in the user's units. `units` holds a typical size for each entry.
    budget : float
        The largest input use allowed: 1, or inf with no U.
    """

    def __init__(self, plants: Plants, S: Polyhedron, U: Polyhedron | None, method: str, recipe: Recipe) -> None:
        self.plants, self.S, self.U, self._recipe = plants, S, U, recipe
        scale = _input_scale(plants, S, U)
        self.method = _chosen(method, plants, S, scale)
        self.peak = 1.0 if U is not None else float(scale.max())
        self.limits = Polyhedron(box(np.ones(plants.m)).A / self.peak, np.ones(2 * plants.m)) if U is None else U
        columns, data = plants.n + plants.affine, plants.evidence
        self.units = scale[:, None] / np.append(extent(S), 1.0)[:columns]
        self.budget = np.inf if U is None else 1.0
        self.level, self.use = (cp.Variable(nonneg=True, name="lam"), cp.Variable(nonneg=True, name="input_use"))
        if self.method == "paper" and isinstance(data, Data):
            require_size(data.T * (columns + 1) * (len(S.A) + len(S.vertices) * len(self.limits.A)))
            self.variable = cp.Variable((data.T, columns), name="G")
            self.law = data.U0 @ self.variable
        elif self.method == "paper":
            self.variable = self.law = cp.Variable(self.units.shape, name="K")
        elif self.method in _LAZY:
            # CVXPY's time goes with the size of the expression tree, so each round is one product with one vector.
            self.variable = cp.Variable(self.units.size + 2, name="scaled_law_lam_use")
            self.law = cp.multiply(self.units, cp.reshape(self.variable[:-2], self.units.shape, order="C"))
            self.level, self.use = self.variable[-2], self.variable[-1]
        else:
            self.variable = cp.Variable(self.units.shape, name="scaled_law")
            self.law = cp.multiply(self.units, self.variable)

    @cached_property
    def cuts(self) -> Cuts | None:
        """The cutting planes that stand in for the complete constraints, where the method has them."""
        return Cuts(self.plants, self.S, self.limits, self.method == "exact") if self.method in _LAZY else None

    def complete(self, level: cp.Expression) -> list[cp.Constraint]:
        """Every constraint."""
        signs = [self.variable[-2:] >= 0] if self.method in _LAZY else []
        return self._recipe(self, level, self.use) + signs

    def relaxed(self, cuts: Cuts, level: cp.Expression, caps: Array) -> list[cp.Constraint]:
        """The cuts so far, with `caps` on the level and the input use."""
        levels, inputs = cuts.levels, cuts.inputs
        both, units, capped = np.eye(self.units.size + 2)[-2:], self.units.ravel(), np.isfinite(caps)
        parts = [(-both, np.zeros(2)), (both[capped], caps[capped]), inputs.distinct(units, [0, -1])]
        others = explored(self.law, self.plants, units=self.units)
        if level is self.level:
            parts.append(levels.distinct(units, [-1, 0]))
        else:
            others.append(levels.slopes * units @ self.variable[:-2] + levels.constants <= level[levels.facets])
        rows, ends = zip(*parts, strict=True)
        return [np.vstack(rows) @ self.variable <= np.concatenate(ends), *others]

    def value(self) -> Array | None:
        """The law [K k0] that the variable holds, with tied inputs put exactly on their ties."""
        if self.variable.value is None or not np.isfinite(self.variable.value).all():
            return None
        plants = self.plants
        signals = np.insert(np.eye(plants.n + 1), plants.n, np.zeros((plants.m, plants.n + 1)), axis=0)
        signals[plants.n : -1, : self.law.shape[1]] = self.law.value
        size = np.append(extent(self.S), 1.0)
        for tie in plants.ties:
            exact = tie.coefficients @ signals
            if np.abs(signals[tie.signal] - exact) @ size <= 1e-5 * self.units[tie.signal - plants.n, 0] * size[0]:
                signals[tie.signal] = exact
        return signals[plants.n : -1]

    def check(self, law: Array) -> Check:
        """The checker's figures. It is exact wherever the method listed the vertices."""
        listed = self.method in ("exact", "paper") and len(self.S.A) * len(self.S.vertices) <= _limits.PAIRS
        return check(self.plants, law, self.S, self.U, vertices=self.S.vertices if listed else None)


def refuse_early(S: Polyhedron) -> None:
    """Refuse a set that is too large for every method, before LPs are spent on its bounds."""
    if S.dim > 12:  # with that many facets, the vertices are out of reach too
        require_size(len(S.A) * int(np.count_nonzero(S.A)), "Use a set with fewer facets.")


def _input_scale(plants: Plants, S: Polyhedron, U: Polyhedron | None) -> Array:
    """A typical size for each input: what moves the state across S, or what U allows, whichever is less."""
    useful = input_scale(plants, S)
    allowed = np.zeros(plants.m) if U is None else np.abs(U.A).max(axis=0, initial=0.0)
    inverse = np.maximum((useful > 0) / nonzero(useful), allowed)
    logged = np.abs(plants.evidence.U0[:, :1000]).max(axis=1) if isinstance(plants.evidence, Data) else inverse
    sizes = np.concatenate([extent(S), np.where(inverse > 0, 1 / nonzero(inverse), nonzero(logged)), [1.0]])
    for tie in plants.ties if not plants.obstacle else ():
        sizes[tie.signal] = np.abs(tie.coefficients) @ sizes or sizes[tie.signal]
    return sizes[plants.n : -1]


def _chosen(method: str, plants: Plants, S: Polyhedron, scale: Array) -> str:
    """The method that runs. Rounded data turn "dual" and "vertex" into their robust forms."""
    sizes = np.concatenate([extent(S), scale, [1.0]])
    uncertain = (np.abs(S.A) @ (plants.radius @ sizes)).max() > NEGLIGIBLE
    noisy = isinstance(plants.evidence, Data) and plants.D is not None
    if uncertain or noisy:
        method = {"dual": "box", "vertex": "exact"}.get(method, method)
        if method == "auto":
            method = "box" if affordable_vertices(plants, S) is None else "exact"
    elif method == "auto":
        many_facets = len(S.A) > max(24, 4 * S.dim)
        method = "vertex" if many_facets and vertices_within(S, 50 * len(S.A)) is not None else "dual"
    if method in ("paper", "vertex", "exact"):
        pairs = len(S.A) * len(S.vertices) * (method == "exact")
        _limits.require(pairs, _limits.PAIRS, "pairs of a facet and a vertex", 'The method "box" needs none.')
    else:
        require_size(len(S.A) * int(np.count_nonzero(S.A)))
    return method
