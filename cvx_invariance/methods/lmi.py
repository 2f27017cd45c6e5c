"""The methods of `EllipsoidalInvariance`: linear matrix inequalities on Q and Y = K Q."""

from dataclasses import replace
from functools import cached_property

import cvxpy as cp
import numpy as np

from .. import _limits, constraints
from .._arrays import ROUND_OFF, Array
from ..certify import Question, Result, check
from ..constraints.ellipsoids import pushes_on
from ..constraints.expressions import named
from ..errors import InputError, NumericalError
from ..parts import Gain
from ..sets import Ellipsoid, support
from ..uncertainty import WorkingSet
from ..uncertainty.scales import closed, cut_off_remark
from .formulation import Formulation, Source, Unknown
from .task import Task


class Nominal(Formulation):
    """For a model, each member of a family, or exact data. It maximises log det Q at the level that is given.

    Its `use` is the square of the factor by which X and U would have to grow.

    Attributes
    ----------
    Q, Y : cvxpy.Expression
        In the user's units.
    alpha : cvxpy.Parameter
        The multiplier that a line search picks, if `pushes` are not all 0.
    """

    name, rank, unknown, serves = "nominal", 2, Unknown.ELLIPSOID, (Source.ANY,)
    bound: str | None = None
    advice = ""  # what may help if it finds no ellipsoid

    def __init__(self, task: Task) -> None:
        n, self.task, task.budget = task.plants.n, task, 1.0
        _limits.require(n, _limits.ELLIPSOID, "states for an ellipsoid")
        _limits.require(len(task.plants.listed) * n**4, _limits.COEFFICIENTS, "coefficients", "Use fewer models.")
        self._units = task.sizes[:-1]
        units = np.split(np.outer(self._units, self._units[:n]), [n])
        plain = (self._units == 1).all()
        self.variables = [
            cp.Variable((n, n), symmetric=True, name="Q" if plain else "Q_scaled"),
            cp.Variable((task.plants.m, n), name="Y" if plain else "Y_scaled"),
        ]
        self.Q, self.Y = (
            variable if plain else cp.multiply(named(unit, f"{name}_units"), variable)
            for name, unit, variable in zip("QY", units, self.variables, strict=True)
        )
        self._X = closed(task.S, task.plants, task.limits)
        self.alpha = cp.Parameter(nonneg=True, name="alpha")
        self.objective = cp.Maximize(
            (cp.log_det(self.variables[0]) + 2 * np.log(self._units[:n]).sum()).set_label("log_det(Q)")
        )

    @classmethod
    def suits(cls, task: Task) -> bool:
        """Whether the plants can be listed."""
        return not task.uncertain

    @classmethod
    def in_force(cls, task: Task) -> type[Formulation]:
        """The method "nominal" where the plants can be listed, and otherwise never."""
        return Nominal if not task.uncertain else Rows if cls is Nominal else cls

    @cached_property
    def _offset(self) -> Array:
        """The offset that cancels most of a constant term, within 0.9 of U. With it the inequality for U is linear."""
        task, plants, layout = self.task, self.task.plants, self.task.plants.layout
        if not plants.affine:
            return np.zeros(plants.m)
        signals = plants.tied(np.eye(layout.size))
        moves, sizes = signals[layout.u] * task.sizes[layout.u, None], task.sizes[layout.z]
        push = plants.member @ signals[-1] + plants.disturbance_middle(np.eye(plants.n))
        step = -np.linalg.lstsq(plants.member @ moves.T / sizes[:, None], push / sizes)[0] @ moves
        use = 0.0 if task.limits is None else (task.U.A @ (signals[-1] + step)[layout.u]).max(initial=0.0)
        return np.asarray((signals[-1] + step / max(use / 0.9, 1.0))[layout.u])

    @cached_property
    def pushes(self) -> Array:
        """What moves each state from the origin in a step, as a share of its size."""
        plants, sizes = self.task.plants, self.task.sizes[self.task.plants.layout.z]
        return np.max([pushes_on(plants, self._offset, sizes, bool(self.bound), Z) for Z in plants.listed], axis=0)

    def constraints(self, level: cp.Expression, use: cp.Expression, working: WorkingSet | None) -> list[cp.Constraint]:
        """The ellipsoid contracts at this level, and lies in X with its inputs in U."""
        task, Q, Y, units = self.task, self.Q, self.Y, self._units
        alpha = self.alpha if self.pushes.any() else level
        return [
            *constraints.invariant_ellipsoid(
                Q, Y, task.plants, level, alpha, k0=self._offset, bound=self.bound, units=units
            ),
            *constraints.ellipsoid_within(Q, self._X, use),
            *constraints.admissible_on_ellipsoid(Q, Y, task.limits, use, k0=self._offset, units=units),
        ]

    def judged(self, question: Question) -> Result:
        """The checked result, for an ellipsoid that is shrunk until it keeps to X and U in spite of the solver."""
        task, (scaled, Y), sizes = self.task, (each.value for each in self.variables), self._units[: self.task.plants.n]
        try:
            E = Ellipsoid(self.Q.value)
        except InputError as error:
            raise NumericalError("The solver's Q is not positive definite.") from error
        K = np.linalg.solve(scaled, Y.T).T * self._units[len(sizes) :, None] / sizes
        law, limits = task.completed(np.column_stack([K, self._offset])), task.U.A[: 0 if task.limits is None else None]
        reach = np.append(support(E, self._X.A), support(E, limits @ law[:, :-1]) / (1 - limits @ law[:, -1]))
        E = Ellipsoid(E.Q / max((1 + ROUND_OFF) * reach.max(initial=0.0), 1.0) ** 2)
        result = question.judged(Gain(law), E, check(task.plants, Gain(law), E, task.limits))
        return replace(result, reason=result.reason + cut_off_remark(E, task.S, self._X, task.plants.frame.states))


class Rows(Nominal):
    """For noisy or rounded data: a ball around each row's polytope of plants. It improves with more samples."""

    name, rank, bound = "rows", 1, "rows"
    advice = " A longer log may help."

    @classmethod
    def suits(cls, task: Task) -> bool:
        """Whether the data leave more than one plant."""
        return task.uncertain


class Energy(Nominal):
    """For the same: the usual bound on the energy of the noise. It does not improve with more samples."""

    name, rank, bound = "energy", 3, "energy"
    advice = ' The method "rows" is less conservative.'
