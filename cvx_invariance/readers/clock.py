"""A log's time column: where one sample follows another, and where there is a gap."""

from typing import NamedTuple

import numpy as np

from .._arrays import Array, Mask
from .._hints import Hint
from ..errors import InputError
from ..evidence import inferred
from .table import Table
from .times import regular_steps, times_of


class Clock(NamedTuple):
    """The sampling period, and for each row but the last its step and whether that is the period."""

    period: float
    steps: Array
    regular: Mask
    unit: str  # empty for a column of plain numbers
    assumed: str  # how an ambiguous column was read


def read_clock(table: Table, column: int, name: str) -> Clock:
    """The clock of a column of numbers or timestamps."""
    times, unit, assumed, _ = times_of(table, column, name, bridged=False)
    steps = np.diff(times)
    period, regular = regular_steps(steps)
    if regular.all():
        return Clock(period, steps, regular, unit, assumed)
    if rate := _rounded_rate(times, steps, period, regular):
        return Clock(rate, steps, np.ones(len(steps), dtype=bool), unit, assumed)
    if period < 0:
        raise InputError(
            f"{table.name}: the time goes back from row to row, so the newest row comes first. Reverse the rows, or "
            f"pass {Hint('period', ...)} to have them sorted."
        )
    known = np.isfinite(steps)
    if not period > 0 or (known.sum() > 10 and regular[known].mean() < 0.6):
        row = int((~regular).argmax()) + 1 if len(steps) else 0
        fault = "the time does not advance in even steps, as the samples must"
        raise InputError(f"{table.place(row)}: {fault}. {even_clock_advice()}")
    return Clock(period, steps, regular, unit, assumed)


def _rounded_rate(times: Array, steps: Array, period: float, regular: Mask) -> float:
    """The period, if an even clock that was saved with too few digits explains every odd step; otherwise 0."""
    from scipy.optimize import minimize_scalar

    ticks_exactly = regular.mean() > 0.9 and np.ptp(steps[regular]) <= 1e-6 * period
    if ticks_exactly or not np.isfinite(steps).all() or (steps < 0).any() or times[-1] == times[0] or len(steps) < 20:
        return 0.0
    error, index = inferred(times, False).error(times), np.arange(len(times))
    mean = (times[-1] - times[0]) / len(steps)
    if (np.abs(steps - mean) > error[1:] + error[:-1] + mean / 4).any():
        return 0.0

    def misfit(rate: float) -> float:
        return float((times - error - rate * mean * index).max() - (times + error - rate * mean * index).min())

    best = minimize_scalar(misfit, bounds=(0.5, 2), options={"xatol": 0.01 / len(steps)})
    return float(mean) if best.fun <= mean / 4 else 0.0


def even_clock_advice() -> str:
    """The sentence on how to read a log whose times are uneven."""
    period, on_change = Hint("period", ...), Hint("on_change", ...)
    return (
        f"To put such a log on an even clock, pass {period}; and {on_change} for outputs logged only when they change."
    )
