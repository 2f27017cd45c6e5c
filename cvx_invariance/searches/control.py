"""`control_invariant_set`: nearly the largest set that any law can keep."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from itertools import islice, product
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from .. import _limits
from .._arrays import TOLERANCE, Array, number
from .._clock import if_time_allows, seconds_left
from .._display import Hint, progress
from ..checker import as_level
from ..errors import InputError, LimitError, NumericalError
from ..plants import as_any_input_limits, bounded_limits, centre_of, holds_origin, inside, resting_centre
from ..problems import SolveError, fastest_law
from ..results import Result, Specification, as_specification, passed, with_remark
from ..sets import NoiseLike, Polyhedron, SetLike, as_limits, as_room, extent, is_bounded, is_empty
from ..systems import PlantLike, as_plant, as_rate, as_state_set, definition_for, rest_equations
from .cutting import NoSetError, in_time
from .find import found_set, without_facets
from .maximal import blaming_the_rate
from .predecessors import Cutting, End, Shrinking, facets_around, log_volume_of, predecessors

_HAIR = 1e-8  # of the level: enough to keep round-off from carrying the state over the edge
_SETTLED = 1e-7  # of the volume: a step that takes less has changed nothing
_EXACT = Cutting(proven=True, most=500)  # round plants leave a round set, whose vertices would never end
_GROWING, _GROWN_FACETS = 200, 400  # steps, and facets, up to which a set is grown from the steady states
_OUTER, _MAXIMAL, _LINEAR, _INNER = 0.25, 0.35, 0.6, 0.85  # shares of a time limit by which those stages end
_DRIFTING = 16  # plants of a family that are tested for a drift
_FAILURES = (NumericalError, SolveError, LimitError, np.linalg.LinAlgError)


def control_invariant_set(
    plant: PlantLike,
    X: SetLike,
    U: SetLike,
    *,
    D: NoiseLike | None = None,
    lam: float = 1.0,
    tol: float = 0.003,
    rate: ArrayLike | None = None,
    time_limit: float | None = None,
) -> Result:
    """Nearly the maximal robust control invariant set within X, with a law that keeps it.

    The law need not be linear, so the set holds that of `find_set`, and may exist where that does not. The law has an
    input for each vertex of the set (Gutman and Cwikel, 1986). It takes up to 4 states, and 6 with the inputs.

    Parameters
    ----------
    plant : Data, Model, Family, Plants or discrete system
    X, U : set
        The limits. They need an interior, but need not hold the origin. With a history, X may be on the outputs.
    D : set or half-widths, optional
    lam : float
        From 0 to 1. Below 1, the set contracts about the origin, or about a steady state if X does not hold that.
    tol : float
        From 1e-5 to 0.3. The recursion asks for a level that is lower by this fraction, so that it ends after finitely
        many steps.
    rate : float or array_like, shape (m,), optional
        As for `find_set`. The last input counts among the states.
    time_limit : float, optional
        As for `find_set`. The best set so far is usually that of a linear law.

    Returns
    -------
    Result
        With `S`, `vertices` and `inputs`; and with `outer`, which shows how much larger a set could be. It is
        "infeasible" only with a proof that there is none.

    Examples
    --------
    For ``x⁺ = 2 x + u`` with u from -1 to 3, the maximal set is from -3 to 1.

    >>> result = ci.control_invariant_set(ci.Model(2, 1), ci.box(10), ci.box(-1, 3))
    >>> np.ravel(result.S.bounds).round(1)
    array([-3.,  1.])
    """
    evidence, level, share = as_plant(plant), as_level(lam), number(tol, "tol")
    if not 1e-5 <= share <= 0.3:
        raise InputError(f"tol must be from 1e-5 to 0.3, not {share:g}.")
    advice = f"{Hint('implicit_set')} takes about 50 states, and {Hint('find_set')} about 10, with a linear law."
    rates = as_rate(rate, evidence.m)
    definition = definition_for(rates, evidence._definition)
    _limits.require(definition.layout.n, _limits.ANY_LAW, "states for a control invariant set", advice)
    _limits.require(definition.layout.n + evidence.m, _limits.LIFTED, "states and inputs together", advice)
    limits = as_any_input_limits(as_room(U, "U", None), definition, rates)
    states = _scaled(as_room(as_state_set(X, "X", definition, limits), "X", None))
    spec = as_specification(evidence, limits, D, level, "control_invariant_set", states).between_the_steps()
    spec.dynamics.disturbance.require_exact_readings("control_invariant_set")
    if spec.dynamics.obstacle:
        return spec.uninformed()
    inputs = _scaled(limits.inputs_on(states))

    def search(asked: Specification) -> Result:
        return _Search(asked, states, inputs, share).result()

    return in_time(spec, time_limit, lambda: blaming_the_rate(spec, search))


def _scaled(limits: Polyhedron) -> Polyhedron:
    """The limits as ``{A x <= 1}``, if they hold the origin."""
    return as_limits(limits, "", None) if (limits.b > 0).all() else limits


class _Search:
    """The outer recursion, the inner one, and the set of a linear law, within limits that are closed if need be."""

    def __init__(self, spec: Specification, X: Polyhedron, U: Polyhedron, tol: float) -> None:
        dynamics = spec.dynamics
        self._spec, self._tol, self._lam = spec, tol, spec.goal.aim
        self._closed = not (is_bounded(X) and is_bounded(U))
        self._linear_within = X if holds_origin(X) and holds_origin(spec.limits.stated or U) else None
        self._X, self._U = bounded_limits(dynamics, X, U)
        self._middle = np.zeros(dynamics.m) if (U.b > 0).all() else inside(self._U)
        self._limits = replace(spec.limits, U=self._U, middle=self._middle)
        self._pre = predecessors(dynamics, self._X, self._limits)
        self._start = self._X.vertices
        self._centre = None
        if self._lam < 1:
            self._centre = np.zeros(dynamics.n) if (X.b > 0).all() else resting_centre(dynamics, self._X, self._U)

    def result(self) -> Result:
        outer, ended = self._outer(1.0, self._tol / 30)
        if ended is End.EMPTY or (ended is not End.SETTLED and self._drifts_away()):
            return self._proved(1.0)
        found = self._maximal(outer) if ended is End.SETTLED else None
        if found is not None and not self._closed:
            reason = f"{found.reason} No larger set within X has this level, under any law."
            return found._with(reason=reason, outer=self._as_bound(outer))
        inner = Shrinking(self._pre, outer, self._centre, self._lam, self._tol / 3, inner=True)
        if found is None:
            linear = self._linear_set()
            spare = self._hull_of(None, linear) if seconds_left() < np.inf else None  # to fall back on if time runs out
            found = self._inner(inner)
            found = spare if found is None and spare is not None else self._hull_of(found, linear)
        if found is None:
            found = self._grown()
        if found is None:
            return self._none_found(outer, inner)
        with if_time_allows():
            found = self._beside_its_bound(found, outer, inner)
        return found

    def _beside_its_bound(self, found: Result, outer: Array, inner: Shrinking) -> Result:
        """The result with the outer bound, and with how much of that its set fills."""
        S = cast("Polyhedron", found.S)
        if self._closed:
            return with_remark(found, "X or U is unbounded, so it was cut off, and has no outer bound.")
        share = np.exp(log_volume_of(S.vertices) - log_volume_of(outer))
        reason = (
            f"{found.reason} S has {100 * share:.4g} % of the volume of r.outer, which holds every control invariant "
            "set within X."
        )
        if inner.rounding > self._tol / 3:
            reason += f" To limit the facets, tol was raised to {3 * inner.rounding:.2g}."
        return found._with(reason=reason, outer=self._as_bound(outer))

    def _outer(self, lam: float, enough: float, start: Array | None = None) -> tuple[Array, End | None]:
        """The last outer iterate, once a step takes less than `enough` of the volume; and how the recursion ended."""
        last = self._start if start is None else start
        recursion = Shrinking(self._pre, last, None if lam == 1 else self._centre, lam, self._tol / 6)
        size, slow_steps = log_volume_of(last), 0
        with progress("Bounding all invariant sets", unit="step") as bar, suppress(*_FAILURES), if_time_allows(_OUTER):
            for points, _, _ in recursion:
                before, size = size, log_volume_of(points)
                last, loss = points, before - size
                if abs(loss) < _SETTLED:
                    return last, End.SETTLED
                slow_steps += loss < enough
                if slow_steps > 2:
                    return last, End.SLOW
                bar.update()
        return last, recursion.ended

    def _drifts_away(self) -> bool:
        """Whether some plant, under some constant disturbance, can rest nowhere within X and U.

        By Kakutani's theorem, it could in any bounded convex set that is invariant. The recursion would show the same,
        but only after as many steps as the drift takes to cross X.
        """
        dynamics = self._spec.dynamics
        with suppress(*_FAILURES):
            corners = np.array([[*x, *u, 1.0] for x, u in product(self._start, self._U.vertices)])
            for Z in dynamics.plants.members[:_DRIFTING]:
                borne = Polyhedron.from_vertices(-corners @ rest_equations(Z).T)  # the d under which it can rest
                if (dynamics.disturbance.support(borne.A) > borne.b + _HAIR * np.abs(borne.A) @ extent(self._X)).any():
                    return True
        return False

    def _maximal(self, outer: Array) -> Result | None:
        """The maximal set itself, where the recursion arrives at it.

        That is X, or else the set for a level just below `lam`: on the very edge, round-off would let the state escape.
        """
        size = log_volume_of(outer)
        if size > log_volume_of(self._start) - 1e-9 and (whole := self._certified(self._start)) is not None:
            return whole
        points, loss = outer, np.inf
        with suppress(*_FAILURES), if_time_allows(_MAXIMAL):
            recursion = Shrinking(self._pre, outer, self._centre, self._lam, _HAIR, inner=True, cutting=_EXACT)
            for points, _, _ in islice(recursion, 40):
                before, size = size, log_volume_of(points)
                loss = before - size
                if abs(loss) < _HAIR / 10 or len(points) > _EXACT.most:
                    break
            return self._certified(points) if abs(loss) < 100 * _HAIR else None
        return None

    def _as_bound(self, points: Array) -> Polyhedron:
        centre = points.mean(axis=0)
        rows = facets_around(points, centre)
        return Polyhedron(rows, 1 + 1e-7 + rows @ centre)

    def _inner(self, recursion: Shrinking) -> Result | None:
        """The result for the first inner iterate that the vertex test accepts."""
        last, wait = None, 0
        bar = progress("Shrinking to an invariant set", unit="step")
        with bar, suppress(*_FAILURES), if_time_allows(_INNER):
            for points, rows, centre in recursion:
                # The inputs that led into the last iterate give this one about this level. The best give less.
                reach = np.inf if last is None else (rows @ (last - centre).T).max()
                wait -= 1
                if reach < 1 + 3 * recursion.rounding and wait <= 0:
                    X = as_limits(self._X - centre, "X", None)
                    both = np.vstack([rows, X.A])
                    found = self._certified(Polyhedron(both, np.ones(len(both))).vertices + centre)
                    if found is not None:
                        return found
                    wait = 3
                last = points
                bar.update()
        return None

    def _linear_set(self) -> Polyhedron | None:
        """The set of a linear law, if `find_set` finds one."""
        with suppress(NoSetError, *_FAILURES), if_time_allows(_LINEAR):
            if self._linear_within and passed(linear := found_set(self._spec, self._linear_within)):
                return cast("Polyhedron", linear.S)
        return None

    def _hull_of(self, found: Result | None, S: Polyhedron | None) -> Result | None:
        """The hull of the set that was found and the invariant set S, since a hull of invariant sets is invariant."""
        if S is None:
            return found
        with suppress(*_FAILURES), if_time_allows():
            if found is None:
                return self._certified(S.vertices, TOLERANCE)
            own = cast("Polyhedron", found.S)
            beyond = S.vertices[~np.asarray(own.contains(S.vertices))]
            if len(beyond):
                larger = self._certified(np.vstack([own.vertices, beyond]), TOLERANCE)
                if larger is None and own.volume < S.volume:
                    larger = self._certified(S.vertices, TOLERANCE)
                return found if larger is None else larger
        return found

    def _certified(self, points: Array, excess: float = 1e-9) -> Result | None:
        """The result for the hull of these points, if some inputs at its vertices reach the level, but for `excess`."""
        with suppress(*_FAILURES):
            hull = Polyhedron.from_vertices(points)
            centre = centre_of(self._spec.dynamics, hull, self._U) if self._centre is None else self._centre
            if (hull.A @ centre >= hull.b).any():
                return None
            spec = self._spec.about(centre, self._middle)
            S = as_limits(hull - centre, "S", None)
            law = fastest_law(spec.dynamics, S, self._limits.about_the_middle().about(centre))
            found = spec.check(law, S)
            if found.level <= self._lam + excess and passed(result := spec.judged(law, S, found)):
                return result
        return None

    def _grown(self) -> Result | None:
        """The set from which the plant can be brought to rest. Each step towards it gives an invariant set.

        That serves where no set contracts, as when the plant rests only with an input on the edge of U.
        """
        if self._lam < 1 or self._pre.uncertain or self._spec.dynamics.disturbance.extent.any():
            return None
        with suppress(*_FAILURES):
            S, volume = self._pre.at_rest(), 0.0
            for step in range(_GROWING):
                if is_empty(S) or len(S.A) > _GROWN_FACETS:
                    break
                S, before = self._pre.of_listed_plants(S), volume
                volume = S.volume
                if step >= S.dim and volume <= before * (1 + self._tol / 10):
                    break
            return self._certified(S.vertices, TOLERANCE) if volume else None
        return None

    def _proved(self, lam: float) -> Result:
        """The result for an outer recursion at this level that came out empty."""
        spec = self._spec
        if self._closed:
            reason = "No set was found, but X or U is unbounded and was cut off. Bound them for a proof."
            return spec.unanswered("unverified", reason)
        claim = "is invariant" if lam == 1 else f"contracts at level {lam:.6g}"
        reason = f"No set within X {claim} for {spec.wording.at_once}, under any law with inputs in U"
        reason += " that keep to the rate." if spec.limits.rate else "."
        if self._pre.uncertain:
            reason += " That says nothing against a controller that goes on learning; a longer log may help too."
        if lam < 1:
            reason += f" A set with a higher level may exist: try {Hint('lam', 1)}."
        return spec.impossible(reason)

    def _none_found(self, outer: Array, inner: Shrinking) -> Result:
        outer, ended = self._outer(1.0, 1e-6, outer)
        if ended is End.EMPTY:
            return self._proved(1.0)
        if self._lam < 1 and self._outer(self._lam, 1e-6, outer)[1] is End.EMPTY:
            return self._proved(self._lam)
        share = np.exp(log_volume_of(outer) - log_volume_of(self._start))
        reason = "No set was found, nor a proof that there is none."
        if not self._closed:
            reason += f" Any invariant set lies within r.outer, which has {100 * share:.3g} % of X's volume."
        if self._lam < 1 and ended is not End.FLAT:
            reason += " Try a level nearer 1."
        elif inner.ended is End.LIMIT:
            reason += f" Try a larger tol or a longer step.{without_facets(self._spec)}"
        else:
            reason += " Try a smaller tol, or wider limits."
        result = self._spec.unanswered("unverified", reason)
        return result if self._closed else result._with(outer=self._as_bound(outer))
