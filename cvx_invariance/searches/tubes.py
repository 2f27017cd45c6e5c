"""The gain and the steady state of an implicit set, and what to say if no tube fits within the limits."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.linalg

from .. import _limits
from .._arrays import Array, nonzero
from .._clock import keep_time
from .._display import Hint, combination, to_digits
from ..checker import Mismatch
from ..errors import InputError, NumericalError
from ..plants import Dynamics, wording_of
from ..sets import Lifted, Polyhedron, support
from ..systems import regulator, responses, rest_equations, settling_steps, spectral_radius

_INPUT_COSTS = (1.0, 0.5, 2.0, 0.25, 4.0, 0.1, 10.0, 0.02)  # of the states', each in the width of its limits
_BETTER = 0.002  # of the room: a later gain in that list must leave more by this much
_SETTLED = 1e-7  # of a push: what may be left of it where the sum over the steps ends
_WORK = 3e7  # LPs for the plants' spread, times the signals and the square of their unknowns
_SHALLOWER = 0.1  # of the greatest depth: what a steady state may give up, to lie nearer to the middle of the limits


class NoTubeError(Exception):
    """No tube fits. The message says why."""


def group_for(dynamics: Dynamics) -> int:
    """How many signals at a time the bound on the plants' spread can afford. Two cost no more than one."""
    signals, outputs, cost = dynamics.layout.size - 1, dynamics.layout.outputs, dynamics.plants.lp_cost
    unknowns = signals * outputs if cost.each_facet else signals  # the noise may couple all the rows
    affordable = min(_WORK / unknowns**2 / signals, cost.directions) / outputs
    groups = range(2, _limits.GROUP + 1)
    return max((group for group in groups if signals / group * 2**group <= affordable), default=2)


@dataclass(frozen=True, eq=False)
class Tube:
    """All that W can add to each of the `limits` on [x; u], around the central plant Z under the gain K."""

    mismatch: Mismatch
    limits: Polyhedron
    Z: Array
    K: Array

    @property
    def model(self) -> Array:
        """[A B]."""
        return self.Z[:, :-1]

    @cached_property
    def _half_widths(self) -> Array:
        return np.ptp(self.limits.bounds, axis=0) / 2

    @cached_property
    def reaches(self) -> tuple[Array, Array]:
        """How far the tube reaches along each limit: in all, and on account of the disturbance alone."""
        n, disturbance = len(self.Z), self.mismatch.dynamics.disturbance
        signals = np.vstack([np.eye(n), self.K])
        loop, rows = self.model @ signals, self.limits.A @ signals
        steps = settling_steps(loop, self._half_widths[:n], _SETTLED)
        if steps is None or steps * rows.size > _limits.COEFFICIENTS:
            return np.full(len(rows), np.inf), np.zeros(len(rows))
        H = responses(loop.T, rows.T, steps).reshape(n, -1).T
        own = disturbance.support(H) - H @ disturbance.middle(np.eye(n))
        whole, own = (each.reshape(steps, -1).sum(axis=0) for each in (self.mismatch.support(self.Z, H), own))
        return whole, own

    @cached_property
    def rest(self) -> Array:
        """The steady state [x; u] of the central plant about which the tube has most room."""
        return most_central(self.limits, self.Z, self.reaches[0])

    @cached_property
    def shares(self) -> tuple[Array, Array]:
        """For each limit, the share of its distance that the disturbance takes, and that the plants' spread takes."""
        whole, own = self.reaches
        rest = self.rest if self.fits else most_central(self.limits, self.Z, np.zeros(len(whole)))
        distances = self.limits.b - self.limits.A @ rest
        return own / distances, np.maximum(whole - own, 0.0) / distances

    @property
    def fits(self) -> bool:
        whole = self.reaches[0]
        return bool(np.isfinite(whole).all() and (self.limits.A @ self.rest + whole < self.limits.b).all())

    @property
    def room(self) -> float:
        """The mean of the logarithms of what is left of each limit."""
        return float(np.log1p(-np.add(*self.shares)).mean())

    @property
    def affordable_spread(self) -> float:
        """The factor on the plants' spread at which the tube would just fit. It is negative if D alone is too much."""
        own, spread = self.shares
        return float(1 - own.max() if own.max() >= 1 else ((1 - own) / np.maximum(spread, 1e-12)).min())

    def push(self, H: Array) -> Array:
        """The support of W along each row of H, with the constant term for which the plant rests at `rest`."""
        constant = self.rest[: len(self.Z)] - self.model @ self.rest
        return self.mismatch.support(np.column_stack([self.model, constant]), H)

    def remarks(self) -> list[tuple[str, str]]:
        """The row of a printed result that says how tight the tube is, if there is one to speak of."""
        return [("tube", self.describe())] if np.add(*self.shares).max() > 5e-4 else []

    def describe(self) -> str:
        """The limit of which it takes most, and what takes it."""
        own, spread = 100 * np.array(self.shares)
        dynamics, row = self.mismatch.dynamics, int((own + spread).argmax())
        text = f"It takes {_percent(own[row] + spread[row])} of the room up to the limit {self._limit(row)}"
        if spread[row] < 0.05:
            return f"{text}, all of it for the disturbance."
        cause = wording_of(dynamics.premises).spread or "the plants' spread"
        return f"{text}: {_percent(own[row])} for the disturbance, and {_percent(spread[row])} for {cause}."

    def _limit(self, row: int) -> str:
        """A limit in physical units."""
        definition = self.mismatch.dynamics.definition
        a = self.limits.A[row]
        end, size = self.limits.b[row] + a @ np.append(definition.x, definition.u), a[np.abs(a).argmax()]
        names = [*definition.states, *definition.inputs]
        signal = names[np.abs(a).argmax()] if np.count_nonzero(a) == 1 else combination(a / size + 0.0, names, 3)
        return f"{signal} {'<=' if size > 0 else '>='} {end / size + 0.0:.6g}"


