"""`implicit_set`: the states from which some plan keeps the limits for ever. It is written down, and not searched."""

from __future__ import annotations

from contextlib import suppress

import numpy as np
from numpy.typing import ArrayLike

from .. import _limits
from .._arrays import Array, whole
from .._clock import if_time_allows, keep_time
from .._display import listed
from ..checker import Gain, Mismatch, PlanDynamics, PlanLaw
from ..errors import InputError, LimitError, NumericalError
from ..plants import as_any_input_limits, as_any_limits
from ..results import Result, Specification, as_specification
from ..sets import NoiseLike, Polyhedron, Projection, SetLike, as_room, extent, is_empty
from ..systems import (
    InputLimits,
    PlantLike,
    as_gain,
    as_plant,
    as_state_set,
    require_compatible,
)
from .cutting import in_time
from .tubes import NoTubeError, Tube, best_tube, group_for

_AT_REST = 0.01  # of the room that the tube leaves: what the rows at rest give up, so that the blocks can end
_SLACK = 1e-7  # of a limit's distance, in each step: room for a plan that is off by a solver's tolerance
_SPARE = 1 + 1e-5  # times W: room for LPs that come out a little differently when the set is checked again
_FIRST_HORIZON = 6
_RAYS = 32
_GROWS = 0.002  # of the reach along them: a longer horizon that adds less is not worth its cost
_LENGTHENING = 0.8  # the share of a time limit by which that ends


def implicit_set(
    plant: PlantLike,
    X: SetLike,
    U: SetLike,
    D: NoiseLike | None = None,
    *,
    K: ArrayLike | None = None,
    horizon: int | None = None,
    time_limit: float | None = None,
) -> Result:
    """A large robust control invariant set within X, for plants of up to about 50 states.

    It is the set of states from which some plan c keeps the limits for ever, under ``u = K x + c₀``. The plan moves up
    one place in each step, and its last entry stays (Anevlavis, Liu, Ozay and Tabuada, arXiv:2107.08566). The limits
    are tightened by a tube, which holds all that D and the differences between the plants can add.

    Parameters
    ----------
    plant : Data, Model, Family, Plants or discrete system
    X, U : set
        The limits. They must be bounded and have an interior, but need not hold the origin. With a history, X may be on
        the outputs. Without one, a U with n + m columns limits [x; u] together.
    D : set or half-widths, optional
    K : array_like, shape (m, n), optional
        A gain that stabilises the plant. Mind the sign: LQR routines return -K. By default it is the LQR gain, of
        several, whose tube leaves most room.
    horizon : int, optional
        The entries of a plan. By default it is doubled until the set stops growing. A filter's step takes longer with
        a longer one.
    time_limit : float, optional
        As for `find_set`. The best set so far has a shorter horizon.

    Returns
    -------
    Result
        Its `S` is a `Projection`, and its law takes the least plan. If the tube does not fit within the limits, it is
        "unverified", and says what fills the tube. It is never "infeasible" on that account.

    Examples
    --------
    For ``x⁺ = 2 x + u`` with u from -1 to 3, the maximal set is from -3 to 1.

    >>> result = ci.implicit_set(ci.Model(2, 1), ci.box(10), ci.box(-1, 3))
    >>> result.status, np.ravel(result.S.bounds).round(1)
    ('certified', array([-3.,  1.]))
    """
    evidence = as_plant(plant)
    definition, n, m = evidence._definition, evidence.n, evidence.m
    require_compatible("implicit set", *definition.features)
    _limits.require(n + m, _limits.IMPLICIT, "states and inputs together for an implicit set")
    if U is None:
        raise InputError("implicit_set needs a bounded U, since its tube is for every input within the limits.")
    limits = as_any_input_limits(as_room(U, "U", None), definition)
    _require_bounds(limits.U_or_anything if limits.joint is None else None, "U", definition.inputs)
    states = as_any_limits(as_state_set(X, "X", definition, limits), "X", None)
    _require_bounds(states, "X", definition.states)
    _require_bounds(limits.inputs_on(states), "U", definition.inputs)
    gain = None if K is None else as_gain(K, n, m)
    if horizon is not None:
        _limits.require(whole(horizon, "horizon") * m, _limits.PLAN, "numbers in a plan (the horizon times the inputs)")
    spec = as_specification(evidence, limits, D, 1.0, "implicit_set", states)
    spec.dynamics.disturbance.require_exact_readings("implicit_set")
    if spec.dynamics.obstacle:
        return spec.uninformed()
    require_compatible("implicit set", *spec.dynamics.features)
    spec = spec.between_the_steps()
    return in_time(spec, time_limit, lambda: _result(spec, _together(states, spec.limits), gain, horizon))


def _require_bounds(P: Polyhedron | None, name: str, signals: tuple[str, ...]) -> None:
    if P is not None and (open_ := np.flatnonzero(np.isinf(extent(P))).tolist()):
        raise InputError(
            f"{name} is unbounded along {listed(signals[k] for k in open_)}, and implicit_set needs a limit on each "
            "side of every signal, since its tube is for all values within the limits. Add limits there."
        )


