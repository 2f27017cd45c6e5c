"""`compare`, the suite and the performance profile."""

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pytest import approx

import cvx_invariance as ci
from cvx_invariance.problems.comparison import Entry
from cvx_invariance.problems.solvers import Solver

from ..plants import PAPER

TINY = ci.ModelBased(2, 1, ci.box(1), ci.box(1.5))
INTERVAL = ci.PolytopicInvariance(ci.Model(2, 1), ci.box(10), ci.box(-1, 3))  # from -3 to 1


def test_several_problems_give_an_index_of_problem_and_solver():
    round_set = ci.EllipsoidalInvariance(ci.Model(2, 1), ci.box(10), ci.box(3), lam=0.5)  # |x| <= 2
    table = ci.compare({"gain": TINY, "set": INTERVAL, ("round", 1): round_set}, ["highs", "CLARABEL"])
    assert table.index.names == ["problem", "solver"]
    assert list(table.index[:3]) == [("gain", "HIGHS"), ("gain", "CLARABEL"), ("set", "HIGHS")]
    assert list(table.status) == ["certified"] * 4 + ["unsuited", "certified"]
    assert_allclose(table.volume, [np.nan, np.nan, 4, 4, np.nan, 4], rtol=1e-4)
    assert_allclose(table.objective, [0.5, 0.5, 0.4, 0.4, np.nan, np.log(4)], rtol=1e-4)


def test_the_sizes_are_those_that_the_solver_got():
    """The unknowns are K, the level, the input use and two rows of two multipliers; HiGHS takes bounds apart."""
    table = ci.compare(TINY, ["HIGHS", "CLARABEL", "OSQP"])
    assert list(table.variables) == [7] * 3
    assert list(table.constraints) == [6, 12, 12]
    assert list(table.nonzeros) == [13, 19, 19]
    assert (table.iterations[1:] > 0).all()


def test_rounds_count_the_programs_after_the_two_stages(monkeypatch):
    runs, run = [], Solver.run
    monkeypatch.setattr(Solver, "run", lambda self, problem, **how: runs.append(problem) or run(self, problem, **how))
    table = ci.compare(ci.RobustInvariance(PAPER.data(T=60, noise=0.1), PAPER.S, PAPER.U, D=0.1), "HIGHS")
    assert table.rounds.item() == len(runs) - 2 > 0


def test_one_solver_with_two_sets_of_options():
    table = ci.compare(TINY, {"scs": None, "hasty": {"solver": "SCS", "max_iters": 2}})
    assert table.status.to_dict() == {"SCS": "certified", "hasty": "unverified"}


def test_the_solvers_take_turns_and_the_times_are_medians(monkeypatch):
    order, times = [], iter([9, 1, 2, 1, 3, 7])

    def measured(entry, _):
        order.append(entry.solver)
        return {"status": "certified"} | dict.fromkeys(
            ["compile_seconds", "solve_seconds", "total_seconds"], next(times)
        )

    monkeypatch.setattr(Entry, "_measured", measured)
    assert list(ci.compare(TINY, ["HIGHS", "SCS"], repeats=3).total_seconds) == [3, 1]
    assert order == ["HIGHS", "SCS"] * 3


def test_an_overrun_is_a_row():
    table = ci.compare({"a": TINY, "b": INTERVAL}, ["HIGHS", "SCS"], time_limit=0, repeats=2)
    assert set(table.status) == {"time limit"}
    assert table.level.isna().all()


def test_the_solver_is_told_what_is_left_of_the_time(monkeypatch):
    limits, solve = [], cp.Problem.solve

    def watched(self, **options):
        limits.append(options["time_limit"])
        return solve(self, **options)

    monkeypatch.setattr(cp.Problem, "solve", watched)
    ci.compare(TINY, ["HIGHS"], time_limit=1e4)
    assert 1e4 > limits[0] > limits[1]


