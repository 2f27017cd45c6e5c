"""The windows of a log whose outputs were read with errors, and which of them share a reading."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._arrays import Array, Indices
from ..evidence import Data, Log
from ..sets import Convex
from .in_service import no_sensor_with
from .regression import regression_of


@dataclass(frozen=True, eq=False)
class Readings:
    """``targets - e₁ = Z (theta - e₀) + d``, with a column for each window, and d within ±`half`.

    Z has the outputs' rows of [A B] or [A B c], after a column for each of the `hidden` regressors.

    Attributes
    ----------
    noisy : ndarray
        The rows of theta that are readings.
    before, after : ndarray
        For those rows and for the targets: which reading each value is. One that several windows use has one number.
    bounds : ndarray
        Of each reading's error, which includes its rounding.
    blur_before, blur_after : ndarray
        Bounds on every other error of theta and of the targets: arithmetic, and the rounding of the inputs.
    known : ndarray
        The least and the largest value of each entry of Z that the user allows.
    order : ndarray
        The windows, with each just after the one whose target it starts from.
    """

    theta: Array
    targets: Array
    half: Array
    hidden: int
    noisy: Indices
    before: Indices
    after: Indices
    bounds: Array
    blur_before: Array
    blur_after: Array
    known: Array
    order: Indices

    @classmethod
    def of(cls, data: Data, D: Convex | None, sensor: Array, departures: list[int] | None = None) -> "Readings":
        """D counts as its box. The hidden regressors are these `departures`, or else the data's independent ones."""
        frame = data._frame
        if frame.schedule or frame.has_lags:
            raise no_sensor_with("memory" if frame.has_lags else "a schedule")
        log, regression = data._log, regression_of(data)
        layout, columns = frame.layout, data.n + data.m + data.affine
        kept = regression.hidden if departures is None else departures
        theta = np.vstack([log.departures[kept], log.X0, log.U0, np.ones(data.T)])[: len(kept) + columns]
        lower, upper = np.zeros((2, layout.outputs)) if D is None else D.bounds
        rounding_before, rounding_after = regression.signal_errors()
        blur_before, blur_after = regression.signal_errors(rounding=False)
        read = layout.earlier_y.stop
        blur_before[read:] = rounding_before[read:]
        before, after, order = _numbered(log)
        bounds = np.zeros(max(before.max(), after.max()) + 1)
        np.maximum.at(bounds, before, layout.on_outputs(sensor)[:read, None] + rounding_before[:read])
        np.maximum.at(bounds, after, sensor[:, None] + rounding_after)
        known = np.multiply.outer([-np.inf, np.inf], np.ones((layout.outputs, len(theta))))
        if log.known is not None:
            known[:, :, len(kept) :] = np.array(log.known)[:, :, :columns]
        return cls(
            theta=theta,
            targets=log.Y1 - (upper + lower)[:, None] / 2,
            half=(upper - lower) / 2,
            hidden=len(kept),
            noisy=len(kept) + np.arange(read),
            before=before,
            after=after,
            bounds=bounds,
            blur_before=np.vstack([regression.departure_errors(kept, rounding_before), blur_before[:columns]]),
            blur_after=blur_after,
            known=known,
            order=order,
        )

    def only(self, windows: Indices) -> "Readings":
        """These windows, in this order, with the readings that they use."""
        both = np.vstack([self.before[:, windows], self.after[:, windows]])
        used, numbers = np.unique(both, return_inverse=True)
        before, after = np.split(numbers.reshape(both.shape), [len(self.before)])
        kept = {name: getattr(self, name)[:, windows] for name in ("theta", "targets", "blur_before", "blur_after")}
        return replace(
            self, **kept, before=before, after=after, bounds=self.bounds[used], order=np.arange(len(windows))
        )

    @cached_property
    def errors_before(self) -> Array:
        """A bound on all that each entry of theta may be off."""
        errors = self.blur_before.copy()
        errors[self.noisy] += self.bounds[self.before]
        return errors

    @cached_property
    def room(self) -> Array:
        """A bound on each residual, but for what the errors of theta add."""
        return np.asarray(self.half[:, None] + self.bounds[self.after] + self.blur_after)


def _numbered(log: Log) -> tuple[Indices, Indices, Indices]:
    """`before`, `after` and `order`. Only the windows of one trajectory share readings; matrices' columns do not."""
    outputs, every, depth = len(log.Y1), log.frame.every, log.frame.past[0] + 1
    samples, phases, first = [], [], 0
    for number, record in enumerate(log.records):
        count = record.windows.U0.shape[1]
        if record.origin is None:
            own = np.arange((depth + 1) * count).reshape(count, -1).T[::-1]
            phases.append(np.full(count, number * every))
        else:
            own = record.origin[1] - every * np.arange(-1, depth)[:, None]
            phases.append(number * every + record.origin[1] % every)
        samples.append(first + own)
        first += int(own.max()) + 1
    readings = (outputs * np.hstack(samples)[:, None] + np.arange(outputs)[:, None]).reshape((depth + 1) * outputs, -1)
    return readings[outputs:], readings[:outputs], np.argsort(np.concatenate(phases), kind="stable")
