"""Signals that an experiment never moved independently of the others."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._arrays import Array, nonzero
from .._display import combination, listed

_TIED = 1e-12
_KEPT = 1e-9  # of its terms: how far a law may depart from a tie, as round-off does


class Tie(NamedTuple):
    """In every sample, entry `signal` of v = [x; u; 1] equals ``coefficients @ v``."""

    signal: int
    coefficients: Array

    def describe(self, names: Sequence[str]) -> str:
        """The tie in words."""
        others = np.flatnonzero(self.coefficients[:-1]).tolist()
        if not others:
            return f"{names[self.signal]} never moves"
        text = f"{names[self.signal]} moves only together with {listed(names[index] for index in others)}"
        return text if len(others) > 4 else f"{text} (as {combination(self.coefficients, [*names[:-1], ''])})"


def find_ties(R: Array, scale: Array, order: list[int], size: int) -> tuple[list[Tie], float]:
    """The rows of theta that earlier rows determine, and theta's condition number with rows of unit length.

    R and `scale` are theta's factors. Its row i is entry ``order[i]`` of a vector with `size` entries.
    """
    if not order:
        return [], 1.0
    lengths = nonzero(np.linalg.norm(R, axis=0))
    R, scale = R / lengths, scale * lengths
    singular = np.linalg.svd(R, compute_uv=False)
    least = singular[-1] if len(singular) == len(order) else 0.0
    if least > 1e-9:
        return [], float(singular[0] / least)
    ties: list[Tie] = []
    free: list[int] = []
    for row, signal in enumerate(order):
        shares = np.linalg.lstsq(R[:, free], R[:, row], rcond=1e-15)[0]
        if len(free) < len(R) and np.linalg.norm(R[:, row] - R[:, free] @ shares) > _TIED:
            free.append(row)
            continue
        coefficients = np.zeros(size)
        coefficients[np.take(order, free).astype(int)] = shares * (np.abs(shares) > _TIED) * scale[row] / scale[free]
        ties.append(Tie(signal, coefficients))
    return ties, np.inf if ties else float(singular[0] / max(least, 1e-300))


def departed(ties: list[Tie], signals: Array) -> Tie | None:
    """A tie that some vector [x; u; 1] in the span of the columns of `signals` does not keep."""
    for tie in ties:
        departure = np.abs(signals[tie.signal] - tie.coefficients @ signals).sum()
        if not departure <= _KEPT * (np.abs(tie.coefficients) @ np.abs(signals)).sum():
            return tie
    return None
