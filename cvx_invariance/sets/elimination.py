"""Projections by Fourier-Motzkin elimination, which also serves unbounded sets."""

import numpy as np

from .. import _limits
from .._arrays import Array, Mask
from .lp import SupportLP

_PAIRS = 20_000  # new rows in one elimination; each costs an LP


def projected(A: Array, b: Array, dim: int) -> tuple[Array, Array]:
    """A and b of the first `dim` coordinates of the set ``{A x <= b}``, which is not empty."""
    while A.shape[1] > dim:
        A = np.where(np.abs(A) > 1e-13 * np.abs(A).max(axis=1, keepdims=True, initial=0.0), A, 0.0)
        column = dim + int(((A[:, dim:] > 0).sum(axis=0) * (A[:, dim:] < 0).sum(axis=0)).argmin())
        rows, entries = np.column_stack([A, b]), A[:, column]
        above, below = (rows[side] / np.abs(entries[side, None]) for side in (entries > 0, entries < 0))
        _limits.require(len(above) * len(below), _PAIRS, "rows to list this unbounded set", "Bound the operands.")
        pairs = above[:, None] + below
        pairs[np.abs(pairs) <= 1e-12 * np.abs(above[:, None])] = 0.0  # what cancels must not leave a residue
        rows = np.delete(np.vstack([rows[entries == 0], pairs.reshape(-1, rows.shape[1])]), column, axis=1)
        A, b = needed_rows(rows[:, :-1], rows[:, -1])
    return A, b


def needed_rows(A: Array, b: Array) -> tuple[Array, Array]:
    """The rows that the others do not imply, at unit size."""
    norms = np.abs(A).max(axis=1, initial=0.0)
    A, b = A[norms > 0] / norms[norms > 0, None], b[norms > 0] / norms[norms > 0]
    needed = is_needed(A, b)
    return A[needed], b[needed]


def is_needed(A: Array, b: Array) -> Mask:
    """For rows of about unit size: whether each stays, when those that the rest imply are dropped in turn."""
    if not len(A):
        return np.zeros(0, dtype=bool)
    size = float(np.median(np.abs(b))) or float(np.abs(b).max()) or 1.0
    lp, needed = SupportLP(A, b / size, np.ones(A.shape[1])), np.ones(len(A), dtype=bool)
    for index, (row, end) in enumerate(zip(A, b / size, strict=True)):
        lp.move(index, end + 1 + abs(end))
        needed[index] = not -np.inf < lp.maximize(row).value <= end + 1e-10 * (1 + abs(end))
        lp.move(index, end if needed[index] else np.inf)
    return needed
