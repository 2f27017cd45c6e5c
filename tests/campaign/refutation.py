"""Try to refute each "infeasible" with the library's other calls. `find_set` claims only that it found nothing."""

from contextlib import contextmanager, suppress
from functools import partial
from unittest import mock

import cvx_invariance as ci
from cvx_invariance.problems.problem import Problem
from cvx_invariance.results import passed

SECONDS = 5  # for each rival


@contextmanager
def claims():
    """Collect, for each "infeasible" within the context, the calls whose certificate would contradict it."""
    found, solve = [], Problem.solve

    def solving(problem, *arguments, **options):
        result = solve(problem, *arguments, **options)
        if result.status == "infeasible":
            found.append(_against_a_problem(problem, result))
        return result

    def watched(search, against):
        def searching(*arguments, **options):
            result = search(*arguments, **options)
            if result.status == "infeasible":
                found.append(against(*arguments, **options))
            return result

        return mock.patch.object(ci, search.__name__, searching)

    with (
        mock.patch.object(Problem, "solve", solving),
        watched(ci.control_invariant_set, _against_any_law),
        watched(ci.maximal_set, _against_a_gain),
    ):
        yield found


def is_refuted(rivals):
    """Whether one of these calls has a law. One that refuses the problem has none."""
    for rival in rivals:
        with suppress(ci.InputError):
            if (result := rival()) is not None and passed(result):
                return True
    return False


def _solved(kind, problem, method, solver):
    """The answer of another class, method or solver to the arguments of this problem."""
    other = object.__new__(kind)
    other._template = problem._template
    Problem.__init__(other, *problem._arguments[:-1], method)
    return other.solve(solver, time_limit=SECONDS)


def _against_a_problem(problem, result):
    kind, linear = type(problem), ["CLARABEL" if result.solver == "HIGHS" else "HIGHS"]
    if kind is ci.EllipsoidalInvariance:
        ways = [(kind, method, solver) for method in ("rows", "energy") for solver in ("CLARABEL", "SCS")]
    elif kind is ci.PolytopicInvariance:
        ways = [(kind, "auto", *linear)]
    elif kind is ci.ControlInvariance:
        ways = [(kind, "auto", *linear), (ci.RobustInvariance, "auto", "HIGHS")]
    else:
        ways = [(kind, method, *linear) for method in ("auto", "exact", "box", "vertex")]
    return [partial(_solved, kind, problem, method, solver) for kind, method, solver in ways]


def _against_any_law(plant, X, U, D=None, lam=1.0, **_):
    return [
        lambda: ci.find_set(plant, X, U, D=D, lam=lam, time_limit=SECONDS),
        lambda: ci.ControlInvariance(plant, X, U, D=D, lam=lam).solve(),
        lambda: ci.PolytopicInvariance(plant, X, U, D=D, lam=lam).solve(),
        lambda: ci.EllipsoidalInvariance(plant, X, U, D=D, lam=lam).solve(),
    ]


def _against_a_gain(plant, K, X, U, D=None, k0=None):
    def tube():
        result = ci.minimal_set(plant, K, D=D, k0=k0, time_limit=SECONDS)
        fits = passed(result) and result.S <= X and result.K @ result.S + result.k0 <= U
        return result if fits else None

    def ellipsoid():
        S = ci.EllipsoidalInvariance(plant, X, U, D=D).solve().S
        return None if S is None else ci.verify(plant, K, S, U, D=D, k0=k0, lam=1)

    return [lambda: ci.verify(plant, K, X, U, D=D, k0=k0, lam=1), tube, ellipsoid]
