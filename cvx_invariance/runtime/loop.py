"""A law that runs: the controller, and the history and input limits that it shares with the safety filter."""

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import LARGEST, TOLERANCE, Array, points, vector
from .._display import listed
from ..advice import require_certified
from ..checker import PlanLaw, ResultData, weights_for
from ..errors import InputError
from ..sets import extent
from ..systems import require_inputs

_NO_W = "This law has no measured disturbances, so it takes no w."
_FAR = 1e3  # times the limits: a wanted input that is further out only costs digits
_W_BLUR = 1e-9  # of their size: what round-off may add to a measured disturbance that is at its limit


class Loop:
    """What the controller and the safety filter share, for a result that has a law.

    The law measures the state from `centre`. That point and the law's inputs are deviations from the operating point.

    Attributes
    ----------
    last_step : ndarray or None
        [z; u; 1] at the last call, if the history was right then.
    """

    def __init__(self, result: ResultData) -> None:
        self.conditions, self.centre = result.conditions, result.centre
        self.law, self.certificate = result.proven
        self.definition = definition = result.conditions.definition
        self.y, self.u, self.w = np.array(definition.y), np.array(definition.u), np.array(definition.w)
        self.shifts = definition.shifts()
        self.clipping = result.clipping
        # How far the box of a reading reaches along each facet; None for exact readings.
        self.blur = None
        if result.conditions.sensor is not None:
            self.blur = np.abs(self.certificate.rows) @ result.conditions.misreading
        # The steps until the earlier outputs, and the earlier inputs and disturbances, are known.
        self.waits = [depth and (result.conditions.wait or depth) for depth in definition.past]
        blur = _W_BLUR * np.abs(definition.expected[:2]).max(axis=0)
        self.w_limits = definition.W[0] - blur, definition.W[1] + blur, np.array(definition.expected.pace) + blur
        self.reset(None, None, None)

    @staticmethod
    def of(result: ResultData) -> "Loop":
        """The loop for the result's kind of law."""
        return PlanningLoop(result) if isinstance(result.law, PlanLaw) else Loop(result)

    @classmethod
    def certified(cls, result: ResultData) -> "Loop":
        """The loop of a result that may run a plant."""
        require_certified(result, "it must not run a plant")
        require_inputs(len(result.conditions.definition.u))
        return cls.of(result)

    def reset(self, y: ArrayLike | None, u: ArrayLike | None, w: ArrayLike | None) -> None:
        """Replace the earlier outputs, inputs and disturbances, or forget them. Bad arguments change nothing."""
        layout, (p, q) = self.definition.layout, self.definition.past
        z, missing = np.zeros(layout.n), 0
        if w is not None and not len(self.w):
            raise InputError(_NO_W)
        histories = (
            (y, "y", self.y, layout.earlier_y, p),
            (u, "u", self.u, layout.earlier_u, q),
            (w, "w", self.w, layout.earlier_w, q),
        )
        only_the_last_input = self.conditions.limits.rate and y is None  # a rate asks for it, and not for a rest
        rested, latest = False, dict[str, Array]()
        for (values, name, point, part, depth), wait in zip(histories, [*self.waits, self.waits[1]], strict=True):
            if values is not None:
                rows, shape = points(values, name, len(point))
                z[part] = _earlier(rows - point, name, depth if shape != "one" else 0, depth, self.definition.memory)
                at_rest = shape == "one" and not (name == "u" and only_the_last_input)
                missing, rested = max(missing, 0 if at_rest else wait - len(rows)), rested or at_rest
                latest[name] = rows[-1]
            elif len(point) and not (name == "w" and rested):  # at rest, w was what it is at the next call
                missing = max(missing, wait)
        self._z, self._missing, self.inside = z, missing, False
        self._last_u = latest.get("u")
        self._last_w = latest["w"] - self.w if "w" in latest else None
        self.last_step: Array | None = None
        self._fresh = y is None, w is None
        self._unanswered = False  # whether, under a sensor, the last call gave no input

    def _measured(self, w: ArrayLike | None) -> Array:
        if w is None and len(self.w):
            names = listed(self.definition.disturbances)
            raise InputError(f"This law feeds forward {names}: pass the measured value as w.")
        if w is not None and not len(self.w):
            raise InputError(_NO_W)
        return self.w if w is None else vector(w, "w", len(self.w)) - self.w

    def observe(self, y: ArrayLike, w: ArrayLike | None) -> tuple[Array, bool]:
        """The state with these measurements, and whether the guarantee holds there.

        Under a sensor, the guarantee starts at a reading whose whole box lies in S. From there on it rests on each
        step having had its input, so it is given up now, and `advance` takes it up again.
        """
        layout, z, was_inside = self.definition.layout, self._z.copy(), self.inside
        if self._unanswered:  # a step may have been lost, and then the history has a hole
            self._missing, self.last_step = max(self.waits), None
        if self.blur is not None:
            self.inside, self._unanswered = False, True
        z[layout.y], z[layout.w] = vector(y, "y", len(self.y)) - self.y, self._measured(w)
        if self._fresh[0]:
            z[layout.earlier_y] = np.tile(z[layout.y], layout.past[0])
        if self._fresh[1]:
            z[layout.earlier_w] = np.tile(z[layout.w], layout.past[1])
        if self._missing or not self._as_expected(z):
            return z, False
        if self.blur is None:
            return z, self._in_S(z - self.centre)
        reach = self.certificate.rows @ (z - self.centre) + (-self.blur if was_inside else self.blur)
        return z, bool(reach.max() <= 1 + TOLERANCE)

    def _in_S(self, x: Array) -> bool:
        return bool(self.certificate.gauge(x) <= 1 + TOLERANCE)

    def _input(self, x: Array, weights: Array | None) -> Array:
        return np.asarray((self.law if weights is None else self.law.at(weights))(x[None])[0])

    def _as_expected(self, z: Array) -> bool:
        """Whether the measured disturbances keep to their range and pace."""
        if not len(self.w):
            return True
        w, (lower, upper, pace) = z[self.definition.layout.w], self.w_limits
        change = 0.0 if self._last_w is None else np.abs(w - self._last_w)
        return bool(((lower <= w) & (w <= upper) & (change <= pace)).all())

    def lawful(self, z: Array, weights: Array | None = None) -> Array:
        """The law's physical input, within U, at this mix of the vertices of P."""
        with np.errstate(over="ignore", invalid="ignore"):
            u = self._input(z - self.centre, weights)
        if not (np.abs(u) <= LARGEST**2).all():
            raise InputError("The law's input overflows, so the plant cannot be following it. Call reset.")
        return self.limited(self.u + u)

    def limited(self, u: Array) -> Array:
        """A physical input, within U and the rate."""
        return self.clipping.within_limits(u, self._last_u)

    def advance(self, z: Array, inside: bool, u: Array) -> Array:
        """Record that the physical input u is applied at z, and return it."""
        signals = np.concatenate([z, u - self.u, [1.0]])
        self.last_step = None if self._missing else signals
        self._last_u = u.copy()
        # What w did unexpectedly stays in the history for a while.
        self._missing = max(self._missing - 1, 0 if self._as_expected(z) else self.waits[1] - 1, 0)
        self._z[len(self.y) :] = self.shifts @ signals
        self.inside, self._fresh, self._last_w = inside, (False, False), z[self.definition.layout.w]
        self._unanswered = False
        return u

    def first_inside(self, y: Array, u: Array, w: Array | None) -> int | None:
        """The first step of a run, with a row for each step, at which the guarantee held; None if there is none."""
        self.reset(None, None, None)
        for step in range(min(len(y), len(u), len(y if w is None else w))):
            z, inside = self.observe(y[step], None if w is None else w[step])
            if inside:
                return step
            self.advance(z, inside, u[step])
        return None

    def __str__(self) -> str:
        return f"step of {self.definition.describe_step()}, past={self.definition.past}, inside={self.inside}"