def _percent(value: float) -> str:
    return f"{to_digits(value, 3):,g} %"


def most_central(limits: Polyhedron, Z: Array, reaches: Array) -> Array:
    """The steady state [x; u] of Z that is deepest within limits which are tightened by `reaches`.

    Among those that are nearly as deep, it is the nearest to the middle of the limits.
    """
    middle, half = np.mean(limits.bounds, axis=0), np.ptp(limits.bounds, axis=0) / 2
    equations = rest_equations(Z) / half[: len(Z), None]
    balance = equations[:, :-1] * half
    start = middle - half * np.linalg.lstsq(balance, equations @ np.append(middle, 1.0))[0]
    moves = half[:, None] * scipy.linalg.null_space(balance)
    widths = nonzero(limits.b + support(limits, -limits.A)) / 2
    tightened = Lifted(limits.A, limits.b - reaches, 0, middle, half)
    violation, rest = tightened.least_violation(start, moves, widths / tightened.norms)
    relaxed = Lifted(limits.A, limits.b - reaches + (violation + _SHALLOWER * abs(violation)) * widths, 0, middle, half)
    with suppress(NumericalError):
        nearest = relaxed.nearest(start, moves)
        rest = rest if nearest is None else nearest
    return np.where(np.abs(rest) > 1e-12 * half, rest, 0.0)


def best_tube(mismatch: Mismatch, limits: Polyhedron, K: Array | None) -> Tube:
    """The tube of the user's gain, or that of the LQR gain which leaves most room. Raises `NoTubeError`."""
    Z = mismatch.central_plant()
    if K is not None and (radius := spectral_radius(Z[:, : len(Z)] + Z[:, len(Z) : -1] @ K)) >= 1:
        raise InputError(
            f"K must stabilise the plant, but A + B K has a mode of magnitude {radius:.6g}. The law is u = K x, and "
            "LQR routines return -K. Without K, a gain is chosen."
        )
    tubes = [Tube(mismatch, limits, Z, gain) for gain in (_regulators(Z, limits) if K is None else [K])]
    if not tubes:
        raise NoTubeError("No gain was found that stabilises the central plant: the inputs may not move every mode.")
    if (limits.A @ most_central(limits, Z, np.zeros(len(limits.A))) >= limits.b - 1e-9 * np.abs(limits.b)).any():
        reason = "The central plant has no steady state strictly within X and U, and a plan must end in one."
        raise NoTubeError(f"{reason} Widen the limits. {wording_of(mismatch.dynamics.premises).remedy}".strip())
    best = None
    for tube in tubes:
        keep_time()
        if tube.fits and (best is None or tube.room > best.room + _BETTER):
            best = tube
    if best is None:
        raise NoTubeError(_why_none_fits(tubes))
    return best


def _regulators(Z: Array, limits: Polyhedron) -> Iterator[Array]:
    """LQR gains for several costs of the inputs."""
    n, half = len(Z), np.ptp(limits.bounds, axis=0) / 2
    A, B = np.split(Z[:, :-1] * half / half[:n, None], [n], axis=1)
    for cost in _INPUT_COSTS:
        with suppress(np.linalg.LinAlgError, ValueError):
            K = regulator(A, B, np.diag(np.where(np.arange(len(half)) < n, 1.0, cost)))
            if spectral_radius(A + B @ K) < 1:
                yield half[n:, None] * K / half[:n]


def _why_none_fits(tubes: list[Tube]) -> str:
    settling = [tube for tube in tubes if np.isfinite(tube.reaches[0]).all()]
    if not settling:
        return f"The loop settles too slowly for a tube. Try a longer step ({Hint('every', ...)}), or a faster K."
    tube = max(settling, key=lambda each: each.affordable_spread)
    dynamics, factor = tube.mismatch.dynamics, tube.affordable_spread
    if factor <= 0:
        advice = "The disturbance alone is too much: widen that limit, lower D, or try a K of your own."
    else:
        advice = "The plants' share grows with X and U, so narrow any limit that is far wider than you need."
        if (data := dynamics.premises.data) is not None:
            advice = f"{dynamics.premises.noise.longer_log(data, dynamics.base, factor)} {advice}"
    return f"The tube does not fit. {tube.describe()} {advice} This is no proof that no set exists."
