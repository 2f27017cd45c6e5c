"""A method that a user writes."""

from __future__ import annotations

from typing import NamedTuple

import cvxpy as cp

from ... import constraints
from ...constraints.expressions import as_constraints
from ...errors import InputError
from ...plants import Plants
from ...sets import Convex, Polyhedron
from ...systems import Evidence
from .formulation import Formulation
from .scaled import ScaledSpecification, gain_within
from .working_set import WorkingSet


class Task(NamedTuple):
    """What a `Method` is given."""

    plant: Evidence
    plants: Plants
    S: Polyhedron
    U: Polyhedron
    D: Convex | None


class Method:
    """A formulation of your own. Subclass it, and pass an instance as `method` to a problem that looks for a gain.

    The problem adds the objective, explains an infeasible result, and works with `compare`. The checker judges its
    gains as it does all others, so an unsound method gives "unverified", never a false certificate.

    Examples
    --------
    >>> class Plain(ci.Method):
    ...     def constraints(self, task, law, level, use):
    ...         c = ci.constraints
    ...         return c.robust_exact(law, task.plants, task.S, task.D, level) + c.admissible(law, task.S, task.U, use)
    >>> round(ci.ModelBased(2, 1, ci.box(1), ci.box(1.5), method=Plain()).solve().lam, 4)
    0.5
    """

    @property
    def name(self) -> str:
        """What results call it: by default, the name of the class."""
        return type(self).__name__

    def constraints(
        self, task: Task, law: cp.Expression, level: cp.Expression, use: cp.Expression
    ) -> list[cp.Constraint]:
        """Constraints under which `law` has at most this level (contraction factor) and this input use.

        Parameters
        ----------
        task
            Has the evidence as `task.plant`, the `Plants` that it allows as `task.plants`, and `task.S`, `task.U` and
            `task.D`, ready for the factories. With no input limits, `task.U` is a cube. `task.D` may be None.
        law : cvxpy.Expression
            K, or [K k0] for a plant with a constant term.
        level, use : cvxpy.Expression
            Scalars.
        """
        raise InputError(f"The method {self.name} must define constraints(self, task, law, level, use).")


class UsersFormulation(Formulation):
    """A `Method` as the solve sees it."""

    by_user, decides = True, False

    def __init__(self, scaled: ScaledSpecification, method: Method) -> None:
        super().__init__(scaled)
        self._method, self.name = method, str(method.name)
        self.restriction = f"the method {self.name}"

    def constraints(self, level: cp.Expression, use: cp.Expression, working: WorkingSet | None) -> list[cp.Constraint]:
        """The user's, and that inputs which moved together in the data still do."""
        scaled = self.scaled
        shown = Task(scaled.plant, Plants(scaled.dynamics), scaled.S, scaled.limits.stated or scaled.U, scaled.D)
        own = as_constraints(self._method.constraints(shown, self.law, level, use), f"{self.name}.constraints()")
        if scaled.dynamics.disturbance.sensor is not None:  # `admissible` knows of it only if it is told
            own += gain_within(scaled, self.law, use)
        return own + constraints.explored(self.law, scaled.dynamics, units=scaled.units)