class PlanningLoop(Loop):
    """The loop of an implicit set. It keeps the last plan, which, moved up, stands in whenever the QP solver fails."""

    law: PlanLaw

    def reset(self, y: ArrayLike | None, u: ArrayLike | None, w: ArrayLike | None) -> None:
        """Replace the history or forget it, and forget the last plan."""
        super().reset(y, u, w)
        self._applied: Array | None = None  # [x; c] at the last step
        self._plan: Array | None = None  # at this one

    def observe(self, y: ArrayLike, w: ArrayLike | None) -> tuple[Array, bool]:
        """The state with these measurements, and whether it has a plan that was checked."""
        self._plan = None
        return super().observe(y, w)

    def _in_S(self, x: Array) -> bool:
        self._plan = None if self._applied is None else self.law.moved_up(self._applied, x)
        if self._plan is not None and self.law.holds(self._plan):
            return True
        self._plan = self.law.least_plan(x)
        return self.law.holds(self._plan)

    def _input(self, x: Array, weights: Array | None) -> Array:
        if self._plan is None or self.law.holds(self._plan):  # otherwise it is that of least violation already
            self._plan = self.law.least_plan(x, self._plan)
        return self.law.input_of(self._plan)

    def nearest_input(self, z: Array, wanted: Array) -> Array:
        """The physical input nearest to `wanted` that has a plan. Raises `NumericalError` if none is found."""
        layout = self.definition.layout
        far = _FAR * extent(self.law.limits)[layout.u]
        wish = np.concatenate([z - self.centre, np.clip(wanted - self.u, -far, far), [1.0]])
        found, self._plan = self.law.nearest_plan(wish, layout.rows_of_u.T, self._plan)
        return wanted if found is wish else self.u + found[layout.u]

    def advance(self, z: Array, inside: bool, u: Array) -> Array:
        """Record that the physical input u is applied at z, with its plan, and return it."""
        self._applied = self._plan
        return super().advance(z, inside, u)


