"""A formulation for each vertex of P, all on one set: the program of a scheduled law."""

from collections.abc import Callable

import cvxpy as cp
import numpy as np

from .._arrays import Array
from ..laws import Law, mixed
from .formulation import Formulation, Unknown, named_kind
from .task import Task
from .working_set import WorkingSet


class WorkingSets(WorkingSet):
    """One working set, or none, for each of the plants' `cases`. Their signals come as a stack."""

    def __init__(self, parts: list[WorkingSet | None]) -> None:
        self.parts = parts

    @property
    def size(self) -> int:
        return sum(part.size for part in self.parts if part)

    def grow(self, signals: Array, level: Array | float, budget: float) -> bool:
        grown = [part.grow(own, level, budget) for part, own in zip(self.parts, signals, strict=True) if part]
        return any(grown)


def parts_for(working: WorkingSet | None, cases: int) -> list[WorkingSet | None]:
    """The working set of each case, if it has one."""
    return working.parts if isinstance(working, WorkingSets) else [None] * cases


class ByCase(Formulation):
    """The `forms` share the level and the input use. Their gains are stacked, and their inputs lie side by side."""

    def __init__(self, task: Task, forms: list[Formulation]) -> None:
        self.task, self._forms, first = task, forms, forms[0]
        for trait in ("name", "unknown", "restriction", "by_user", "decides", "lists_vertices"):
            setattr(self, trait, getattr(first, trait))
        self.variables = [variable for form in forms for variable in form.variables]
        if first.K is None:
            self.law = cp.hstack([form.law for form in forms])
        else:
            self.law = cp.vstack([form.law for form in forms])
            self.K, self.k0 = cp.vstack([form.K for form in forms]), cp.hstack([form.k0 for form in forms])

    def working_set(self) -> WorkingSet | None:
        parts = [form.working_set() for form in self._forms]
        return WorkingSets(parts) if any(parts) else None

    def constraints(self, level: cp.Expression, use: cp.Expression, working: WorkingSet | None) -> list[cp.Constraint]:
        cases = zip(self._forms, parts_for(working, len(self._forms)), strict=True)
        return [rule for form, part in cases for rule in form.constraints(level, use, part)]

    def size(self) -> cp.Expression:
        return cp.sum(cp.hstack([form.size() for form in self._forms]))

    def value(self) -> Law:
        return mixed([form.value() for form in self._forms])

    def signals(self) -> Array:
        return np.array([form.signals() for form in self._forms])


def for_each_case(task: Task, make: Callable[[Task], Formulation]) -> Formulation:
    """The formulation that `make` gives, for each of the plants' cases if they have several."""
    if len(task.dynamics.cases) == 1:
        return make(task)
    return ByCase(task, [make(Task(case, task.S, task.given, task.sizes)) for case in task.dynamics.cases])


def chosen(name: str, task: Task, unknown: Unknown = Unknown.GAIN) -> Formulation:
    """The formulation with this name, or the one that "auto" picks."""
    return for_each_case(task, named_kind(name, task, unknown))
