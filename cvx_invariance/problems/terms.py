"""A user's objective and constraints: scaled for the solver as our own rows are, and checked on the answer."""

from collections.abc import Sequence

import cvxpy as cp
import numpy as np
from cvxpy.reductions.solution import Solution

from .._arrays import Array
from .._display import listed
from ..constraints.expressions import MODERATE, value_of
from ..errors import InputError
from .program import Objective, is_infeasible, remembered

_PROBES = 3
_HOLDS = 1e-5  # of a row's size
_ROW_BY_ROW = cp.constraints.Inequality | cp.constraints.Equality
_HOMOGENEOUS = cp.abs | cp.norm1 | cp.norm_inf | cp.Pnorm | cp.max | cp.min | cp.sigma_max | cp.normNuc
_QUADRATIC = cp.quad_over_lin | cp.QuadForm


class Terms:
    """The terms that a user adds to a solve. `unknowns` are the program's variables, which have a size of about 1.

    In SI units a gain may be 1e-10, and a solver takes such numbers for 0. So each term is divided by its size, which
    is the largest value that it has at a few values of the unknowns.

    Attributes
    ----------
    objective, constraints
        The scaled terms. One that needs no scaling is the user's own.
    """

    def __init__(
        self, objective: Objective | None, constraints: Sequence[cp.Constraint], unknowns: Sequence[cp.Variable]
    ) -> None:
        self._given, self._rules, self._unknowns = objective, list(constraints), {each.id for each in unknowns}
        self._require_numbers()
        self._sizes = self._measured()
        self._cost_weight, *self._weights = map(_weight, self._sizes)
        self.constraints = list(map(self._scaled_rule, self._rules, self._weights))
        self.objective = objective
        if objective is not None:
            cost = self._scaled(objective.expr, self._cost_weight)
            self.objective = objective if cost is objective.expr else type(objective)(cost)

    def serves(self, objective: Objective | None, constraints: Sequence[cp.Constraint]) -> bool:
        """Whether these very terms were scaled, and their parameters' values still suit that scaling."""
        if _identities(objective, constraints) != _identities(self._given, self._rules):
            return False
        if not any(term.parameters() for term in self._named.values()):
            return True
        self._require_numbers()
        self._sizes = self._measured()
        pairs = zip(self._sizes, [self._cost_weight, *self._weights], strict=True)
        return all((_weight(size * weight) == 1).all() for size, weight in pairs)

    def broken(self) -> str:
        """A sentence on the constraints that the variables' values do not meet; empty if they meet all."""
        sized = enumerate(zip(self._rules, self._sizes[1:], strict=True))
        names = [f"constraints[{k}]" for k, (rule, size) in sized if not np.all(_excess(rule) <= _HOLDS * size)]
        if not names:
            return ""
        return (
            f"The solver's answer breaks your {listed(names)}. If its numbers are very small or large, divide the "
            "unknown in it by its typical size. Otherwise, try another solver."
        )

    def as_written(self, solved: cp.Problem) -> cp.Problem:
        """The solved problem with the user's own terms, and with its value and dual values in their units."""
        pairs = zip(self.constraints, self._rules, self._weights, strict=True)
        own = {scaled.id: (rule, weight) for scaled, rule, weight in pairs if scaled is not rule}
        replaced = solved.objective is self.objective and self.objective is not self._given
        if not (own or replaced):
            return solved
        rules = [own.get(each.id, (each, 1.0)) for each in solved.constraints]
        problem = cp.Problem(self._given if replaced else solved.objective, [rule for rule, _ in rules])
        found, cost_weight, duals = solved.solution, self._cost_weight if replaced else 1.0, {}
        for scaled, (rule, weight) in zip(solved.constraints, rules, strict=True):
            if not is_infeasible(solved) and (dual := found.dual_vars.get(scaled.id)) is not None:
                duals[rule.id] = np.ravel(dual, order="F") * np.ravel(weight, order="F") / cost_weight
        put_back = remembered(problem.variables())
        problem.unpack(Solution(found.status, found.opt_val, found.primal_vars, duals, found.attr))
        put_back()
        return problem

    @property
    def _named(self) -> dict[str, cp.Constraint | Objective]:
        cost = {} if self._given is None else {"objective": self._given}
        return cost | {f"constraints[{index}]": rule for index, rule in enumerate(self._rules)}

    def _require_numbers(self) -> None:
        for name, term in self._named.items():
            if unset := [repr(each.name()) for each in term.parameters() if each.value is None]:
                raise InputError(f"The parameter {listed(unset)} has no value. Set its .value, and solve again.")
            if any(np.sum(each.value != each.value) for each in (*term.constants(), *term.parameters())):
                raise InputError(f"{name} holds NaN. For no bound on an entry, write np.inf.")

    @np.errstate(all="ignore")  # a probe may lie outside the domain of an atom
    def _measured(self) -> list[Array]:
        """The size of the objective, and then of each constraint or of each of its rows."""
        cost = np.ones(()) if self._given is None else np.ptp(self._probed(self._given.expr))
        sizes = [
            self._magnitudes(rule.expr)
            if isinstance(rule, _ROW_BY_ROW)
            else np.max([self._magnitudes(each).max() for each in rule.args])
            for rule in self._rules
        ]
        return [np.where(np.isfinite(size) & (size > 0), size, 1.0) for size in (cost, *sizes)]

    @np.errstate(all="ignore")
    def _magnitudes(self, expression: cp.Expression) -> Array:
        values = np.abs(self._probed(expression))
        return np.asarray(np.where(np.isfinite(values), values, 0.0).max(axis=0))

    def _probed(self, expression: cp.Expression) -> Array:
        """A stack of its values, for unknowns of size 1. The user's own variables, whose size is not known, are 0."""
        variables, random, values = expression.variables(), np.random.default_rng(0), []
        put_back = remembered(variables)
        for _ in range(_PROBES):
            for each in variables:
                probe = random.uniform(-1, 1, each.shape) * (each.id in self._unknowns)
                each.save_value(each.project(probe))
            values.append(value_of(expression))
        put_back()
        return np.array(values)

    def _scaled_rule(self, rule: cp.Constraint, weight: Array) -> cp.Constraint:
        sides = [self._scaled(each, weight) for each in rule.args]
        if all(new is old for new, old in zip(sides, rule.args, strict=True)):
            return rule
        return rule.copy(sides)

    def _scaled(self, expression: cp.Expression, weight: Array) -> cp.Expression:
        """The expression times `weight`. Norms and squares are scaled inside too, since CVXPY gives each its rows."""
        if not expression.is_affine():
            arguments = [self._scaled(each, np.ones(())) for each in expression.args]
            degree = _degree(expression)
            if degree and (inner := _weight(self._magnitudes(arguments[0]).max())) != 1:
                expression = expression.copy([inner * arguments[0], *arguments[1:]]) / inner**degree
            elif any(new is not old for new, old in zip(arguments, expression.args, strict=True)):
                expression = expression.copy(arguments)
        return expression if (weight == 1).all() else cp.multiply(weight, expression)


def _excess(rule: cp.Constraint) -> Array:
    """By how much the variables' values break a constraint, or each of its rows."""
    if not isinstance(rule, _ROW_BY_ROW):
        return np.asarray(rule.residual)
    values = value_of(rule.expr)
    return np.abs(values) if isinstance(rule, cp.constraints.Equality) else values


def _degree(atom: cp.Expression) -> float:
    """The power p with ``atom(s x) = s^p atom(x)`` for s > 0; or 0 if none is known."""
    if isinstance(atom, cp.Power):
        return float(atom.p.value)
    if isinstance(atom, _QUADRATIC):
        return 2.0
    return float(isinstance(atom, _HOMOGENEOUS))


def _weight(sizes: Array) -> Array:
    """What brings each size to 1; or 1, where the size is moderate or 0."""
    fine = (sizes == 0) | ((sizes >= 1 / MODERATE) & (sizes <= MODERATE))
    return np.asarray(1 / np.where(fine, 1.0, sizes))


def _identities(objective: Objective | None, constraints: Sequence[cp.Constraint]) -> list[int]:
    cost = [] if objective is None else [type(objective), objective.expr]
    return [id(term) for term in [*cost, *constraints]]