def _earlier(rows: Array, name: str, needed: int, depth: int, memory: float) -> Array:
    """The lags, the latest first, after these values of a signal. They start at its first value."""
    if len(rows) < needed:
        raise InputError(f"{name} has {len(rows)} earlier steps, but the history needs {needed}.")
    lags = np.tile(rows[0], (depth, 1))
    for row in rows[1:] if memory else rows[len(rows) - depth :]:
        lags = memory * lags + (1 - memory) * np.vstack([row, lags])[:depth]
    return lags.ravel()


class Controller:
    """What `Result.controller` returns. Call it once per step, as ``u = law(y)`` or ``law(y, w)``, and apply u.

    The input never leaves U, and keeps to any rate. Until the history is full, the first measurement stands in
    for the earlier outputs, and the operating point for the earlier inputs. A bad measurement raises, and leaves the
    history as it was. A law with a rate must be told the last input by `reset`; if that is outside U, the input moves
    towards U at the rate.

    Examples
    --------
    >>> law = ci.verify(ci.Model(2, 1), K=-1.5, S=ci.box(1), U=ci.box(2)).controller()
    >>> law(0.5), law.inside
    (array([-0.75]), True)
    >>> law(4), law.inside
    (array([-2.]), False)
    """

    def __init__(self, loop: Loop) -> None:
        self._loop = loop

    @property
    def inside(self) -> bool:
        """Whether the guarantee held at the last call.

        That takes a history that is full or has settled, a state in S, any w within its range and pace, and any p in P.
        Under a sensor it turns true at a reading whose whole box lies in S. It stays so until a whole box lies beyond a
        facet, a call raises an error, w is not as expected, or you call `reset`.
        """
        return self._loop.inside

    def reset(self, y: ArrayLike | None = None, u: ArrayLike | None = None, *, w: ArrayLike | None = None) -> None:
        """Forget the history, or replace it.

        Parameters
        ----------
        y, u, w : array_like, optional
            The outputs, inputs and measured disturbances at which the plant has rested; or a row for each earlier step,
            the oldest first, up to the step before the next call. With memory, `inside` still waits for the lags to
            settle, unless you give a point of rest or enough rows. With a rate, one u without y is just the last input.
        """
        self._loop.reset(y, u, w)

    def __call__(self, y: ArrayLike, w: ArrayLike | None = None, *, p: ArrayLike | None = None) -> Array:
        """The input, shape (m,), for the measured outputs y, disturbances w and schedule p. All are physical."""
        loop = self._loop
        z, inside = loop.observe(y, w)
        weights, in_P = weights_for(p, loop.definition, loop.law)
        return loop.advance(z, inside and in_P, loop.lawful(z, weights))

    def __repr__(self) -> str:
        return f"<Controller: {self._loop}>"
