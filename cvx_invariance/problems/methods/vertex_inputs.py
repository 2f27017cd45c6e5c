"""The methods with an input for each vertex: on a given polytope, and on one whose offsets are unknown."""

import cvxpy as cp
import numpy as np

from ... import _limits, constraints
from ..._arrays import ROUND_OFF, Array, Indices
from ...checker import VertexLaw, levels_at, mixed
from ...constraints.every_plant import for_some_plants, on_collinearities
from ...constraints.expressions import labelled, named, scaled_variable
from ...plants import Dynamics, centre_of
from ...plants.shapes import FEW
from ...results import Result, Specification, passed
from ...sets import Configuration, Polyhedron, as_limits, extent, is_symmetric, needed_rows, support
from ...systems import InputLimits
from .formulation import Formulation, Given, Unknown
from .scaled import ScaledSpecification, inputs_within
from .working_set import WorkingSet, WorkingSets, parts_for

_FLAT = 1e-6  # of X's width: a set that is no wider is a solver's way of saying none
_FLAT_REASON = (
    "The optimum is flat: the set has no interior, so there is nothing to certify. Try another template or objective, "
    "or a level nearer 1."
)
_EDGE_REASON = "The optimum has its centre on its boundary, so it has no level. Try lam=1, or another template."


class VertexInputs(Formulation):
    """A method for any evidence, which is necessary and sufficient. `law` has a row for each vertex."""

    name, unknown, serves = "exact", Unknown.LAW, (Given.ANY,)

    def __init__(self, scaled: ScaledSpecification) -> None:
        self.scaled = scaled
        advice = "A gain needs no vertices: try the other problems, or find_set."
        _limits.require(scaled.pairs, _limits.PAIRS, "pairs of a facet and a vertex, over all listed plants", advice)
        self._units = np.tile(scaled.sizes[scaled.dynamics.layout.u], (len(scaled.S.vertices), 1))
        variable, self.law = scaled_variable(self._units, "inputs")
        self.variables = [variable]

    @classmethod
    def suits(cls, scaled: ScaledSpecification) -> bool:
        return True

    def working_set(self) -> WorkingSet | None:
        """The facets and plants that were worst at each vertex, unless there are few in all."""
        scaled = self.scaled
        large = scaled.uncertain or scaled.pairs > FEW
        return WorkingSet(scaled.dynamics, scaled.S, None, scaled.uncertain, len(scaled.S.vertices)) if large else None

    def constraints(self, level: cp.Expression, use: cp.Expression, working: WorkingSet | None) -> list[cp.Constraint]:
        """S Z [s; u; 1] + h_D(S) <= level for every plant Z, and U u <= use, at each vertex s with its own u."""
        scaled = self.scaled
        cuts = working.levels if working else None
        return [
            *constraints.control_invariant(self.law, scaled.dynamics, scaled.S, scaled.D, level, at=cuts),
            *inputs_within(scaled.limits, scaled.S.vertices.T, self.law.T, use),
        ]

    def size(self) -> cp.Expression:
        """The sum of the inputs' magnitudes."""
        return cp.norm1(cp.multiply(named(1 / self._units, "weights"), self.law))

    def signals(self) -> Array:
        """A row [s; u; 1] for each vertex s."""
        vertices = self.scaled.S.vertices
        return self.scaled.plants.collinear.applied(np.column_stack([vertices, self.law.value, np.ones(len(vertices))]))

    def value(self) -> VertexLaw:
        """The vertex law that the variables hold."""
        scaled = self.scaled
        return with_centre(scaled.dynamics, scaled.given, scaled.S, self.signals()[:, scaled.dynamics.layout.u])


def with_centre(dynamics: Dynamics, limits: InputLimits, S: Polyhedron, inputs: Array) -> VertexLaw:
    """The law for these inputs at the vertices of S. At the origin it cancels any constant push as far as it may."""
    layout, collinear = dynamics.layout, dynamics.plants.collinear
    rows = S.A @ dynamics.plants.hull.middle
    law = VertexLaw(S.vertices, inputs, np.zeros(dynamics.m))
    push = rows[:, -1] + dynamics.disturbance.middle(S.A)
    offsets = push.any() or collinear.rows[:, -1].any() or limits.rows[len(limits.U_rows) :, -1].any()
    if not offsets and (not dynamics.disturbance or is_symmetric(S)):
        return law
    chosen, weights = law.weights(-S.vertices[0])
    safe = (inputs[0] + weights @ inputs[chosen]) / (1 + weights.sum())  # these vertices average to the origin
    signals = law.signals()
    level = levels_at(dynamics, S, signals[:-1])[0].max()
    for share in (1.0, 0.7, 0.4, 0.1):
        signals[-1, layout.u] = safe + share * (-np.linalg.lstsq(rows[:, layout.u], push)[0] - safe)
        centre = collinear.applied(signals[-1:])
        allowed = (limits.rows @ centre[0] <= 1 + ROUND_OFF).all()
        if allowed and levels_at(dynamics, S, centre)[0].max() <= level:
            return VertexLaw(S.vertices, inputs, centre[0, layout.u])
    return VertexLaw(S.vertices, inputs, safe)