def test_no_failure_loses_the_table():
    class Broken(ci.Method):
        def constraints(self, task, law, level, use):
            raise KeyError("oops")

    broken = ci.ModelBased(2, 1, ci.box(1), method=Broken())
    table = ci.compare({"broken": broken, "fine": TINY}, {"HIGHS": {}, "CLARABEL": {"no_such": 1}, "NOSUCH": {}})
    assert list(table.status) == ["failed", "failed", "missing", "certified", "failed", "missing"]
    assert "KeyError" in table.reason["broken", "HIGHS"]
    assert "no_such" in table.reason["fine", "CLARABEL"]


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: ci.compare([TINY]), "dict of them"),
        (lambda: ci.compare({}), "empty"),
        (lambda: ci.compare({"a": 1}), r"problem\['a'\]"),
        (lambda: ci.compare(TINY, {"a": "SCS"}), "dict of options"),
        (lambda: ci.compare(TINY, {"SCS": {"lam": 0.5}}), "no option of a solver"),
        (lambda: ci.compare(TINY, repeats=0), "repeats"),
        (lambda: ci.compare(TINY, time_limit=-1), "time_limit"),
        (lambda: ci.examples.suite("huge"), "size"),
        (lambda: ci.plotting.plot_profile(pd.DataFrame({"a": [1]})), "compare returned"),
        (lambda: ci.plotting.plot_profile(ci.compare(TINY, ["HIGHS", "HIGHS"])), "twice"),
    ],
)
def test_bad_arguments_are_named(call, cause):
    with pytest.raises(ci.InputError, match=cause):
        call()


def test_the_suite_has_every_class_and_method():
    problems = ci.examples.suite().values()
    classes = {name for name in ci.__all__ if hasattr(getattr(ci, name), "solve")}
    assert {type(each).__name__ for each in problems} == classes
    assert {each.method for each in problems} == {
        "paper",
        "dual",
        "vertex",
        "exact",
        "box",
        "nominal",
        "rows",
        "energy",
    }


@pytest.mark.parametrize("size", ["medium", "large"])
@pytest.mark.slow
def test_every_problem_of_the_larger_suites_has_an_answer(size):
    assert set(ci.compare(ci.examples.suite(size), "CLARABEL").status) == {"certified"}


def test_the_profile_counts_only_certified_answers():
    index = pd.MultiIndex.from_product([range(3), ["a", "$b"]], names=["problem", "solver"])
    statuses = ["certified", "certified", "certified", "unverified", "infeasible", "infeasible"]
    table = pd.DataFrame({"status": statuses, "total_seconds": [4, 1, 2, 0.1, 1, 1]}, index)
    a, b = ci.plotting.plot_profile(table).lines
    assert_allclose(a.get_xydata()[:2], [[1, 1 / 3], [4, 2 / 3]])
    assert_allclose(b.get_ydata(), 1 / 3)
    assert b.get_label() == r"\$b"
    assert not ci.plotting.plot_profile(table[4:]).lines[0].get_ydata().any()


def test_a_sweep_over_your_own_terms_compiles_once():
    problem, bound = ci.ModelBased(2, 1, ci.box(1), ci.box(5)), cp.Parameter()
    constraints, cost, solved = [problem.K >= bound], cp.abs(problem.K[0, 0] - bound), set()
    for objective in (None, cost):
        for bound.value in (-1.25, -1.5, -1.75):
            assert problem.solve(constraints=constraints, objective=objective).K.item() == approx(bound.value)
            solved.add(problem.solved)
    assert len(solved) == 2
    constraints.append(problem.K >= -1.1)
    assert problem.solve(constraints=constraints).lam == approx(0.9)
    assert problem.solve().lam == approx(0, abs=1e-6)


@pytest.mark.parametrize("plant", [PAPER.model, ci.Family([PAPER.model] * 2)])
def test_one_line_swaps_the_data_for_the_truth(plant):
    assert ci.MinLambda(plant, PAPER.S, PAPER.U).solve().lam == approx(0.758, abs=1e-3)
    assert ci.NominalContractivity(plant, PAPER.S, PAPER.U, lam=0.84, method="paper").solve()
    for method in ("paper", "exact", "box"):
        assert ci.RobustInvariance(ci.Model(2, 1), ci.box(1), ci.box(1.5), D=0.1, method=method).solve().lam == approx(
            0.6
        )
