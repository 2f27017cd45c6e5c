"""Readings that are far off their past, and whether the samples after them follow."""

from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from .._arrays import Array, Indices, Mask, nonzero
from ..evidence import Run
from .lag_table import LagTable, spread_evenly
from .least_squares import LeastSquares

_OUTPUTS, _INPUTS = 4, 8  # earlier samples from which a reading is predicted
_FAR = 6  # standard deviations
_CLEAR = (_FAR / 2) ** 2  # in squared errors: by so much one explanation must beat another
_FITTED = 20_000  # rows
_TOGETHER = 4  # wild readings that may explain one group of errors
_UNEXPLAINED = 0.12  # of the largest error, that they may leave
_STAYS = 0.3  # of a spike: if so much of it stays, it is a jump
_STILL = 0.02  # of an input's range: a move that is no step
_STANDS_OUT = 0.4  # of a wrong reading's offset
_MEMORYLESS = 0.2  # the norm of a predictor's weights on earlier readings, below which it cannot tell a kick
_QUARTILE = 1.15  # the upper quartile of the magnitude of Gaussian noise, in standard deviations


class Cause(Enum):
    """What explains a spike."""

    READING = auto()  # the samples after it agree with those before it
    KICK = auto()  # they follow from it, so the plant did move
    EITHER = auto()  # the plant forgets within a sample, so both look alike


class Spike(NamedTuple):
    """A sample that is `size` standard deviations off."""

    sample: int
    size: float
    cause: Cause


def spikes(run: Run, inputs: int) -> list[Spike]:
    """Those of a run's outputs, and of its measured disturbances, which follow the `inputs` in ``run.u``."""
    if run.linked.sum() < 5 * (_OUTPUTS + (_INPUTS + 1) * len(run.u)):
        return []
    mended, suspects = _without_spikes_in_w(run, inputs)
    found = []
    followed = np.zeros(len(run.linked) + 1, dtype=bool)
    for y in run.y:
        predictor = _Predictor(mended._replace(y=y[None]))
        found += predictor.spikes()
        followed |= np.abs(predictor.errors) > _FAR
    # A disturbance that did spike shows in the outputs, which the mended one then fails to predict.
    for sample, size, _ in suspects:
        real = followed[sample + 1 : sample + 2 + _INPUTS].any()
        found.append(Spike(sample, size, Cause.KICK if real else Cause.READING))
    return found


def _without_spikes_in_w(run: Run, inputs: int) -> tuple[Run, list[Spike]]:
    """The run with the value before it in place of each spike of a measured disturbance; and those spikes."""
    if len(run.u) == inputs:
        return run, []
    u, found = run.u.copy(), []
    linked = run.linked[: u.shape[1] - 1] & np.append(run.linked, True)[1 : u.shape[1]]
    for w in u[inputs:]:
        own = _Predictor(Run(w[None], u[:0], linked)).spikes()
        own = sorted(spike for spike in own if spike.cause is not Cause.KICK)
        for spike in own:
            w[spike.sample] = w[spike.sample - 1]
        found += own
    return run._replace(u=u), found


