"""Shapes that need no LP: boxes, parallelotopes and mirrored rows."""

from typing import NamedTuple

import numpy as np

from .._arrays import Array, Indices, nonzero


class Slabs(NamedTuple):
    """The set ``{basis z : lower <= z <= upper}``. A box has no basis."""

    basis: Array | None
    lower: Array
    upper: Array

    def support(self, directions: Array) -> Array:
        """The largest value of each row of `directions`."""
        if (self.lower > self.upper).any():
            return np.full(len(directions), -np.inf)
        c = directions if self.basis is None else directions @ self.basis
        return (c * np.where(c > 0, self.upper, np.where(c < 0, self.lower, 0.0))).sum(axis=1)

    def extreme_points(self, directions: Array) -> Array:
        """For each direction, a corner that is furthest along it."""
        corners = np.where((directions if self.basis is None else directions @ self.basis) > 0, self.upper, self.lower)
        return corners if self.basis is None else corners @ self.basis.T

    def vertex_count(self) -> int:
        """How many corners there are."""
        return 1 << int((self.upper > self.lower).sum())

    def vertices(self) -> Array:
        """The corners, as rows."""
        wide = np.flatnonzero(self.upper > self.lower)
        high = (np.arange(self.vertex_count())[:, None] >> np.arange(len(wide))) & 1
        corners = np.tile(self.lower, (len(high), 1))
        corners[:, wide] = np.where(high, self.upper[wide], self.lower[wide])
        return corners if self.basis is None else corners @ self.basis.T

    def volume(self) -> float:
        """The volume."""
        stretch = 1.0 if self.basis is None else abs(np.linalg.det(self.basis))
        return float(stretch * np.prod(self.upper - self.lower))


def as_slabs(A: Array, b: Array) -> Slabs | None:
    """``{A x <= b}`` as a box or a parallelotope, if it is one."""
    dim = A.shape[1]
    entries = np.count_nonzero(A, axis=1)
    if (entries <= 1).all():
        ends = b[:, None] / np.where(A == 0, 1.0, A)
        lower = np.where(A < 0, ends, -np.inf).max(axis=0, initial=-np.inf)
        upper = np.where(A > 0, ends, np.inf).min(axis=0, initial=np.inf)
        if (b[entries == 0] < 0).any():
            return Slabs(None, np.ones(dim), np.zeros(dim))
        return Slabs(None, lower, upper)
    if len(A) != 2 * dim or not entries.all():
        return None
    columns = nonzero(np.abs(A).max(axis=0))
    norms = np.linalg.norm(A / columns, axis=1)
    rows = A / columns / norms[:, None]
    opposite = (rows @ rows.T).argmin(axis=1)
    first = np.flatnonzero(np.arange(len(A)) < opposite)
    if len(first) != dim or np.abs(rows + rows[opposite]).max() > 1e-15 or np.linalg.cond(rows[first]) > 1e6:
        return None
    lower, upper = -(b / norms)[opposite[first]], (b / norms)[first]
    if (upper - lower).min() <= 1e-5 * np.abs([lower, upper]).max():  # round-off in the basis would show across it
        return None
    return Slabs(np.linalg.inv(rows[first]) / columns[:, None], lower, upper)


def fold(rows: Array) -> tuple[Indices, Indices, Array]:
    """Group rows that are equal up to sign and rounding.

    Returns `kept`, `group` and `sign`, with ``rows ≈ sign[:, None] * rows[kept][group]``.
    """
    if not rows.shape[1]:
        return fold(np.zeros((len(rows), 1)))
    mantissas, exponents = np.frexp(rows)  # each entry is rounded on its own scale, so a huge one hides no other
    keys = np.ldexp(np.round(mantissas * 2.0**40), exponents - 40)
    sign = np.where(keys[np.arange(len(keys)), (keys != 0).argmax(axis=1)] < 0, -1.0, 1.0)
    seen: dict[bytes, int] = {}
    first = np.array([seen.setdefault(key.tobytes(), i) for i, key in enumerate(keys * sign[:, None] + 0.0)])
    kept = np.array(list(seen.values()))
    return kept, np.searchsorted(kept, first), sign * sign[first]


def is_mirrored(rows: Array) -> bool:
    """Whether the negative of every row is a row too."""
    kept, group, sign = fold(rows)
    return len(set(group[sign < 0].tolist())) == len(kept)
