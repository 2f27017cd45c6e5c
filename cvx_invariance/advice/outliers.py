"""Rows that are no measurements of the plant: outliers, told apart from real kicks, and a logger's padding."""

from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from .._arrays import Array, Indices, Mask, nonzero, number
from .._display import Hint, listed
from ..errors import InputError
from ..systems import Data, Run, data_from
from .doubt import Doubt, Topic
from .least_squares import LagTable, LeastSquares, spread_evenly

_OUTPUTS, _INPUTS = 4, 8  # earlier samples from which a reading is predicted
_FAR = 6  # standard deviations
_CLEAR = (_FAR / 2) ** 2  # in squared errors: by so much one explanation must beat another
_FITTED = 20_000  # rows
_TOGETHER = 4  # outliers that may explain one group of errors
_UNEXPLAINED = 0.12  # of the largest error, that they may leave
_STAYS = 0.3  # of a spike: if so much of it stays, it is a jump
_STILL = 0.02  # of an input's range: a move that is no step
_STANDS_OUT = 0.4  # of a wrong reading's offset
_MEMORYLESS = 0.2  # the norm of a predictor's weights on earlier readings, below which it cannot tell a kick
_QUARTILE = 1.15  # the upper quartile of the magnitude of Gaussian noise, in standard deviations
_AFTER = 4  # samples that show how a jump goes on
_PADDING = 10  # rows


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
    """The spikes in a run's outputs and measured disturbances. The latter follow the `inputs` in ``run.u``."""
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
        # An outlier would bend the fit to itself, so the rows that the largest changes touch wait for a first fit.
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


class Stretch(NamedTuple):
    """The samples from `first` to `last` of one run."""

    run: int
    first: int
    last: int


def padding(data: Data) -> list[Stretch]:
    """Stretches at either end of a run in which all signals have one value, and which the outputs meet by a jump."""
    found = []
    for index, record in enumerate(data._log.records):
        run = record.trajectory[0]
        samples = np.flatnonzero(run.linked)
        signals = np.vstack([run.y[:, samples], run.u[:, samples]])
        if count := _padded_rows(signals, len(run.y)):
            found.append(Stretch(index, int(samples[0]), int(samples[count - 1])))
        if count := _padded_rows(signals[:, ::-1], len(run.y)):
            found.append(Stretch(index, int(samples[-count]), int(samples[-1]) + 1))
    return found


def _padded_rows(signals: Array, outputs: int) -> int:
    """How many of the first samples are padding."""
    count = int((signals == signals[0, 0]).all(axis=0).argmin())
    if count < _PADDING:
        return 0
    moves = np.abs(np.diff(signals[:outputs, count - 1 :]))
    # A plant that starts from rest goes on moving as fast; padding is met by one jump.
    usual = (
        max(np.quantile(row[row > 0], 0.75), row[1:_AFTER].max(initial=0.0)) if row.any() else 0.0 for row in moves
    )
    jumps = any(row[0] > 3 * move for row, move in zip(moves, usual, strict=True))
    return count if jumps else 0


def find_outliers(data: Data) -> list[tuple[int, int]]:
    """The (record, sample) of each reading that is far off, and that no later sample follows; the furthest first."""
    sizes: dict[tuple[int, int], float] = {}
    for index, record in enumerate(data._log.records):
        found = spikes(record.trajectory[0], data.m)
        kicks = {spike.sample for spike in found if spike.cause is Cause.KICK}
        for sample, size, _ in found:
            if sample not in kicks:
                sizes[index, sample] = max(size, sizes.get((index, sample), 0.0))
    return sorted(sizes, key=lambda row: -sizes[row])


def dropped_kicks(data: Data) -> Doubt | None:
    """The doubt about rows that were left out, though the plant may really have moved there."""
    log = data._log
    rows: dict[Cause, list[str]] = {cause: [] for cause in Cause}
    for record in log.records:
        if not record.left_out:
            continue
        for sample, _, cause in sorted(spikes(record.with_left_out(), data.m), key=lambda spike: spike.sample):
            if sample in record.left_out:
                rows[cause].append(log.row_name(record, sample))
    if rows[Cause.KICK]:
        evidence = f"the samples after {listed(rows[Cause.KICK], 4)} follow from it, so the plant did move"
    elif rows[Cause.EITHER]:
        evidence = (
            f"this plant settles so fast that the log cannot tell a wrong reading at {listed(rows[Cause.EITHER], 4)} "
            "from a real move"
        )
    else:
        return None
    return Doubt(
        Topic.KICKS,
        f"a row that was left out may be no outlier, since {evidence}. The guarantee does not cover such a kick. "
        "Keep those rows, unless you know that the sensor failed.",
    )


def without_outliers(data: Data, outliers: float) -> Data:
    """The data without a logger's padding, and without their worst outliers: a count, or a share of the rows."""
    log, given = data._log, number(outliers, "outliers")
    if given < 0 or (given > 1 and given % 1) or 0.25 < given < 1:
        raise InputError(f"outliers must be a count of rows, or a share of them of at most 0.25, not {given:g}.")
    if not given or any(record.origin is None for record in log.records):
        return data
    padded = [(run, sample) for run, first, last in padding(data) for sample in range(first, last + 1)]
    if padded:
        log = log.recut(log.definition, padded)
    allowed = int(given if given >= 1 else given * (log.samples() + 1) + 1e-9)
    for _ in range(3):  # the worst can hide the next
        if not (found := find_outliers(data_from(log))[:allowed]):
            break
        log, allowed = log.recut(log.definition, found), allowed - len(found)
    return data_from(log)


def bad_rows(data: Data) -> str:
    """Sentences that name the padding, or else the outliers, with the next step; empty if there are none."""
    evidence, count = describe_bad_rows(data)
    if not count:
        return ""
    if padding(data):
        return f"{evidence} Cut those rows off, or pass {Hint('outliers', 1, 'design')}."
    return (
        f"{evidence} They were kept, and they set the noise bound for all; if they are wrong, blank them in the log, "
        f"or pass {Hint('outliers', count, 'design')}."
    )


def describe_bad_rows(data: Data) -> tuple[str, int]:
    """The sentence that names them, and the value of `outliers` that leaves them out; 0 if there are none."""
    log = data._log

    def name(run: int, sample: int) -> str:
        return log.row_name(log.records[run], sample)

    if stretches := padding(data):
        where = listed((f"from {name(run, first)} to {name(run, last)}" for run, first, last in stretches), 3)
        return f"Every signal has one and the same value {where}, as in a logger's unused buffer.", 1
    outlying = sorted(find_outliers(data))
    where = listed(name(*row) for row in outlying) if outlying else ""
    return f"A few readings are far off those before and after them, at {where}.", len(outlying)