class Configured(Formulation):
    """A method for any evidence, exact among the sets ``{F x <= q}`` whose facets meet as the template's do.

    The specification's S is X, and its origin is the centre. `x` has a column for each vertex, and so do the
    `inputs`, of which each of the plants' cases has its own.
    """

    name, unknown, serves = "exact", Unknown.POLYTOPE, (Given.ANY,)

    def __init__(self, scaled: ScaledSpecification, shape: Configuration) -> None:
        dynamics, count = scaled.dynamics, len(shape.vertices)
        self.scaled, self.shape = scaled, shape
        self._pairs = len(scaled.plants.hull.stated) * len(shape.A) * count
        _limits.require(self._pairs, _limits.PAIRS, "pairs of a facet and a vertex", "Use fewer normals.")
        self.q = cp.Variable(len(shape.A), name="offsets")
        self.x = cp.reshape(named(shape.to_vertices, "F_I⁻¹") @ self.q, (dynamics.n, count), order="F")
        units = np.tile(scaled.sizes[dynamics.layout.u, None], count)
        variables, self.inputs = zip(*(scaled_variable(units, "inputs") for _ in dynamics.cases), strict=True)
        self.variables, self.objective = [self.q, *variables], cp.Maximize(cp.sum(self.q))

    def constraints(self, level: cp.Expression, use: cp.Expression, working: WorkingSet | None) -> list[cp.Constraint]:
        """Each vertex x stays one and lies in X, its input u lies in U, and F (Z [x; u; 1] + d) <= level q."""
        scaled, F, q, x = self.scaled, self.shape.A, self.q, self.x
        rules = [
            *labelled("configuration", [named(self.shape.edges, "edges") @ q >= 0]),
            *labelled("centre", [(1 - level) * q >= 0]),
            *labelled("state limits", [named(scaled.S.A, "X") @ x <= 1]),
        ]
        for case, u, part in zip(scaled.dynamics.cases, self.inputs, parts_for(working, len(self.inputs)), strict=True):
            rules += inputs_within(scaled.limits, x, u, use)
            if part:
                rules += for_some_plants(case, F, x, u, level * q, part.levels)
                rules += on_collinearities(case.plants.collinear, x, u, scaled.sizes)
            else:
                rules += constraints.for_every_plant(case, F, x, u, level * q)
        return rules

    def working_set(self) -> WorkingSet | None:
        """The facets and plants that were worst at each vertex, unless there are few in all."""
        scaled, shape = self.scaled, self.shape
        if not scaled.uncertain and self._pairs <= FEW:
            return None
        parts = [WorkingSet(case, shape, None, scaled.uncertain, len(shape.vertices)) for case in scaled.dynamics.cases]
        return WorkingSets([*parts])

    def bounds(self, level: Array) -> Array:
        """The level times the offsets."""
        return np.asarray(level * self.q.value)

    def signals(self) -> Array:
        """For each case, a row [x; u; 1] for each vertex."""
        x = self.x.value
        cases = (np.vstack([x, u.value, np.ones(x.shape[1])]).T for u in self.inputs)
        return np.array(list(map(self.scaled.plants.collinear.applied, cases)))

    def judged(self, spec: Specification) -> Result:
        """The checked result for the set and the inputs that the variables hold."""
        result = judged_points(spec, self.shape.A, self.q.value, self.signals(), self.scaled.S)
        return spec.with_cut_off_remark(result, self.scaled.S + spec.centre) if passed(result) else result


def judged_points(spec: Specification, F: Array, q: Array, signals: Array, X: Polyhedron) -> Result:
    """The result for ``{F x <= q}`` within X, where `signals` has a row [x; u; 1] for each case and vertex.

    All are in the specification's coordinates. Vertices may have merged. At level 1 the centre is chosen here.
    """
    dynamics, sizes = spec.dynamics, extent(X)
    points, inputs = signals[0, :, dynamics.layout.z], signals[:, :, dynamics.layout.u]
    q = np.maximum(q, (F @ points.T).max(axis=1))
    if np.linalg.matrix_rank((points - points.mean(axis=0)) / sizes, _FLAT * np.sqrt(len(points))) < dynamics.n:
        return spec.unanswered("unverified", _FLAT_REASON)
    centre = np.zeros(dynamics.n)
    if spec.goal.aim == 1:
        centre = centre_of(dynamics, Polyhedron(F, q), spec.limits.U_or_anything)
    room = q - F @ centre
    if not (room > _FLAT * (q - (F @ points.T).min(axis=1))).all():
        return spec.unanswered("unverified", _EDGE_REASON)

    S = as_limits(Polyhedron(*needed_rows(F, room)), "S", None)
    beyond = max(float((support(S, X.A) / (X.b - X.A @ centre)).max()), 1.0)  # a solver may pass X by its tolerance
    S = Polyhedron(S.A * beyond, S.b)
    spec = spec.about(spec.centre + centre, spec.conditions.limits.middle)
    inputs = inputs[:, _nearest((points - centre) / sizes, S.vertices / sizes)]
    cases = zip(spec.dynamics.cases, inputs, strict=True)
    return spec.judged(mixed([with_centre(case, spec.limits, S, u) for case, u in cases]), S)


def _nearest(points: Array, wanted: Array) -> Indices:
    """The index of the nearest point to each of those."""
    from scipy.spatial import KDTree

    return np.asarray(KDTree(points).query(wanted)[1])
