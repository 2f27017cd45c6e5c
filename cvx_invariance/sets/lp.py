"""Small linear programs that stay warm in HiGHS between objectives."""

from typing import NamedTuple

import highspy
import numpy as np

from .._arrays import Array, nonzero
from ..errors import NumericalError

TOLERANCE = 1e-9  # absolute, so callers scale their rows and columns first
_Status = highspy.HighsModelStatus
_OPTIONS = {
    "output_flag": False,
    "presolve": "off",  # presolve would discard the basis, and cannot tell unbounded from infeasible
    "primal_feasibility_tolerance": TOLERANCE,
    "dual_feasibility_tolerance": TOLERANCE,
    "small_matrix_value": 1e-12,
    "simplex_iteration_limit": 1_000_000,
}
_PRIMAL, _DUAL = 4, 1


class Optimum(NamedTuple):
    """An LP's value (inf if unbounded, -inf if infeasible), its maximiser and its row multipliers."""

    value: float
    point: Array
    multipliers: Array


class WarmLP:
    """Maximise ``c x`` subject to ``A x <= b`` and bounds on x, for one c after another."""

    def __init__(self, dim: int) -> None:
        self.A, self.b = np.empty((0, dim)), np.empty(0)
        self._columns = np.arange(dim, dtype=np.int32)
        self._highs = highspy.Highs()
        for name, value in _OPTIONS.items():
            self._highs.setOptionValue(name, value)
        self._highs.addVars(dim, np.full(dim, -np.inf), np.full(dim, np.inf))
        self._highs.changeObjectiveSense(highspy.ObjSense.kMaximize)

    def bound(self, lower: Array, upper: Array) -> None:
        """Set the bounds on x."""
        self._highs.changeColsBounds(len(lower), self._columns, lower, upper)

    def add(self, A: Array, b: Array) -> None:
        """Append the rows ``A x <= b``."""
        count, dim = A.shape
        starts = np.arange(count, dtype=np.int32) * dim
        columns = np.tile(self._columns, count)
        status = self._highs.addRows(count, np.full(count, -np.inf), b, A.size, starts, columns, A.ravel())
        if status == highspy.HighsStatus.kError:
            raise NumericalError("HiGHS refused a row whose entries are too large.")
        self.A, self.b = np.vstack([self.A, A]), np.concatenate([self.b, b])

    def drop(self, rows: range) -> None:
        """Delete rows."""
        self._highs.deleteRows(len(rows), np.array(rows, dtype=np.int32))
        self.A, self.b = np.delete(self.A, rows, axis=0), np.delete(self.b, rows)

    def move(self, row: int, b: float) -> None:
        """Change one row's right-hand side."""
        self._highs.changeRowBounds(row, -np.inf, b)
        self.b[row] = b

    def maximize(self, c: Array) -> Optimum:
        """Solve for the objective c, starting from the last basis."""
        size = float(np.abs(c).max()) or 1.0
        self._highs.changeColsCost(len(c), self._columns, c / size)
        status = self._run()
        if status != _Status.kOptimal:
            return Optimum(np.inf if status == _Status.kUnbounded else -np.inf, np.empty(0), np.empty(0))
        solution = self._highs.getSolution()
        point = np.array(solution.col_value)
        return Optimum(float(c @ point), point, size * np.maximum(solution.row_dual, 0.0))

    def _run(self) -> object:
        self._highs.run()
        status = self._highs.getModelStatus()
        # A stale basis now and then stalls; a cold start, if need be with the other simplex, gets through.
        for strategy in (_PRIMAL, _DUAL):
            if status in (_Status.kOptimal, _Status.kUnbounded, _Status.kInfeasible):
                return status
            self._highs.clearSolver()
            self._highs.setOptionValue("simplex_strategy", strategy)
            self._highs.run()
            self._highs.setOptionValue("simplex_strategy", _DUAL)
            status = self._highs.getModelStatus()
        if status != _Status.kOptimal:
            raise NumericalError(f"HiGHS ended an inner LP with '{self._highs.modelStatusToString(status)}'.")
        return status


class SupportLP:
    """The support function of ``{A x <= b}``, on axes rescaled so that the tolerances mean something."""

    def __init__(self, A: Array, b: Array, scale: Array | None = None) -> None:
        self._scale = axis_scale(A, b) if scale is None else scale
        self._lp = WarmLP(A.shape[1])
        self._norms = np.empty(0)
        self.add(A, b)

    def add(self, A: Array, b: Array) -> None:
        """Intersect with ``{A x <= b}``."""
        norms = nonzero(np.abs(A * self._scale).max(axis=1, initial=0.0))
        self._lp.add(A * self._scale / norms[:, None], b / norms)
        self._norms = np.concatenate([self._norms, norms])

    def move(self, row: int, b: float) -> None:
        """Change one row's right-hand side."""
        self._lp.move(row, b / self._norms[row])

    def maximize(self, c: Array) -> Optimum:
        """The largest ``c x`` over the set."""
        best = self._lp.maximize(c * self._scale)
        if not np.isfinite(best.value):
            return best
        return Optimum(best.value, best.point * self._scale, best.multipliers / self._norms)

    def __call__(self, directions: Array) -> Array:
        """The largest value of each row of `directions`."""
        return np.array([self.maximize(c).value for c in directions])

    def bounds(self) -> tuple[Array, Array]:
        """The lower and upper corners of the bounding box."""
        axes = np.eye(len(self._scale))
        return -self(-axes), self(axes)


def axis_scale(A: Array, b: Array) -> Array:
    """A length per axis, typical of ``{A x <= b}`` whatever the units."""
    used = b != 0
    ratios = np.abs(A[used] / b[used, None])
    if (b > 0).all():
        return 1 / nonzero(ratios.max(axis=0, initial=0.0))
    # A facet that passes next to the origin says nothing about size, so take the median and not the nearest.
    return np.array([1 / np.median(column[column > 0]) if column.any() else 1.0 for column in ratios.T])
