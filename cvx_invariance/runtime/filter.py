"""The safety filter, and its test for steps that refute the assumptions."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from functools import cached_property, partial
from typing import NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import ROUND_OFF, Array, nonzero, vector
from ..advice.doubts import all_assumptions, behind_the_filter, doubts_of, require_accepted, untested_by_the_filter
from ..advice.validation import confirmed_dynamics
from ..checker import (
    RestPoints,
    ResultData,
    ResultLike,
    Safe,
    SafeInputs,
    as_result,
    shortest,
    typical_sizes,
    usual_bias,
    weights_for,
)
from ..errors import InputError, NumericalError
from ..plants import Dynamics
from ..plants.fitting import regression_of
from ..sets import Polyhedron, Projection
from ..systems import Data, PlantLike
from .c_source import filter_source, require_exportable
from .loop import Loop, PlanningLoop
from .tracking import Tracker

_GRID = 32  # steps from one vertex of P to another; `track` has a regulator for each
_KEPT = 4096  # of those regulators
_BLUR = 1e-9  # of the terms in an output's equation: what round-off, and the LPs' tolerances, may add
_ROUNDS = 30


class _Measured(NamedTuple):
    """One call's state, mix of the vertices of P and plants. It has `safe` inputs only if the guarantee holds."""

    z: Array
    in_P: bool
    weights: Array | None
    dynamics: Dynamics
    safe: Safe | None
    refutes: Callable[[], bool] | None  # the test of the step that led here, which runs only on demand


