"""What a method is, built in or a user's; how one is picked; and how it is stated for each vertex of P."""

from __future__ import annotations

from collections.abc import Callable
from enum import Enum, auto
from typing import ClassVar, NamedTuple

import cvxpy as cp
import numpy as np

from ... import _limits, constraints
from ..._arrays import Array
from ...checker import Check, Gain, Law, check, mixed
from ...constraints.expressions import as_constraints, named, scaled_variable
from ...errors import InputError
from ...plants import Plants
from ...results import Result, Specification
from ...sets import Convex, Polyhedron
from ...systems import Evidence, lifted
from .scaled import ScaledSpecification, gain_within
from .working_set import WorkingSet, WorkingSets, parts_for

_BUILT_IN: list[type[Formulation]] = []


class Given(Enum):
    """The evidence that a problem class takes."""

    EXACT_DATA = auto()
    NOISY_DATA = auto()
    MODEL = auto()
    ANY = auto()


class Unknown(Enum):
    """What a problem class looks for: its name in a sentence, and the search that picks the set too."""

    GAIN = "gain", "find_set"
    LAW = "law", "control_invariant_set"
    POLYTOPE = "polytope", ""
    ELLIPSOID = "ellipsoid", ""

    def __init__(self, noun: str, search: str) -> None:
        self.noun, self.search = noun, search


class Formulation:
    """The variables for one scaled specification, and its constraints as factory calls.

    A subclass that sets `serves` is offered to the problems for that evidence which look for its `unknown`.
    "auto" takes the first by `rank` that `suits` the specification.

    Attributes
    ----------
    variables : list of cvxpy.Variable
        Those whose values make an answer.
    law : cvxpy.Expression
        K, or [K k0] for a plant with a constant term.
    K, k0 : cvxpy.Expression or None
        Its parts, if it is a gain.
    objective : cvxpy.Maximize or None
        Its own, if it has one. Its level is then a parameter, and it has no tie-break.
    restriction : str
        What admits its gains, if that is more than the goal demands.
    decides : bool
        Whether its constraints are necessary too. Only then does a program without an answer prove that there is none.
    """

    name, rank, unknown, restriction = "", 0, Unknown.GAIN, ""
    serves: ClassVar[tuple[Given, ...]] = ()
    lists_vertices = False  # if so, the checker is given them, however many they are
    by_user = False
    decides = True
    K: cp.Expression | None = None
    k0: cp.Expression | None = None
    G: cp.Variable | None = None
    objective: cp.Maximize | None = None

    def __init_subclass__(cls) -> None:
        if cls.serves:
            _BUILT_IN.append(cls)

    def __init__(self, scaled: ScaledSpecification) -> None:
        self.scaled = scaled
        variable, law = scaled_variable(scaled.units[:, : scaled.dynamics.n], "K")
        self.variables = [variable]
        if scaled.dynamics.affine:
            variable, offset = scaled_variable(scaled.units[:, scaled.dynamics.n :], "k0")
            self.variables.append(variable)
            law = cp.hstack([law, offset])
        self.set_law(law)

    def set_law(self, law: cp.Expression) -> None:
        """Let this expression be the gain."""
        self.law = law
        if self.scaled.dynamics.affine:
            self.K, self.k0 = law[:, :-1], law[:, -1]
        else:
            self.K, self.k0 = law, cp.Constant(np.zeros(self.scaled.dynamics.m))

    @classmethod
    def suits(cls, scaled: ScaledSpecification) -> bool:
        """Whether "auto" may pick it."""
        return False

    @classmethod
    def in_force(cls, scaled: ScaledSpecification) -> type[Formulation]:
        """The method that runs when this one is asked for."""
        return cls

    def working_set(self) -> WorkingSet | None:
        """The inequalities to start from, if the complete program is too large to solve at once."""
        return None

    def constraints(self, level: cp.Expression, use: cp.Expression, working: WorkingSet | None) -> list[cp.Constraint]:
        """The constraints that keep the law to this input use and level, which may have an entry for each facet.

        They are complete, or else only `working`.
        """
        raise NotImplementedError

    def size(self) -> cp.Expression:
        """What the tie-break minimises among the laws with least input use."""
        return cp.norm1(cp.multiply(named(1 / self.scaled.units, "weights"), self.law))

    def value(self) -> Law:
        """The law [K k0] that the variables hold."""
        return Gain(self.scaled.completed(self.law.value))

    def bounds(self, level: Array) -> Array:
        """What the working set's inequalities are bounded by, at this value of the level."""
        return level

    def signals(self) -> Array:
        """A row [s; u; 1] for each vertex s, under that law."""
        law = self.scaled.completed(self.law.value)
        return lifted(law, self.scaled.S.vertices, self.scaled.dynamics.disturbance.input_error(law))

    def check(self) -> Check:
        """The checker's figures for that law."""
        scaled, S = self.scaled, self.scaled.S
        listed = self.lists_vertices and len(S.A) * len(S.vertices) <= _limits.PAIRS
        return check(scaled.dynamics, scaled.given, self.value(), S, vertices=S.vertices if listed else None)

    def judged(self, spec: Specification) -> Result:
        """The checked result for that law."""
        return spec.judged(self.value(), self.scaled.S, self.check())

    def holds_a_value(self) -> bool:
        """Whether the variables hold an answer."""
        return all(each.value is not None and np.isfinite(each.value).all() for each in self.variables)


def names_for(unknown: Unknown, evidence: Given) -> list[str]:
    """The methods that look for this `unknown` from this kind of evidence."""
    return ["auto", *(kind.name for kind in _BUILT_IN if kind.unknown == unknown and evidence in kind.serves)]


def named_kind(name: str, scaled: ScaledSpecification, unknown: Unknown) -> type[Formulation]:
    """The formulation with this name, or the one that "auto" picks."""
    kinds = sorted((kind for kind in _BUILT_IN if kind.unknown == unknown), key=lambda kind: kind.rank)
    if name == "auto":
        kind = next(kind for kind in kinds if kind.suits(scaled))
    else:
        kind = next(kind for kind in kinds if kind.name == name)
    return kind.in_force(scaled)


class ByCase(Formulation):
    """The `forms` share the level and the input use. Their gains are stacked, and their inputs lie side by side."""

    def __init__(self, scaled: ScaledSpecification, forms: list[Formulation]) -> None:
        self.scaled, self._forms, first = scaled, forms, forms[0]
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


def for_each_case(scaled: ScaledSpecification, make: Callable[[ScaledSpecification], Formulation]) -> Formulation:
    """The formulation that `make` gives, for each of the plants' cases if they have several."""
    if len(scaled.dynamics.cases) == 1:
        return make(scaled)
    cases = [ScaledSpecification(case, scaled.S, scaled.given, scaled.sizes) for case in scaled.dynamics.cases]
    return ByCase(scaled, list(map(make, cases)))


def chosen(name: str, scaled: ScaledSpecification, unknown: Unknown = Unknown.GAIN) -> Formulation:
    """The formulation with this name, or the one that "auto" picks."""
    return for_each_case(scaled, named_kind(name, scaled, unknown))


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
