"""What the samples show before any disturbance is assumed: rank, best fit, rounding, and the least noise bound."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._arrays import ROUND_OFF, Array, Indices, assign, nonzero, once_for_each
from ..._display import listed
from ...sets import Convex, Polyhedron
from ...systems import (
    FLOOR,
    Data,
    Log,
    departure_entries,
    inferred,
    remainder,
    revised,
    settling,
    stretch_starts,
    unscheduled,
)
from ..shapes.fit import (
    Collinearities,
    Collinearity,
    Fit,
    factorised,
    find_collinearities,
    sample_weights,
    small_magnitude,
)
from ..shapes.sample_blocks import SampledBlock

USUAL_RISK = 0.01
_CHANCE = 1e-3
_SHOWN = 256  # samples that show whether an output has all its digits
_CONVINCING = 14  # distinct samples to spare
_EARLY = 1000  # samples that show how large a signal is
_EXACT = 1e-13  # relative residuals up to this are arithmetic, and show that the values were not rounded
_SLACK = 1e-10  # up to this they are allowed for as error, as a simulator's own arithmetic may need
_LONG_SETTLED = 20  # times the steps that a lag takes to settle: what is left of its error then is far below round-off
BOTH_SIGNS = np.array([[1.0], [-1.0]])


def may_be_luck(log: Log, theta: Array, free: list[int]) -> bool:
    """Whether an exact fit may be luck. The rows of `theta` are the entries `free` of [x; u; 1].

    With few samples to spare, and in units of the recorded steps, the chance of a fit is about 1 / sqrt(det(Θ Θ')).
    And any number of samples may fit if some mix of the signals moves no more than rounding does, since a feedback
    law can repeat the rounding errors. Values that count in ones are trusted.
    """
    declared = all(None not in record.declared for record in log.records)
    if declared or not free or not _has_few_digits(log.records[0].windows.Y1[:, :64]):
        return False
    steps = np.max([record.grid() for record in log.records], axis=0)
    if np.isin(steps, (0, 1)).all():
        return False
    sources = log.definition.sources[: len(log.X0) + len(log.U0)]
    units, distinct = np.append(steps[sources], 0.0)[free], np.unique(theta, axis=1)
    few = distinct.shape[1] < len(theta) + _CONVINCING
    if not few:  # an input that repeats a few levels is then taken as commanded
        rounded = np.any([[any(step) for step in record.resolutions(infer=True)] for record in log.records], axis=0)
        units = units * np.append(np.take(rounded, sources), False)[free]
    exact, scaled = distinct[units == 0], distinct[units > 0] / units[units > 0, None]
    scaled -= np.linalg.lstsq(exact.T, scaled.T)[0].T @ exact
    sizes = np.linalg.svd(scaled, compute_uv=False)
    if not sizes.size:
        return False
    return bool(sizes.min() < 0.5 * np.sqrt(distinct.shape[1]) or (few and sizes.prod() * _CHANCE < 1))


def as_rounded(data: Data) -> Data | None:
    """The data as rounded to their visible digits; None if they show none, or their resolution was stated."""
    log = data._log
    outputs = (values for record in log.records for values in record.windows.Y1[:, :_SHOWN])
    if not any(any(inferred(values, is_input=False)) for values in outputs):
        return None  # outputs with all their digits cannot fit by luck
    found = [tuple(record.resolutions(infer=True)) for record in log.records]
    pairs = list(zip(log.records, found, strict=True))
    if not any(
        given is None and any(step) for each, steps in pairs for given, step in zip(each.declared, steps, strict=True)
    ):
        return None
    return revised(data, records=tuple(replace(record, declared=steps) for record, steps in pairs))


def _has_few_digits(outputs: Array) -> bool:
    """Whether every value is a multiple of a millionth of its output's leading digit."""
    leading = 10.0 ** np.floor(np.log10(np.abs(outputs).max(axis=1, keepdims=True) + 1e-300))
    multiples = outputs / leading * 1e6
    return bool(np.abs(multiples - np.rint(multiples)).max() < 1e-6)


class Regression:
    """The regression of the next outputs on the independent rows of [X0; U0; 1].

    Attributes
    ----------
    free : list of int
        The entries of [x; u; 1] that the samples move independently. `theta` ends with those rows.
    hidden : list of int
        The independent departures of a moving input. `theta` starts with those rows.
    settled, given : ndarray
        The columns of [A B c] that the user knows in full, and their values. `target` is the next outputs without them.
    confounded : bool
        Whether the departures determine an entry, so that the data do not show a held input.
    collinear : list of Collinearity
        The other entries, the constant apart.
    spare : bool
        Whether there are more distinct samples than a plant has freedom to fit.
    exact : bool
        Whether one plant fits to floating-point accuracy, with samples to spare, and not by luck.
    """

    def __init__(self, log: Log) -> None:
        definition = self._definition = log.definition
        self._records, self._signals, self._Y1 = log.records, (log.X0, log.U0), log.Y1
        self._departures = log.departures
        self._widths = np.ptp(log.ranges(), axis=0) if definition.has_lags else np.empty(0)
        self._shift = np.abs([*definition.x, *definition.u, 0.0])[:, None]  # the operating point sets the round-off
        self._take_out_known_columns(log)
        fit = self._fit_independent_rows(log)
        self.Z, self._weights = fit.Z, fit.weights
        misfit = np.abs(fit.residual * fit.weights).max(axis=1)
        relative = misfit / nonzero(self._term_sizes(fit))
        fits = self.spare and bool(relative.max() <= _EXACT)
        self.exact = fits and not may_be_luck(log, self.theta[len(self.hidden) :], self.free)
        self.exact_fit = fit if self.exact else None  # other data need other weights, so their memory is freed
        self._slack = 4 * misfit * (relative <= _SLACK)
        self.resolutions = [record.resolutions(infer=not self.exact) for record in log.records]
        rounded = np.array([[any(step) for step in steps] for steps in self.resolutions]).any(axis=0)
        self.rounded = np.take(rounded, definition.sources)

    def _take_out_known_columns(self, log: Log) -> None:
        """Set `settled`, `given` and `target`."""
        size = log.definition.layout.size
        self.settled = np.zeros(size, dtype=bool)
        self.given = np.zeros((len(log.Y1), size))
        self.target = log.Y1
        if log.known is None:
            return
        lower, upper = log.known
        self.settled = (lower == upper).all(axis=0)
        if self.settled.any():
            self.given[:, self.settled] = lower[:, self.settled]
            self.target = log.Y1 - self.given[:, :-1] @ np.vstack(self._signals)

    def _fit_independent_rows(self, log: Log) -> Fit:
        """Sort the regressors into `hidden`, `free` and dependent ones, and fit `target` to the first two.

        A regressor is dependent if earlier ones determine it. So the departures come first, then the constant, and
        the inputs last, since a law can follow a dependent input. Departures are numbered on from [x; u; 1].
        """
        size, outputs = log.definition.layout.size, len(log.Y1)
        constant = [size - 1] if log.affine else []
        shown = constant + np.flatnonzero(~self.settled[:-1]).tolist()
        order = list(range(size, size + len(log.departures))) + shown
        signals = [log.X0, log.U0] if not self.settled.any() else [np.vstack(self._signals)[~self.settled[:-1]]]
        theta = np.vstack([log.departures, np.ones((len(constant), log.X0.shape[1])), *signals])
        magnitudes = np.maximum(np.abs(log.X0[:outputs]), np.abs(log.Y1)) + self._shift[:outputs]
        weights = sample_weights(magnitudes, len(order))
        factors = factorised(theta, weights)
        collinear, self.condition = find_collinearities(*factors[1:], order, size + len(log.departures))
        dependent = {relation.signal for relation in collinear}
        self.collinear = [Collinearity(signal, row[:size]) for signal, row in collinear if signal < size]
        self.confounded = any(row[size:].any() for signal, row in collinear if signal < size)
        self.needed = len(shown)
        self.free = [signal for signal in shown if signal not in dependent]
        self.hidden = [signal - size for signal in order if signal >= size and signal not in dependent]
        self.theta = theta[[signal not in dependent for signal in order]] if dependent else theta
        self.spare = not order or _distinct_columns(self.theta, len(self.theta) + 1)
        return Fit(self.theta, self.target, weights, () if dependent else factors)

    def _term_sizes(self, fit: Fit) -> Array:
        """For each output, the sum of the sizes of the terms in its equation, in physical units."""
        own = np.abs(self._Y1 * fit.weights).max(axis=1) + self._shift[: len(self._Y1), 0]
        shifts = np.append(np.zeros(len(self.hidden)), self._shift[self.free, 0])
        return np.asarray(own + np.abs(fit.Z) @ (fit.sizes + shifts))

    def signal_errors(self, rounding: bool = True) -> tuple[Array, Array]:
        """Bounds on the error of each entry of [X0; U0; 1] and of the next outputs: arithmetic, and `rounding` too."""
        outputs, T = self._Y1.shape
        before = FLOOR * (np.abs(np.vstack([*self._signals, np.ones(T)])) + self._shift)
        after = FLOOR * (np.abs(self._Y1) + self._shift[:outputs]) + self._slack[:, None] / self._weights + 1e-300
        if self._definition.has_lags:
            before[:-1] += self._unsettled()
        for entry in np.flatnonzero(self.rounded & rounding).tolist():
            before[entry] += self._rounding(entry, False)
            if entry < outputs:
                after[entry] += self._rounding(entry, True)
        return before, after

    def _unsettled(self) -> Array:
        """How far each lag may still be off, if the signals before a stretch were within their logged ranges."""
        definition = self._definition
        trajectories = (record.trajectory for record in self._records)
        since_the_gap = [starts - stretch_starts(run.linked)[starts] for run, starts in trajectories]
        ages = np.concatenate(since_the_gap) // definition.every
        ages = np.minimum(ages, _LONG_SETTLED * settling(definition.memory, max(definition.past)))
        every_age = np.arange(ages.max() + 1)
        lags = [remainder(definition.memory, lag + 1, every_age)[ages] for lag in range(max(definition.past))]
        shares = [np.zeros(len(ages)), *lags]
        return np.array([self._widths[signal] * shares[lag] for signal, lag in definition.layout.entries])

    def errors(self, rounding: bool = True) -> tuple[Array, Array]:
        """Bounds on the error of each entry of `theta` and `target`: arithmetic, and `rounding` too."""
        before, after = self.signal_errors(rounding)
        if self.settled.any():
            after += np.abs(self.given) @ before
        if not self.hidden:
            return before[self.free], after
        return np.vstack([self.departure_errors(self.hidden, before), before[self.free]]), after

    def departure_errors(self, chosen: list[int], before: Array) -> Array:
        """Bounds on the errors of some departures. An input whose logged value stays the same is taken as held."""
        entries, moving = self._definition.layout.entries, departure_entries(self._definition)
        means = [entries.index(moving[index]) for index in chosen]
        changes = np.abs(self._departures[chosen])
        moves = (changes > 0) | self._definition.has_lags
        return np.asarray(2 * before[means] * moves + FLOOR * changes)  # a change has the errors of two samples

    def _rounding(self, entry: int, after: bool) -> Array:
        definition, n, parts = self._definition, len(self._signals[0]), []
        (signal, lag), outputs = definition.layout.entries[entry], len(definition.outputs)
        for record, steps in zip(self._records, self.resolutions, strict=True):
            U0, X0, Y1, _, _ = record.windows
            if lag and definition.memory:  # a lag is off by no more than the worst value that it has seen
                run = record.trajectory[0]
                seen = run.y[signal, 1:] if signal < outputs else run.u[signal - outputs, : len(run.linked)]
                parts.append(np.full(U0.shape[1], steps[signal].error(seen[run.linked]).max()))
            elif signal >= outputs and record.averaged:  # a mean does not show the digits of its samples
                parts.append(record.step_rounding(signal - outputs, steps[signal], definition.every, lag))
            else:
                before = X0[entry] if entry < n else U0[entry - n]
                parts.append(steps[signal].error(Y1[entry] if after else before))
        return np.concatenate(parts)

    def describe_resolution(self) -> str:
        """The resolution in use, for each group of signals that share one."""
        if not self.rounded.any():
            return "exact to floating-point accuracy"
        groups: dict[str, list[str]] = {}
        for name, steps in zip(self._definition.names, zip(*self.resolutions, strict=True), strict=True):
            groups.setdefault(" or ".join(list(dict.fromkeys(map(str, steps)))[:3]), []).append(name)
        text = "; ".join(f"{steps} for {listed(names, 4)}" for steps, names in groups.items())
        return f"{text} (inferred)" if any(None in record.declared for record in self._records) else text

    def describe_collinearities(self) -> str:
        """The collinearities in words."""
        return Collinearities(self._definition.layout.size, self.collinear).describe(self._definition.signals)


def early_sizes(data: Data) -> Array:
    """The size of each entry of [x; u; 1] early in the data."""
    return np.append(np.abs(np.vstack([data.X0[:, :_EARLY], data.U0[:, :_EARLY]])).max(axis=1), 1.0)


def _distinct_columns(theta: Array, wanted: int) -> bool:
    """Whether theta has `wanted` columns that are not zero and differ by more than sign."""
    seen: set[bytes] = set()
    for start in range(0, theta.shape[1], 256):
        part = theta[:, start : start + 256]
        part = part[:, part.any(axis=0)]
        seen.update(column.tobytes() for column in np.abs(part).T)
        if len(seen) >= wanted:
            return True
    return False


_regression_of_log = once_for_each(Regression)


def regression_of(data: Data) -> Regression:
    """The regression of `data`, worked out once."""
    return _regression_of_log(unscheduled(data, "This call")._log)


class LeastNoise(NamedTuple):
    """Per state: the least bound on |d|, the samples that set it, and the least-squares residuals."""

    bound: Array
    samples: list[Indices]
    residual: Array


def usable_knowledge(data: Data) -> tuple[Array, Array] | None:
    """The user's bounds on the free columns, except those that also carry the effect of a dependent signal."""
    regression, known = regression_of(data), data._log.known
    if known is None:
        return None
    mixed = np.any([np.zeros(known[0].shape[1]), *(relation.coefficients for relation in regression.collinear)], axis=0)
    return np.where(mixed, -np.inf, known[0])[:, regression.free], np.where(mixed, np.inf, known[1])[:, regression.free]


def least_noise(data: Data) -> LeastNoise:
    """Minimise each output's largest residual. Rounding counts as noise here."""
    regression, known = regression_of(data), usable_knowledge(data)
    theta, target, hidden = regression.theta, regression.target, len(regression.hidden)
    before, error = regression.errors(rounding=False)
    error += np.abs(regression.Z) @ before
    bound = small_magnitude(np.abs(target - regression.Z @ theta), 2 * len(theta))[:, 0]
    for _ in range(2):  # the right weights depend on the bound, and a guess from below leads to one from above
        fit = Fit(theta, target, sample_weights(bound[:, None] + error, len(theta)))
        residual = fit.residual
        if known is not None:  # the bound must be that of a plant which keeps to the knowledge
            moved = np.clip(fit.Z[:, hidden:], *known) - fit.Z[:, hidden:]
            residual = residual - moved @ theta[hidden:]
        bound = (np.abs(residual) - error).max(axis=1, initial=0.0)
        if regression.exact:
            bound[bound <= 1e-11 * np.abs(target).max(axis=1) if known is not None else slice(None)] = 0.0
    samples = [np.empty(0, dtype=np.intp)] * len(target)
    for k in np.flatnonzero(bound):
        least = fit.residual[k]
        if len(theta):
            block = SampledBlock(fit, np.array([k]), (BOTH_SIGNS, bound[[k, k]]), bound[[k]], error[[k]], hidden, known)
            least = block.central_residual(least, theta)[0]
        excess = np.abs(least) - error[k]
        bound[k] = excess.max(initial=0.0)
        samples[k] = np.flatnonzero(excess >= bound[k] * (1 - 1e-6))
    return LeastNoise(bound, samples, fit.residual)


class Estimate(NamedTuple):
    """How a noise bound was made: its margin, from how many separate windows, coefficients and noisy outputs."""

    margin: float
    windows: int
    coefficients: int
    outputs: int
    beside_a_sensor: bool = False  # such an estimate has no known risk

    @property
    def exceedance(self) -> tuple[float, float]:
        """The chance that one more window like them exceeds the least bound: its mean, and its 99 % quantile.

        Whatever the noise's law, it is Beta(P + 1, N - P) at worst: the scenario bound of Campi and Garatti (2008).
        """
        from scipy.special import betaincinv

        support, spare = self.coefficients + 1, self.windows - self.coefficients
        return (support / (self.windows + 1), float(betaincinv(support, spare, 0.99))) if spare > 0 else (1.0, 1.0)

    def margin_for(self, risk: float) -> float:
        """The margin at which uniform noise exceeds the bound with this chance; inf with no window to spare."""
        from scipy.special import betaincinv

        spare = self.windows - self.coefficients
        if not self.outputs:
            return 1.0
        return float(1 / betaincinv(spare, self.coefficients + 1, risk / self.outputs)) if spare > 0 else np.inf

    def margin_among(self, count: int) -> float:
        """The margin for each of so many bounds from the same windows, if together they are to have this one's risk."""
        from scipy.special import betainc

        spare = self.windows - self.coefficients
        if spare <= 0 or self.margin <= 1:
            return max(self.margin, 1.0)
        risk = max(self.outputs * betainc(spare, self.coefficients + 1, 1 / self.margin), ROUND_OFF)
        return max(self.margin, self.margin_for(min(risk, 1.0) / count))


class EstimatedBound(Polyhedron):
    """A box that remembers its `estimate`. A multiple of it is an estimate too, with that multiple of the margin."""

    estimate: Estimate

    @property
    def least(self) -> Array:
        """The half-widths without the margin."""
        return np.asarray(self.bounds[1] / (self.estimate.margin or 1.0))

    def _scaled(self, factor: float) -> Polyhedron:
        return remembering(super()._scaled(factor), self.estimate._replace(margin=abs(factor) * self.estimate.margin))


def remembering(D: Polyhedron, estimate: Estimate) -> EstimatedBound:
    """D with the record of how it was made."""
    made = EstimatedBound(D.A, D.b)
    assign(made, estimate=estimate)
    return made


def estimate_among(*bounds: Convex | None) -> EstimatedBound | None:
    """The first of these bounds that was estimated, if one was."""
    return next((D for D in bounds if isinstance(D, EstimatedBound)), None)