class SafetyFilter:
    """Changes a wanted input as little as it takes to keep the next state in S, for every plant and disturbance.

    Call it once per step, as ``u = guard(y, wanted)`` or ``guard(y, wanted, w)``, and apply u. A safe input passes
    unchanged. If no safe input can be computed, the certified law gives one. Outside S, and until the history is full,
    it applies the law within U and any rate. It is a safety filter with a horizon of one step (Wabersich and
    Zeilinger, https://arxiv.org/abs/1812.05506).

    For a result of `implicit_set`, an input passes if some plan that starts with it keeps the limits. If the QP solver
    fails, the last plan goes on.

    Under a sensor, an input passes if it is safe for every state in the reading's box. Where none is, the law acts.

    Parameters
    ----------
    plant : Data, Model, Family, Plants or discrete system
        What the result was made from; a model is in physical units. The result is checked against it again.
    result : Result
        A certified one. The filter allows larger inputs and jumps than the law does, so it may have doubts of its own.
        It then raises `InputError`, unless the result has accepted them.

    Examples
    --------
    For ``x⁺ = x + u`` at x = 0.75, any input above 0.25 would leave ``|x| <= 1``.

    >>> plant = ci.Model(1, 1)
    >>> guard = ci.SafetyFilter(plant, ci.find_set(plant, ci.box(1), ci.box(2)))
    >>> guard(0.75, wanted=0.1), guard(0.75, wanted=2).round(4)
    (array([0.1]), array([0.25]))
    """

    def __init__(self, plant: PlantLike, result: ResultLike) -> None:
        self._result = as_result(result)
        loop = self._loop = Loop.certified(self._result)
        self._safe, self._own_doubts = passed_by_the_filter(self._result, plant)
        if isinstance(self._safe, SafeInputs):  # to warm it up
            self._safe.violated(np.concatenate([loop.centre, loop.clipping.middle - loop.u, [1.0]]))
        self._trackers: dict[bytes, Tracker] = {}
        self._forget()

    def _forget(self) -> None:
        self._bias: Array | None = None  # until `track` is called
        self._last_dynamics: Dynamics | None = None  # those of the last step, unless p was outside P
        self._refutes: Callable[[], bool] | None = None
        self._stepped_in = False

    @property
    def doubts(self) -> tuple[str, ...]:
        """The result's doubts, and the filter's own. All of them were accepted."""
        return tuple(dict.fromkeys([*doubts_of(self._result), *self._own_doubts]))

    @cached_property
    def assumptions(self) -> tuple[str, ...]:
        """The result's assumptions, and any further inputs or jumps that the filter allows and the log did not test."""
        return tuple(dict.fromkeys([*all_assumptions(self._result), *untested_by_the_filter(self._safe)]))

    @property
    def inside(self) -> bool:
        """Whether the guarantee held at the last call, as for `Controller.inside`. If not, the law gave the input."""
        return self._loop.inside

    @property
    def stepped_in(self) -> bool:
        """Whether the last call gave another input than was wanted, by the caller or by the law of `track`."""
        return self._stepped_in

    @property
    def surprised(self) -> bool:
        """Whether the last measurement lay outside all that the allowed plants and D could give: an assumption failed.

        This is set-membership fault detection. It allows for the sensor, and for readings that are rounded as the log
        was. It is false until the history is full, and refers only to the last step. Under a sensor, a surprise makes
        `inside` false.
        """
        return self._refutes is not None and self._refutes()

    @cached_property
    def set_points(self) -> Polyhedron | Projection:
        """The physical outputs at which the central plant can rest with an input that the filter passes.

        Measured disturbances and p are taken in the middle of their ranges. It is flat if there are fewer inputs than
        outputs, and it may be empty. For an implicit set it is a `Projection`.
        """
        safe, schedule = self._safe, self._loop.definition.schedule
        if schedule:
            safe = cast("SafeInputs", safe).for_part(
                safe.dynamics.at(np.full(len(schedule.corners), 1 / len(schedule.corners)))
            )
        return RestPoints(safe, self._sizes).outputs() + self._loop.y

    def reset(self, y: ArrayLike | None = None, u: ArrayLike | None = None, *, w: ArrayLike | None = None) -> None:
        """Forget the history, or replace it, as `Controller.reset` does. `track` forgets its estimate too."""
        self._loop.reset(y, u, w)
        self._forget()

    def __call__(
        self, y: ArrayLike, wanted: ArrayLike, w: ArrayLike | None = None, *, p: ArrayLike | None = None
    ) -> Array:
        """The input nearest to `wanted`, shape (m,), that is safe for the measured y, w and p. All are physical."""
        now = self._measure(y, w, p)
        return self._step(now, vector(wanted, "wanted", len(self._loop.u)))

    def track(
        self, y: ArrayLike, set_point: ArrayLike, w: ArrayLike | None = None, *, p: ArrayLike | None = None
    ) -> Array:
        """A safe input, shape (m,), that takes the outputs to `set_point` without offset. Call it once per step.

        If the set point is out of reach, the outputs go to the nearest one within reach. The limits are certified,
        since every input passes through the filter. That the outputs settle is only tested.

        Examples
        --------
        >>> plant, x = ci.Model(0.5, 1), 0.0
        >>> guard = ci.SafetyFilter(plant, ci.find_set(plant, ci.box(1), ci.box(2), D=0.1))
        >>> for _ in range(100):
        ...     x = 0.5 * x + guard.track(x, set_point=0.7)[0] + 0.05
        >>> print(round(x, 4))
        0.7
        """
        loop = self._loop
        now = self._measure(y, w, p)
        target = vector(set_point, "set_point", len(loop.y)) - loop.y
        tracker = self._tracker_at(now.weights)
        bias = usual_bias(now.dynamics) if self._bias is None else self._bias
        if loop.last_step is not None and self._last_dynamics is not None:
            error = now.z[: len(target)] - self._last_dynamics.plants.member[: len(target)] @ loop.last_step
            bias = tracker.learnt(bias, error)
        wanted = None
        if now.safe is not None:
            rest = self._rest if now.weights is None else RestPoints(now.safe, self._sizes)
            with suppress(NumericalError):
                wanted = loop.u + tracker.wanted(now.z, rest.nearest(target, bias, now.z[loop.definition.layout.w]))
        u = self._step(now, wanted)
        self._bias = bias
        return u

    def to_c(self, name: str = "guard") -> str:
        """The filter and `track` as one C99 file, which has no solver, needs no library and allocates nothing.

        A table of inequalities stands in for the search over the plants, so it may pass slightly fewer inputs. Every
        identifier starts with `name`, and the comment at its top explains the calls.

        Examples
        --------
        >>> plant = ci.Model(1, 1)
        >>> source = ci.SafetyFilter(plant, ci.find_set(plant, ci.box(1), ci.box(2))).to_c()
        >>> "int guard_step(guard_state *s, const double y[1], const double wanted[1], double u[1]);" in source
        True
        """
        require_exportable(self._result, "Run the filter in Python.")
        tracker = self._tracker_at(None)
        return filter_source(self._loop, self._rest, tracker, name, self.doubts, self.assumptions)

    @cached_property
    def _sizes(self) -> Array:
        return typical_sizes(self._safe, self._loop.law)

    @cached_property
    def _rest(self) -> RestPoints:
        return RestPoints(self._safe, self._sizes)

    def _tracker_at(self, weights: Array | None) -> Tracker:
        """The tracker for the grid point nearest to p. The grid lets us cache its Riccati equation."""
        steps = np.empty(0) if weights is None else np.round(_GRID * weights)
        if (key := steps.tobytes()) not in self._trackers:
            if len(self._trackers) > _KEPT:
                self._trackers.clear()
            dynamics = self._safe.dynamics.at(steps / steps.sum()) if steps.size else self._safe.dynamics
            self._trackers[key] = Tracker(dynamics.plants, self._safe.limits, self._loop.law, self._sizes)
        return self._trackers[key]

    def _measure(self, y: ArrayLike, w: ArrayLike | None, p: ArrayLike | None) -> _Measured:
        z, inside = self._loop.observe(y, w)
        weights, in_P = weights_for(p, self._loop.definition, self._loop.law)
        dynamics = self._safe.dynamics if weights is None else self._safe.dynamics.at(weights)
        refutes = None
        if self._loop.last_step is not None and self._last_dynamics is not None:
            refutes = partial(is_impossible, self._last_dynamics, self._loop.last_step, z[: len(self._loop.y)])
        if inside and refutes is not None and self._loop.blur is not None:  # no reading alone shows the true state
            inside = not refutes()
        safe = None
        if inside and in_P:
            safe = self._safe if weights is None else cast("SafeInputs", self._safe).for_part(dynamics)
        return _Measured(z, in_P, weights, dynamics, safe, refutes)

    def _step(self, now: _Measured, wanted: Array | None) -> Array:
        """Apply the safe input nearest to the physical `wanted`; or the law's, if there is none."""
        loop, u = self._loop, None
        if now.safe is not None and wanted is not None:
            with suppress(NumericalError):
                u = loop.limited(self._nearest_input(now.safe, now.z, wanted))
        if u is None:
            u = loop.lawful(now.z, now.weights)
        self._stepped_in = wanted is None or not np.array_equal(u, wanted)
        self._refutes = now.refutes
        self._last_dynamics = now.dynamics if now.in_P else None
        return loop.advance(now.z, now.safe is not None, u)

    def _nearest_input(self, safe: Safe, z: Array, wanted: Array) -> Array:
        """The safe input nearest to `wanted`. An input that depended on others in the data keeps to the law."""
        loop = self._loop
        if not isinstance(safe, SafeInputs):
            return cast("PlanningLoop", loop).nearest_input(z, wanted)
        wish = start = np.concatenate([z, wanted - loop.u, [1.0]])
        if safe.plants.collinear:
            lawful = np.concatenate([z, loop.lawful(z) - loop.u, [1.0]])
            dependent = lawful + safe.moves @ safe.moves.T @ (wish - lawful)
            if np.abs(dependent - wish).max() > ROUND_OFF * np.abs(wanted - loop.u).max():
                start = dependent
        found = safe.nearest(start, safe.moves, safe.inputs)
        return wanted if found is wish else loop.u + found[loop.definition.layout.u]

    def __repr__(self) -> str:
        return f"<SafetyFilter: {self._loop}>"


