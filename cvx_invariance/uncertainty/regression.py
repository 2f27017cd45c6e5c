"""What the samples show before any disturbance is assumed: rank, best fit and rounding."""

from collections.abc import Sequence
from weakref import WeakKeyDictionary

import numpy as np

from .._arrays import Array, nonzero
from .._display import listed
from ..evidence import Data, Log, log_of
from ..evidence.frame import Frame
from ..evidence.record import Record
from ..evidence.rounding import FLOOR
from .fit import Fit, factorised, sample_weights
from .ties import find_ties

_EXACT = 1e-13  # relative residuals up to this are arithmetic, and show that the values were not rounded
_SLACK = 1e-10  # up to this they are allowed for as error, as a simulator's own arithmetic may need


class Regression:
    """The regression of X1 on the independent rows of [X0; U0; 1].

    Attributes
    ----------
    free : list of int
        The entries of [x; u; 1] that the samples move independently. `theta` holds those rows.
    ties : list of Tie
        The other entries, the constant apart.
    spare : bool
        Whether there are more distinct samples than a plant has freedom to fit.
    exact : bool
        Whether one plant fits to floating-point accuracy, with samples to spare.
    """

    def __init__(self, U0: Array, X0: Array, X1: Array, affine: bool, frame: Frame, records: Sequence[Record]) -> None:
        self._frame, self._records, self._U0, self._X0, self.X1 = frame, records, U0, X0, X1
        n, m, T = len(X0), len(U0), X0.shape[1]
        order = [n + m] * affine + list(range(n + m))
        theta = np.vstack([np.ones((int(affine), T)), X0, U0])
        self._shift = np.abs([*frame.x, *frame.u, 0.0])[:, None]
        weights = sample_weights(np.maximum(np.abs(X0), np.abs(X1)) + self._shift[:n], len(order))
        factors = factorised(theta, weights)
        self.ties, self.condition = find_ties(*factors[1:], order, n + m + 1)
        tied = {tie.signal for tie in self.ties}
        self.needed, self.free = len(order), [signal for signal in order if signal not in tied]
        self.theta = theta[[signal not in tied for signal in order]] if tied else theta
        self.spare = _distinct_columns(self.theta, len(self.free) + 1)

        fit = Fit(self.theta, X1, weights, () if tied else factors)
        misfit = np.abs(fit.residual * weights).max(axis=1)
        sizes = np.abs(X1 * weights).max(axis=1) + self._shift[:n, 0]
        sizes += np.abs(fit.Z) @ (fit.sizes + self._shift[self.free, 0])
        relative = misfit / nonzero(sizes)
        self.exact = self.spare and bool(relative.max() <= _EXACT)
        self.Z, self._weights = fit.Z, weights
        self.exact_fit = fit if self.exact else None  # other data need other weights, so their memory is freed
        self._slack = 4 * misfit * (relative <= _SLACK)
        self.resolutions = [record.resolutions(infer=not self.exact) for record in records]
        self.rounded = np.array([[any(step) for step in steps] for steps in self.resolutions]).any(axis=0)

    def signal_errors(self, rounding: bool = True) -> tuple[Array, Array]:
        """Bounds on the error of each entry of [X0; U0; 1] and of X1: arithmetic, and `rounding` too."""
        n = len(self.X1)
        before = FLOOR * (np.abs(np.vstack([self._X0, self._U0, np.ones(self.X1.shape[1])])) + self._shift)
        after = FLOOR * (np.abs(self.X1) + self._shift[:n]) + self._slack[:, None] / self._weights + 1e-300
        for signal in np.flatnonzero(self.rounded & rounding).tolist():
            before[signal] += self._rounding(signal, False)
            if signal < n:
                after[signal] += self._rounding(signal, True)
        return before, after

    def errors(self, rounding: bool = True) -> tuple[Array, Array]:
        """The same bounds for `theta` and X1."""
        before, after = self.signal_errors(rounding)
        return before[self.free], after

    def _rounding(self, signal: int, after: bool) -> Array:
        n = len(self.X1)
        parts = [
            steps[signal].error(record.U0[signal - n] if signal >= n else (record.X1 if after else record.X0)[signal])
            for record, steps in zip(self._records, self.resolutions, strict=True)
        ]
        return np.concatenate(parts)

    def describe_resolution(self) -> str:
        """The resolution in use, for each group of signals that share one."""
        if not self.rounded.any():
            return "exact to floating-point accuracy"
        groups: dict[str, list[str]] = {}
        for name, steps in zip(self._frame.signals, zip(*self.resolutions, strict=True), strict=False):
            groups.setdefault(" or ".join(list(dict.fromkeys(map(str, steps)))[:3]), []).append(name)
        text = "; ".join(f"{steps} for {listed(names, 4)}" for steps, names in groups.items())
        return text + " (inferred)" * any(None in record.declared for record in self._records)

    def describe_ties(self) -> str:
        """The ties in words."""
        return "; ".join([tie.describe(self._frame.signals) for tie in self.ties[:4]] + ["..."] * (len(self.ties) > 4))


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


_REGRESSIONS: "WeakKeyDictionary[Log, Regression]" = WeakKeyDictionary()


def regression_of(data: Data) -> Regression:
    """The regression of `data`, worked out once."""
    log = log_of(data)
    if log not in _REGRESSIONS:
        _REGRESSIONS[log] = Regression(log.U0, log.X0, log.X1, log.affine, log.frame, log.records)
    return _REGRESSIONS[log]