class _Predictor:
    """A robust ARX fit of a run's one output.

    Attributes
    ----------
    errors : ndarray
        Each reading's error, in standard deviations.
    weights : ndarray
        The errors that one reading causes if it is too high by 1, from its own row on.
    """

    def __init__(self, run: Run) -> None:
        self._y, self._linked = run.y[0], run.linked
        self._held, self._spread = _are_held(run), 1.0
        self.errors, self.weights = np.zeros(len(self._y)), np.ones(1)
        table = LagTable(run, np.flatnonzero(run.linked) + 1)
        if not len(table):
            return
        fitted = table[spread_evenly(len(table), _FITTED)]
        theta, target = _signals(fitted), fitted.outputs([0])
        least = self._least_spread(table.samples)
        # A wild value would bend the fit to itself, so the rows that the largest changes touch wait for a first fit.
        changes = np.zeros(len(self._y))
        changes[table.samples] = np.abs(table.outputs([0]) - table.outputs([1]))[0]
        suspect = changes > 3 * _FAR * max(float(np.quantile(changes, 0.95)), least)
        for _ in range(4):
            kept = ~(np.convolve(suspect, np.ones(_OUTPUTS + 1)) > 0)[fitted.samples]
            if 2 * kept.sum() < len(kept):
                self.errors[:] = 0.0
                return
            fit = LeastSquares(theta[:, kept], target[:, kept]).coefficients[0]
            for first in range(0, len(table), _FITTED):
                part = table[first : first + _FITTED]
                self.errors[part.samples] = part.outputs([0])[0] - fit @ _signals(part)
            self._spread = max(float(np.quantile(np.abs(self.errors[table.samples]), 0.75)) / _QUARTILE, least)
            self.errors /= self._spread
            suspect = np.abs(self.errors) > _FAR
        self.weights = np.append(1.0, -fit[:_OUTPUTS])

    def _least_spread(self, rows: Indices) -> float:
        """Half of the least change, since a coarse sensor may be predicted exactly most of the time."""
        changes = np.abs(self._y[rows] - self._y[rows - 1])
        step = changes[changes > 0].min() / 2 if changes.any() else 1.0
        return float(max(step, 1e-9 * np.ptp(self._y[rows])))

    def spikes(self) -> list[Spike]:
        """The few readings that explain each group of large errors. A jump that stays is no spike."""
        far = np.flatnonzero(np.abs(self.errors) > _FAR)
        if not far.size:
            return []
        groups = np.split(far, np.flatnonzero(np.diff(far) > _OUTPUTS) + 1)
        found = (spike for group in groups if group[-1] - group[0] <= 4 * _OUTPUTS for spike in self._explain(group))
        return [spike for spike in found if _can_be_judged(self._y, self._linked, spike.sample)]

    def _explain(self, group: Indices) -> list[Spike]:
        rows = np.arange(max(group[0] - _OUTPUTS, 0), min(group[-1] + 2 * _OUTPUTS, len(self.errors)))
        predicted = np.append(False, self._linked)[rows]
        errors = self.errors[rows]
        pulses = sum(weight * np.eye(len(rows), k=-lag) for lag, weight in enumerate(self.weights)) * predicted[:, None]
        chosen = _fewest_pulses(errors, pulses)
        if not chosen:
            return []
        first = min(chosen)
        if predicted[first] and abs(errors[first]) < _FAR / 2:  # the first was as its past foretold
            return []
        as_readings = LeastSquares(pulses[:, chosen].T, errors[None])
        sizes = np.abs(as_readings.coefficients[0])
        with_jump = LeastSquares(np.vstack([pulses[:, chosen].T, pulses[:, first:].sum(axis=1)]), errors[None])
        if abs(with_jump.coefficients[0, -1]) > _STAYS * sizes.max():
            return []
        cause = self._cause(errors, pulses, first, float(as_readings.squares[0]))
        offsets = dict(zip(rows[chosen].tolist(), as_readings.coefficients[0].tolist(), strict=True))
        offsets = {sample: offset for sample, offset in offsets.items() if abs(offset) > _FAR / 2}
        followed = [sample for sample in offsets if self._held and not self._stands_out(sample, offsets)]
        return [Spike(k, abs(offset), Cause.KICK if k in followed else cause) for k, offset in offsets.items()]

    def _stands_out(self, sample: int, offsets: dict[int, float]) -> bool:
        """Whether a reading lies beyond the good ones on both sides, by much of the offset that it is said to have.

        Under held inputs the true output is smooth. A plant that is not linear answers a step in a way that the
        predictor misses, but its readings stay between their neighbours. A good reading that is several samples away
        counts for less, since the output has had longer to move.
        """
        before = next((k for k in range(sample, -1, -1) if k not in offsets), sample)
        after = next((k for k in range(sample, len(self._y)) if k not in offsets), sample)
        beyond = (self._y[sample] - self._y[[before, after]]) / (self._spread * offsets[sample])
        return bool((beyond * [sample - before, after - sample]).min() > _STANDS_OUT)

    def _cause(self, errors: Array, pulses: Array, first: int, as_readings: float) -> Cause:
        """What the `errors` from row `first` on point to, given the squares that wrong readings leave of them.

        After a kick the predictor is right again at once; or, if it averages a noisy sensor, the deviation decays.
        """
        size = abs(errors[first])
        at_once = errors @ errors - size**2
        decays = np.linspace(-0.95, 0.95, 77)
        decays = decays[np.abs(decays) * size >= _FAR]  # those whose second sample would show
        shapes = pulses[:, first:] @ decays ** np.arange(len(errors) - first)[:, None]
        decaying = errors @ errors - (np.square(errors @ shapes) / np.square(shapes).sum(axis=0)).max(initial=0.0)
        if decaying < as_readings + _CLEAR / 2 or at_once < as_readings - _CLEAR:
            return Cause.KICK
        if at_once < as_readings + _CLEAR or np.linalg.norm(self.weights[1:]) < _MEMORYLESS:
            return Cause.EITHER
        return Cause.READING


def _are_held(run: Run) -> bool:
    """Whether the run has an input that moves by steps, and so stays nearly still in most samples."""
    u = run.u[:, np.flatnonzero(run.linked)]
    if u.shape[1] < 2:
        return False
    return bool((np.median(np.abs(np.diff(u)), axis=1) < _STILL * np.ptp(u, axis=1)).any())


def _signals(table: LagTable) -> Array:
    """What predicts a reading. The input in its own row is there so that a direct term is not taken for a spike."""
    return np.vstack([table.outputs(range(1, _OUTPUTS + 1)), table.inputs(range(_INPUTS + 1)), np.ones(len(table))])


def _fewest_pulses(errors: Array, pulses: Array) -> list[int]:
    """The columns of `pulses` that explain the errors, picked one by one; none if that takes too many."""
    chosen: list[int] = []
    left = errors
    enough = max(_FAR - 1, _UNEXPLAINED * np.abs(errors).max())
    while np.abs(left).max() > enough:
        if len(chosen) == _TOGETHER:
            return []
        chosen.append(int((np.abs(left @ pulses) / nonzero(np.linalg.norm(pulses, axis=0))).argmax()))
        left = LeastSquares(pulses[:, chosen].T, errors[None]).residual[0]
    return chosen


def _can_be_judged(y: Array, linked: Mask, sample: int) -> bool:
    """Whether a reading has neighbours on both sides. Early in a run, where the fit has no past, they must tell."""
    if not (0 < sample < len(linked) and linked[sample - 1] and linked[sample]):
        return False
    if sample >= _INPUTS and linked[sample - _INPUTS : sample].all():
        return True
    before, now, after = y[sample - 1 : sample + 2]
    return bool(min(abs(now - before), abs(now - after)) > 2 * abs(after - before))