def passed_by_the_filter(result: ResultData, plant: PlantLike) -> tuple[Safe, list[str]]:
    """The inputs that a certified result's filter passes for this plant, and its own doubts, which must be accepted."""
    if result.proven[1].squared:
        raise InputError(
            "SafetyFilter takes no Ellipsoid. Use a result of find_set, control_invariant_set or implicit_set."
        )
    safe, doubts = behind_the_filter(result, confirmed_dynamics(result, plant))
    require_accepted(doubts, result.accepted, "The filter allows more than the law does, and that is doubtful.")
    return safe, doubts


def is_impossible(dynamics: Dynamics, step: Array, y: Array) -> bool:
    """Whether no allowed plant and disturbance take `step`, [z; u; 1], to the outputs y, even allowing for rounding.

    All that they can give is convex. It looks for a direction in which y lies beyond that, by turns with the
    furthest point along the last direction, as in the method of Gilbert (1966).
    """
    if dynamics.plants.collinear.broken_by(step[:, None]):  # the data say nothing of such a step
        return False
    outputs, blur = len(y), _allowance(dynamics, step, y)
    units = blur + dynamics.disturbance.extent[:outputs]
    directions, beyond = np.vstack([np.eye(outputs), -np.eye(outputs)]), np.empty((0, outputs))
    try:
        for _ in range(_ROUNDS):
            gaps = (y - _furthest(dynamics, step, directions / units) - np.sign(directions) * blur) / units
            if ((gaps * directions).sum(axis=1) > 0).any():
                return True
            beyond = np.vstack([beyond, gaps])
            if not beyond.any(axis=1).all():
                return False
            directions = shortest(-beyond, -np.ones(len(beyond)))[None]
    except NumericalError:  # y lies among those points
        pass
    return False