def _together(X: Polyhedron, limits: InputLimits) -> Polyhedron:
    """X, U, any joint limits and those for the samples within a step, as one set of [x; u]."""
    on_x, on_u = np.split(np.eye(limits.layout.size - 1), [X.dim])
    pairs = X @ on_x & limits.U_or_anything @ on_u
    for more in (limits.joint, limits.between):
        pairs = pairs if more is None else pairs & more
    rows = pairs.A.any(axis=1) | (pairs.b < 0)
    return Polyhedron(pairs.A[rows], pairs.b[rows])


def _result(spec: Specification, limits: Polyhedron, K: Array | None, horizon: int | None) -> Result:
    dynamics = spec.dynamics
    if is_empty(limits):
        return spec.impossible("No state and input keep all the limits.")
    try:
        group = group_for(dynamics)
        tube = best_tube(Mismatch(dynamics, limits, group), limits, K)
        spec = spec.about(*np.split(tube.rest, [dynamics.n]))
        plans = _Plans(tube, limits)
        S = plans.long_enough() if horizon is None else plans.set_for(horizon)
        law = PlanLaw(Gain(np.pad(tube.K, ((0, 0), (0, 1)))), tube.model, plans.limits, S, group)
        result = spec.judged(law, S)
    except NoTubeError as failure:
        return spec.unanswered("unverified", failure)
    except LimitError as error:
        advice = "The loop settles too slowly for so many limits. Try a longer step, a faster K or a shorter horizon."
        return spec.unanswered("unverified", f"{error} {advice}")
    except (NumericalError, np.linalg.LinAlgError) as error:
        return spec.unanswered("unverified", f"The search failed: {error}")
    return result._with(remarks=(*result._data.remarks, *tube.remarks()))


class _Plans:
    """The sets of one tube, about its steady state. There the `limits` on [x; u] are ``{G v <= 1}``."""

    def __init__(self, tube: Tube, limits: Polyhedron) -> None:
        self._tube, self._n = tube, len(tube.model)
        self.limits = Polyhedron(limits.A / (limits.b - limits.A @ tube.rest)[:, None], np.ones(len(limits.A)))
        states, inputs = np.split(extent(self.limits), [self._n])
        self._states, self._entry = states, inputs + np.abs(tube.K) @ states

    def set_for(self, horizon: int) -> Projection:
        """The set for plans of so many entries: ``G Fᵗ ξ <= bₜ``, where each b is the last less the support of W."""
        motion, G, n = PlanDynamics(self._tube.model, self._tube.K, horizon), self.limits.A, self._n
        sizes = np.append(self._states, np.tile(self._entry, horizon))
        at_rest, outputs = motion.at_rest(G), self._tube.mismatch.dynamics.layout.outputs
        offsets = [np.ones(len(G))]
        for step, rows in enumerate(motion.ahead(G)):
            keep_time()
            unsettled = np.abs(rows - at_rest) @ sizes
            if step and (unsettled <= _AT_REST * offsets[-1]).all():
                break
            if offsets[-1].min() <= 0:
                raise NoTubeError("The tube fills a limit to within round-off. Widen the limits a little.")
            _limits.require(step * rows.size, _limits.COEFFICIENTS, "coefficients in the rows of the set")
            slack = _SLACK * rows[:, :outputs].any(axis=1)  # a history's earlier values are only copied
            offsets.append(offsets[-1] - _SPARE * self._tube.push(rows[:, :n]) - slack)
        offsets[-1] = offsets[-1] - unsettled - _SLACK
        return motion.set_of(G, np.concatenate([*offsets, sizes[n:], sizes[n:]]), np.zeros(n))

    def long_enough(self) -> Projection:
        """The set for the first of the doubled horizons after which it hardly grows."""
        lower, upper = np.array(self.limits.bounds)[:, : self._n]
        rays = np.random.default_rng(0).uniform(lower, upper, (_RAYS, self._n))
        horizon, S = _FIRST_HORIZON, self.set_for(_FIRST_HORIZON)
        with suppress(LimitError, NumericalError), if_time_allows(_LENGTHENING):
            gauges = _gauges(S, rays)
            while 2 * horizon * len(self._entry) <= _limits.PLAN:
                longer = self.set_for(2 * horizon)
                before, gauges = gauges, _gauges(longer, rays)
                if np.mean(before / gauges) < 1 + _GROWS:
                    break
                horizon, S = 2 * horizon, longer
        return S


def _gauges(S: Projection, rays: Array) -> Array:
    """About the gauge at each point, for a set whose rows are measured by their offsets."""
    lifted = S._geometry
    return np.array([1 + lifted.least_violation(*lifted.above(ray), rough=True)[0] for ray in rays])
