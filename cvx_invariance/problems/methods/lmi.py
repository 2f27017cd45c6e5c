"""The methods of `EllipsoidalInvariance`: linear matrix inequalities on Q and Y = K Q."""

from functools import cached_property
from typing import ClassVar

import cvxpy as cp
import numpy as np

from ... import _limits, constraints
from ..._arrays import ROUND_OFF, TOLERANCE, Array
from ...checker import Gain
from ...constraints.ellipsoids import pushes_on, round_push
from ...constraints.expressions import named
from ...errors import InputError, NumericalError
from ...plants import closed
from ...plants.shapes import RoundPlants
from ...results import Result, Specification
from ...sets import Ellipsoid, Polyhedron, is_bounded, support
from ...systems import signal_map
from .formulation import Formulation, Given, Unknown
from .scaled import ScaledSpecification
from .working_set import WorkingSet


class Nominal(Formulation):
    """The method for a model, a family or exact data. It maximises log det Q at the level that is given.

    Its `use` is the square of the factor by which X and U would have to grow.

    Attributes
    ----------
    Q, Y : cvxpy.Expression
        In the user's units.
    alpha : cvxpy.Parameter
        The multiplier that a line search picks, if `pushes` are not all 0.
    """

    name, rank, unknown = "nominal", 2, Unknown.ELLIPSOID
    serves: ClassVar[tuple[Given, ...]] = (Given.ANY,)
    bound: str | None = None
    advice = ""  # what may help if it finds no ellipsoid

    def __init__(self, scaled: ScaledSpecification) -> None:
        n, self.scaled = scaled.dynamics.n, scaled
        scaled.budget = 1.0  # X counts in its use too
        _limits.require(n, _limits.ELLIPSOID, "states for an ellipsoid")
        _limits.require(
            len(scaled.plants.hull.stated) * n**4, _limits.COEFFICIENTS, "coefficients", "Use fewer models."
        )
        self._units = scaled.sizes[:-1]
        units = np.split(np.outer(self._units, self._units[:n]), [n])
        plain = (self._units == 1).all()
        self.variables = [
            cp.Variable((n, n), symmetric=True, name="Q" if plain else "Q_scaled"),
            cp.Variable((scaled.dynamics.m, n), name="Y" if plain else "Y_scaled"),
        ]
        self.Q, self.Y = (
            variable if plain else cp.multiply(named(unit, f"{name}_units"), variable)
            for name, unit, variable in zip("QY", units, self.variables, strict=True)
        )
        self._X = closed(scaled.S, scaled.dynamics, scaled.given.U)
        self.alpha = cp.Parameter(nonneg=True, name="alpha")
        log_det = cp.log_det(self.variables[0]) + 2 * np.log(self._units[:n]).sum()
        self.objective = cp.Maximize(log_det.set_label("log_det(Q)"))

    @classmethod
    def suits(cls, scaled: ScaledSpecification) -> bool:
        """Whether the plants can be listed."""
        return not scaled.uncertain

    @classmethod
    def in_force(cls, scaled: ScaledSpecification) -> type[Formulation]:
        """The method "nominal" where the plants can be listed, and otherwise never; for an energy bound, its own."""
        if not scaled.uncertain:
            return Nominal
        if isinstance(base := scaled.dynamics.base, RoundPlants):
            return Rows if base.ball("rows").by_row else StatedEnergy
        if scaled.dynamics.premises.data is None:  # there are no residuals to bound
            return Rows
        return Rows if cls is Nominal else cls

    @cached_property
    def _offset(self) -> Array:
        """The offset that cancels most of a constant term, within 0.9 of U. With it the inequality for U is linear."""
        scaled, dynamics, layout = self.scaled, self.scaled.dynamics, self.scaled.dynamics.layout
        if not dynamics.affine:
            return np.zeros(dynamics.m)
        signals = dynamics.plants.collinear.applied(np.eye(layout.size))
        moves, sizes = signals[layout.u] * scaled.sizes[layout.u, None], scaled.sizes[layout.z]
        push = dynamics.plants.member @ signals[-1] + dynamics.disturbance.middle(np.eye(dynamics.n))
        step = -np.linalg.lstsq(dynamics.plants.member @ moves.T / sizes[:, None], push / sizes)[0] @ moves
        use = (scaled.given.rows @ (signals[-1] + step)).max(initial=0.0)
        return np.asarray((signals[-1] + step / max(use / 0.9, 1.0))[layout.u])

    @cached_property
    def pushes(self) -> Array:
        """What moves each state from the origin in a step, as a share of its size."""
        dynamics, sizes = self.scaled.dynamics, self.scaled.sizes[self.scaled.dynamics.layout.z]
        stated = dynamics.plants.hull.stated
        eps = np.max([pushes_on(dynamics, self._offset, sizes, bool(self.bound), Z) for Z in stated], axis=0)
        return np.asarray(eps + np.linalg.norm(round_push(dynamics, sizes), axis=1) / np.sqrt(dynamics.n))

    @property
    def decides(self) -> bool:  # type: ignore[override]
        """Whether the S-procedure loses nothing. For one plant, it allows one push: an interval or an ellipsoid."""
        dynamics, sizes = self.scaled.dynamics, self._units[: self.scaled.dynamics.n]
        if not self.pushes.any():
            return self.bound is None or isinstance(self, StatedEnergy)
        if self.bound or dynamics.affine or not (dynamics.plants.hull.is_one and is_bounded(self.scaled.S)):
            return False
        intervals = np.count_nonzero(pushes_on(dynamics, self._offset, sizes, False))
        return bool(intervals + round_push(dynamics, sizes).any() == 1)

    def constraints(self, level: cp.Expression, use: cp.Expression, working: WorkingSet | None) -> list[cp.Constraint]:
        """The ellipsoid contracts at this level, and lies in X with its inputs in U."""
        scaled, Q, Y, units = self.scaled, self.Q, self.Y, self._units
        alpha = self.alpha if self.pushes.any() else level
        return [
            *constraints.invariant_ellipsoid(
                Q, Y, scaled.dynamics, level, alpha, k0=self._offset, bound=self.bound, units=units
            ),
            *constraints.ellipsoid_within(Q, self._X, use),
            *constraints.admissible_on_ellipsoid(Q, Y, scaled.given.stated, use, k0=self._offset, units=units),
            *constraints.admissible_on_ellipsoid(Q, Y, self._between(), use, units=units),
        ]

    def _between(self) -> Polyhedron | None:
        """The limits within a step, on [x; K x]. Where the offset alone breaks one, it leaves next to no room."""
        rows = self.scaled.given.between_rows
        room = 1 - rows[:, self.scaled.dynamics.layout.u] @ self._offset - rows[:, -1]
        return Polyhedron(rows[:, :-1], np.maximum(room, TOLERANCE)) if len(rows) else None

    def judged(self, spec: Specification) -> Result:
        """The checked result, for an ellipsoid that is shrunk until it keeps to X and U in spite of the solver."""
        scaled, sizes = self.scaled, self._units[: self.scaled.dynamics.n]
        Q, Y = (each.value for each in self.variables)
        try:
            E = Ellipsoid(self.Q.value)
        except InputError as error:
            raise NumericalError("The solver's Q is not positive definite.") from error
        K = np.linalg.solve(Q, Y.T).T * self._units[len(sizes) :, None] / sizes
        law = scaled.completed(np.column_stack([K, self._offset]))
        inputs = scaled.given.rows @ signal_map(law)
        reach = np.append(support(E, self._X.A), support(E, inputs[:, :-1]) / (1 - inputs[:, -1]))
        E = Ellipsoid(E.Q / max((1 + ROUND_OFF) * reach.max(initial=0.0), 1.0) ** 2)
        return spec.with_cut_off_remark(spec.judged(Gain(law), E), self._X)


class Rows(Nominal):
    """A method for noisy or rounded data: a ball around each row's polytope. It improves with more samples."""

    name, rank, bound = "rows", 1, "rows"
    advice = " A longer log may help."

    @classmethod
    def suits(cls, scaled: ScaledSpecification) -> bool:
        """Whether the data leave more than one plant."""
        return scaled.uncertain


class Energy(Nominal):
    """A method for noisy or rounded data: the usual bound on the noise's energy. More samples do not improve it."""

    name, rank, bound = "energy", 3, "energy"
    advice = ' The method "rows" is less conservative.'


class StatedEnergy(Nominal):
    """The method for an ellipsoid of plants. With nothing in service, it is the matrix S-lemma, which is exact."""

    name, bound = "energy", "energy"
    serves = ()  # it is not offered by name: `in_force` picks it
