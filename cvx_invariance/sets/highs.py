"""HiGHS, with every status read."""

import os

import highspy
import numpy as np
import scipy.sparse

from .._arrays import Array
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