def _furthest(dynamics: Dynamics, step: Array, directions: Array) -> Array:
    """For each direction, the next outputs that lie furthest along it."""
    in_z = directions @ np.eye(directions.shape[1], dynamics.n)
    reached = dynamics.plants.furthest(in_z[:, :, None] * step) @ step + dynamics.disturbance.furthest(in_z)
    return np.asarray(reached[:, dynamics.layout.y])


def _allowance(dynamics: Dynamics, step: Array, y: Array) -> Array:
    """How far each output may seem off: ``ν₁ + |Z| ν₀`` for the readings' rounding and errors ν, and round-off."""
    definition, layout = dynamics.definition, dynamics.layout
    effects = dynamics.plants.rough.magnitudes[layout.y]
    before, after = step + np.array([*definition.x, *definition.u, 0.0]), y + definition.y
    blur = _BLUR * (np.abs(after) + effects @ (np.abs(before) + np.abs(step)))
    rounding = np.zeros(len(definition.names))  # the filter knows its own inputs exactly
    if data := dynamics.premises.data:
        readings = {k: [before[k], after[k]] for k in range(layout.outputs)}
        readings |= {int(definition.sources[k]): [before[k]] for k in range(layout.n)[layout.w]}
        for signal, values in readings.items():
            rounding[signal] = _rounding(data, signal, np.array(values))
    misreading = dynamics.disturbance.misreading
    blur += misreading[layout.y] + effects[:, layout.z] @ misreading
    return nonzero(blur + rounding[layout.y] + effects[:, :-1] @ rounding[definition.sources])


def _rounding(data: Data, signal: int, readings: Array) -> float:
    """The rounding error of a reading, as in the log; or 0 if only the log's digits showed it, and these have more."""
    runs = zip(data._log.records, regression_of(data).resolutions, strict=True)
    applying = [found[signal] for record, found in runs if record.declared[signal] or found[signal].shows_in(readings)]
    return max((float(resolution.error(readings).max()) for resolution in applying), default=0.0)
