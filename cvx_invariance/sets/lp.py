"""Linear programs by HiGHS, with every status read, and one by Clarabel. `duality` turns their answers into proofs."""

import os
from typing import NamedTuple

import clarabel
import highspy
import numpy as np
import scipy.sparse

from .._arrays import Array, nonzero
from .._clock import keep_time
from ..errors import NumericalError

TOLERANCE = 1e-9  # absolute, so callers scale their rows and columns first
PRIMAL, DUAL = 4, 1  # HiGHS's simplex strategies
Status = highspy.HighsModelStatus
_SMALLEST = 1e-12  # HiGHS drops entries up to this, with no more than a warning status
_INFINITE = 1e20  # it takes bounds from here on as infinite
_ANSWERS = (Status.kOptimal, Status.kUnbounded, Status.kInfeasible)
_OPTIONS = {
    "output_flag": False,
    "presolve": "off",  # presolve would discard the basis, and cannot tell unbounded from infeasible
    "primal_feasibility_tolerance": TOLERANCE,
    "dual_feasibility_tolerance": TOLERANCE,
    "small_matrix_value": _SMALLEST,
    "simplex_iteration_limit": 1_000_000,
}


def reset_threads() -> None:
    """End HiGHS's pool of threads, whose size the first solve fixes. The next solve starts a new one."""
    highspy.Highs.resetGlobalScheduler(True)


if hasattr(os, "register_at_fork"):  # a child would inherit the pool without its threads, and wait for them
    os.register_at_fork(before=reset_threads)


def _require(status: object, action: str) -> None:
    if status != highspy.HighsStatus.kOk:
        raise NumericalError(f"HiGHS could not {action} as given.")


class Highs:
    """A linear program that is minimised, changed and minimised again from its last basis."""

    def __init__(self) -> None:
        self._model = highspy.Highs()
        self.set(**_OPTIONS)

    def set(self, **options: object) -> None:
        """Set HiGHS's options."""
        for name, value in options.items():
            _require(self._model.setOptionValue(name, value), f"set the option {name}")

    def add_columns(self, lower: Array, upper: Array) -> None:
        """Append variables with these bounds."""
        _require(self._model.addVars(len(lower), lower, upper), "add the variables")

    def bound(self, first: int, lower: Array, upper: Array) -> None:
        """Set the bounds of the variables from `first` on."""
        columns = np.arange(first, first + len(lower), dtype=np.int32)
        _require(self._model.changeColsBounds(len(lower), columns, lower, upper), "take the bounds")

    def add_rows(self, A: Array | scipy.sparse.csr_array, upper: Array, lower: Array | None = None) -> None:
        """Append ``lower <= A x <= upper``. Negligible entries are left out here, so that any warning is a fault."""
        rows, columns = (abs(A) > _SMALLEST).nonzero()
        values = A[rows, columns]
        if not (upper > -_INFINITE).all():
            raise NumericalError("A right-hand side is beyond HiGHS's range.")
        lower = np.full(len(upper), -np.inf) if lower is None else lower
        starts = np.searchsorted(rows, np.arange(len(upper))).astype(np.int32)
        status = self._model.addRows(len(upper), lower, upper, len(values), starts, columns.astype(np.int32), values)
        _require(status, "take the rows")

    def move_row(self, row: int, upper: float) -> None:
        """Change one row's upper bound."""
        _require(self._model.changeRowBounds(row, -np.inf, upper), "move the row")

    def minimize(self, c: Array) -> object:
        """Solve for the cost c. The status is optimal, unbounded or infeasible; any other raises."""
        keep_time()
        _require(self._model.changeColsCost(len(c), np.arange(len(c), dtype=np.int32), c), "take the objective")
        status = self._run()
        # A stale basis now and then stalls; a cold start, if need be with the other simplex, gets through.
        for strategy in (PRIMAL, DUAL):
            if status in _ANSWERS:
                break
            _require(self._model.clearSolver(), "start afresh")
            self.set(solver="simplex", simplex_strategy=strategy)
            status = self._run()
            self.set(simplex_strategy=DUAL)
        if status not in _ANSWERS:
            raise NumericalError(f"HiGHS ended an LP with '{self._model.modelStatusToString(status)}'.")
        return status

    def _run(self) -> object:
        failed = self._model.run() == highspy.HighsStatus.kError
        return Status.kSolveError if failed else self._model.getModelStatus()

    def solution(self) -> tuple[Array, Array]:
        """The minimiser, and the rows' multipliers: positive for an upper bound, and negative for a lower one."""
        solution = self._model.getSolution()
        if not (solution.value_valid and solution.dual_valid):
            raise NumericalError("HiGHS reported an optimum, but gave no solution.")
        return np.array(solution.col_value), -np.array(solution.row_dual)


class Optimum(NamedTuple):
    """An LP's value (inf if unbounded, -inf if infeasible), its maximiser and its row multipliers."""

    value: float
    point: Array
    multipliers: Array


class WarmLP:
    """Maximise ``c x`` subject to ``A x <= b`` and bounds on x, for one c after another."""

    def __init__(self, dim: int) -> None:
        self.highs = Highs()
        self.highs.add_columns(np.full(dim, -np.inf), np.full(dim, np.inf))

    def maximize(self, c: Array) -> Optimum:
        """Solve for the objective c, starting from the last basis."""
        size = float(np.abs(c).max()) or 1.0
        status = self.highs.minimize(c / -size)
        if status != Status.kOptimal:
            return Optimum(np.inf if status == Status.kUnbounded else -np.inf, np.empty(0), np.empty(0))
        point, multipliers = self.highs.solution()
        return Optimum(float(c @ point), point, size * np.maximum(multipliers, 0.0))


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
        self._lp.highs.add_rows(A * self._scale / norms[:, None], b / norms)
        self._norms = np.concatenate([self._norms, norms])

    def move(self, row: int, b: float) -> None:
        """Change one row's right-hand side."""
        self._lp.highs.move_row(row, b / self._norms[row])

    def maximize(self, c: Array) -> Optimum:
        """The largest ``c x`` over the set."""
        best = self._lp.maximize(c * self._scale)
        if not np.isfinite(best.value):
            return best
        return Optimum(best.value, best.point * self._scale, best.multipliers / self._norms)

    def __call__(self, directions: Array) -> Array:
        """The largest value of each row of `directions`."""
        return np.array([self.maximize(c).value for c in directions])


def axis_scale(A: Array, b: Array) -> Array:
    """Along each axis, the distance from the origin to the nearest facet, for b > 0."""
    return 1 / nonzero(np.abs(A / b[:, None]).max(axis=0, initial=0.0))


def near_minimiser(c: Array, A: scipy.sparse.sparray, b: Array, lower: Array, upper: Array) -> Array:
    """A point of a finite box that nearly meets ``A x <= b``, and nearly minimises c x."""
    axes = scipy.sparse.eye_array(len(c))
    G, g = scipy.sparse.vstack([A, axes, -axes], format="csc"), np.concatenate([b, upper, -lower])
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads = False, 1
    no_squares = scipy.sparse.csc_array((len(c), len(c)))
    found = clarabel.DefaultSolver(no_squares, c, G, g, [clarabel.NonnegativeConeT(len(g))], settings).solve()
    if not np.isfinite(found.x).all():
        raise NumericalError(f"Clarabel ended an LP with '{found.status}'.")
    return np.asarray(np.clip(found.x, lower, upper))
