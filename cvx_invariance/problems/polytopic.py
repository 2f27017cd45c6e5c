"""The problem class whose set is a polytope with unknown offsets."""

from __future__ import annotations

from numbers import Integral
from typing import cast

import cvxpy as cp
import numpy as np

from .. import _limits
from .._arrays import Array, whole
from ..errors import InputError
from ..plants import bounded_limits, holds_origin, middle_of, resting_centre
from ..results import Result, Specification, as_specification
from ..sets.configuration import Configuration, spread_normals
from ..sets.operations import SetLike
from ..sets.polyhedron import Polyhedron
from ..sets.queries import NoiseLike, as_limits, as_polyhedron, as_room, is_bounded
from ..systems import Evidence, PlantLike, as_plant
from .methods import Configured, Given, Method, Unknown
from .problem import Posed, Problem, as_any_state_limits
from .program import Program, is_infeasible
from .solvers import Solver


class PolytopicInvariance(Problem):
    """A robust control invariant polytope within X, with an input for each vertex, from one linear program.

    The set is ``{F x <= q}``. A template fixes the normals F and which facets meet, so each vertex x_j is linear in the
    offsets q. It maximises ``sum(q)`` over q and an input u_j for each vertex, subject to::

        F (A x_j + B u_j + c + d) <= lam q    for every allowed plant, and every d in D
        F x_j <= q,  x_j in X,  u_j in U

    For that sum, X's bounding box is scaled to a cube, and the normals to length 1. With
    ``objective=cp.Minimize(cp.sum(p.offsets))`` it finds the smallest set instead. "infeasible" means only that this
    template has no such set. The formulation is that of Villanueva, Müller and Houska; for data, that of Mejari,
    Mulagaleti and Bemporad, arXiv:2309.06998.

    Parameters
    ----------
    plant : Data, Model, Family, Plants or discrete system
    X, U : set
        The limits on the state and the input. They need an interior, but need not hold the origin. With a history, X
        may be on the outputs alone.
    template : int or set
        A number of evenly spread normals, or a bounded set whose normals to take.
    D : set, half-widths or Ellipsoid, optional
        The bound on the disturbance, in the experiment and afterwards.
    lam : float
        The level (contraction factor λ), from 0 to 1. Below 1, the set contracts about the origin, or about a steady
        state if X does not hold the origin.
    method : {"auto", "exact"}, optional
        Both are the program above.

    Examples
    --------
    For ``x⁺ = 2 x + u`` with u from -1 to 3, the maximal set is from -3 to 1.

    >>> result = ci.PolytopicInvariance(ci.Model(2, 1), ci.box(10), ci.box(-1, 3)).solve()
    >>> np.ravel(result.S.bounds).round(4)
    array([-3.,  1.])
    """

    _unknown, _evidence = Unknown.POLYTOPE, Given.ANY
    _form: Configured

    def __init__(
        self,
        plant: PlantLike,
        X: SetLike,
        U: SetLike | None = None,
        *,
        template: int | SetLike = 32,
        D: NoiseLike | None = None,
        lam: float = 1.0,
        method: str | None = None,
    ) -> None:
        if lam is None:
            raise InputError("lam must be a number: the level is given, and the set is the unknown.")
        evidence = as_plant(plant)
        _limits.require(evidence.n, _limits.TEMPLATE_STATES, "states for a template", "find_set takes more.")
        self._template = _as_template(template, evidence.n)
        super().__init__(evidence, X, U, D, lam, method)

    @property
    def normals(self) -> Array:
        """F, shape (facets, n): the template's normals without redundant ones, in the user's units."""
        return self._form.shape.A

    @property
    def offsets(self) -> cp.Expression:
        """The unknown q of ``S = {normals x <= q}``, shape (facets,)."""
        return _shifted(self._form.q, self.normals @ self._asked.centre)

    @property
    def vertices(self) -> cp.Expression:
        """The vertices, which are linear in the offsets, shape (count, n). Some may merge."""
        return _shifted(self._form.x.T, self._asked.centre[None])

    @property
    def inputs(self) -> cp.Expression:
        """The unknown input for each row of `vertices`, shape (count, m); or one for each vertex of P, side by side."""
        middle = np.reshape(self._asked.conditions.limits.middle, (1, -1))
        return cp.hstack([_shifted(u.T, middle) for u in self._form.inputs])

    @property
    def _facets(self) -> int:
        return len(self.normals)

    def _posed(self, evidence: Evidence, S: SetLike, U: SetLike | None, D: NoiseLike | None) -> Posed:
        """X may be open, and is no set to be kept."""
        X, limits = as_any_state_limits(evidence, S, "X", U)
        spec = as_specification(evidence, limits, D, None, "", X).between_the_steps()
        dynamics, inputs = spec.dynamics, limits.U_or_anything
        within, closed_inputs = bounded_limits(dynamics, X, inputs)
        centre, self._cut_off = middle_of(X), not is_bounded(X)
        if not (holds_origin(X) or dynamics.obstacle):
            centre = resting_centre(dynamics, within, closed_inputs)
        return spec.about(centre, middle_of(inputs)), as_limits(within - centre, "X", None)

    def _formulation(self, method: str | Method) -> Configured:
        sizes, template = np.ptp(self._scaled.S.bounds, axis=0) / 2, self._template
        if isinstance(template, int):
            normals = spread_normals(template, len(sizes)) / sizes
            template = Polyhedron(normals, np.ones(len(normals)))
        return Configured(self._scaled, Configuration(template, sizes))

    def _attempt(self, spec: Specification, program: Program, solver: Solver, lam: float, budget: float) -> Result:
        """Solve the one program, which has no tie-break."""
        solved = program.run(solver, lam, budget)
        self.solved = self.solved or solved
        if not is_infeasible(solved):
            return self._form.judged(spec)
        claim = "is invariant" if spec.goal.aim == 1 else f"contracts at level {spec.goal.aim:.6g}"
        with program.restoring(solved):
            cause = self._cause(program, solver, lam, budget)
        reason = f"No set of this template within X {claim} for {spec.wording.at_once}. {cause}"
        if self._cut_off:
            return spec.unanswered("unverified", f"{reason} X is unbounded and was cut off. Bound it for a proof.")
        return spec.impossible(reason)

    def _cause(self, program: Program, solver: Solver, lam: float, budget: float) -> str:
        """The demand without which there is a set, in words."""
        others = "Another template may work; control_invariant_set needs none."
        if program.constraints and not is_infeasible(program.with_terms(None, []).run(solver, lam, budget)):
            return "Your constraints are the cause."
        plain = program.without_the_objective()
        if budget < np.inf and not is_infeasible(plain.run(solver, lam, np.inf)):
            return f"The input limit is the cause; without it there is one. {others}"
        return others


def _shifted(expression: cp.Expression, shift: Array) -> cp.Expression:
    return expression + shift if shift.any() else expression


def _as_template(template: int | SetLike, n: int) -> int | Polyhedron:
    """A number of normals, or a set about a point inside it."""
    if isinstance(template, Integral | float):
        count = whole(template, "template", n + 1)
        _limits.require(count, _limits.TEMPLATE_NORMALS, "normals in template")
        return count
    given = as_polyhedron(cast("SetLike", template), "template", n)
    _limits.require(len(given.A), _limits.TEMPLATE_NORMALS, "normals in template")
    if not is_bounded(given):
        raise InputError("template is unbounded: its normals must point all around. Add more of them.")
    given = as_room(given, "template", n)
    return as_limits(given - middle_of(given), "template", n)
