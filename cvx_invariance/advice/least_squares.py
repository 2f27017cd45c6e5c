"""The least-squares fits behind the tests of a log, and their regressors. No certificate rests on them."""

import copy
from collections.abc import Iterable
from functools import cached_property
from typing import Self

import numpy as np

from .._arrays import Array, Indices, Mask, nonzero
from .._clock import keep_time
from ..systems import Log, Run, step_means, streaks, stretch_starts

_PART = 2000  # samples that are factorised at once, and so stay in the processor's cache
_RANK = 1e-11  # of the largest singular value: a direction below it is round-off


class LeastSquares:
    """The fit ``target ≈ coefficients @ theta``, where columns are samples. The rows of theta may be dependent.

    Attributes
    ----------
    coefficients, residual : ndarray
        With a row for each row of `target`.
    free : int
        The residual's degrees of freedom.
    """

    def __init__(self, theta: Array, target: Array) -> None:
        keep_time()
        both = np.vstack([theta, target]).T
        parts = [np.linalg.qr(both[start : start + _PART], mode="r") for start in range(0, max(len(both), 1), _PART)]
        short, wanted = np.split(np.vstack(parts), [len(theta)], axis=1)  # few rows, with the same products
        self._norms = nonzero(np.linalg.norm(short, axis=0))
        self._scaled = short / self._norms
        solution, _, rank, _ = np.linalg.lstsq(self._scaled, wanted, rcond=_RANK)
        self.coefficients = solution.T / self._norms
        self.residual = target - self.coefficients @ theta
        self.free = theta.shape[1] - int(rank)

    @cached_property
    def squares(self) -> Array:
        """The sum of each row's squared residuals."""
        return np.asarray(np.square(self.residual).sum(axis=1))

    @property
    def spread(self) -> Array:
        """The standard deviation of each row's residual."""
        return np.sqrt(self.squares / max(self.free, 1))

    def leverage(self, points: Array) -> Array:
        """The variance of the prediction at each column of `points`, as a multiple of the residual's.

        It is huge along a direction that the samples never took.
        """
        _, sizes, axes = np.linalg.svd(np.linalg.qr(self._scaled, mode="r"))
        along = axes @ (points / self._norms[:, None])
        return np.asarray(np.square(along / np.maximum(sizes, _RANK * sizes[0])[:, None]).sum(axis=0))


class LagTable:
    """A column for each of some samples of a run. Lags count steps of `every` samples, and a negative one looks ahead.

    Where a lag reaches past a gap, the nearest sample short of it stands in. `reaching` leaves such columns out.

    Attributes
    ----------
    samples : ndarray
        The sample of each column.
    columns : ndarray
        Each column's place in the table as it was made, which for `of_windows` is its window.
    """

    def __init__(self, run: Run, samples: Indices, every: int = 1, origin: Array | None = None) -> None:
        self._run = run
        self._every = every
        self._means = step_means(run.u, every) if 1 < every <= run.u.shape[1] else run.u
        self._origin = np.zeros((len(run.y) + len(run.u), 1)) if origin is None else origin[:, None]
        self.samples = samples
        self.columns = np.arange(len(samples))
        self._behind = samples - stretch_starts(run.linked)[samples]
        self._ahead = streaks(np.append(run.linked, False))[samples]

    @classmethod
    def of_windows(cls, log: Log) -> Self:
        """A column for each window, in deviations from the operating point."""
        run, starts = _end_to_end(log)
        return cls(run, starts, log.definition.every, np.array(log.definition.point))

    @classmethod
    def of_samples(cls, log: Log, every: int) -> Self:
        """A column for each sample that another follows, in physical units, whatever the log's own step is."""
        run, _ = _end_to_end(log)
        return cls(run, np.flatnonzero(run.linked), every)

    def __len__(self) -> int:
        return len(self.samples)

    def __getitem__(self, chosen: Indices | Mask | slice) -> Self:
        made = copy.copy(self)
        for name in ("samples", "columns", "_behind", "_ahead"):
            setattr(made, name, getattr(self, name)[chosen])
        return made

    def reaching(self, behind: int = 0, ahead: int = 0) -> Self:
        """The columns at which the run is unbroken for so many samples on each side."""
        return self[(self._behind >= behind) & (self._ahead >= ahead)]

    def outputs(self, lags: Iterable[int]) -> Array:
        """The outputs at each of these lags."""
        return self._at(self._run.y, lags, 0, self._origin[: len(self._run.y)])

    def inputs(self, lags: Iterable[int]) -> Array:
        """The inputs and the measured disturbances at each of these lags, as the step begins."""
        return self._at(self._run.u, lags, 1, self._origin[len(self._run.y) :])

    def mean_inputs(self, lags: Iterable[int]) -> Array:
        """The inputs and the measured disturbances at each of these lags, as means over the step."""
        return self._at(self._means, lags, self._every, self._origin[len(self._run.y) :])

    def _at(self, values: Array, lags: Iterable[int], length: int, origin: Array) -> Array:
        """`length` is how many further samples must be unbroken for a value to count."""
        rows = [np.empty((0, len(self)))]
        for lag in lags:
            shift = np.clip(-lag * self._every, -self._behind, self._ahead - length)
            rows.append(values[:, self.samples + shift] - origin)
        return np.vstack(rows)


def _end_to_end(log: Log) -> tuple[Run, Indices]:
    """The log's runs as one, with a gap between them, and the samples at which its windows start."""
    if len(log.records) == 1:
        return log.records[0].trajectory
    outputs, inputs, links, windows, first = [], [], [], [], 0
    for run, starts in (record.trajectory for record in log.records):
        count = len(run.linked) + 1
        outputs.append(run.y)
        inputs.append(np.pad(run.u, ((0, 0), (0, count - run.u.shape[1]))))
        links.append(np.append(run.linked, False))
        windows.append(first + starts)
        first += count
    return Run(np.hstack(outputs), np.hstack(inputs), np.concatenate(links)[:-1]), np.concatenate(windows)


def regressors(log: Log, windows: Indices) -> Array:
    """Every signal that the next outputs are fitted to in these windows: the departures, 1, z and u."""
    return np.vstack([log.departures[:, windows], np.ones(len(windows)), log.X0[:, windows], log.U0[:, windows]])


def spread_evenly(count: int, most: int) -> slice:
    """No more than about `most` of `count` columns, from all over the log."""
    return slice(None, None, 1 + count // most)
