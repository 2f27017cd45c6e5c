"""Solver options, pickles and pools."""

import multiprocessing
import pickle
import subprocess
import sys

import pytest
from pytest import approx

import cvx_invariance as ci
from tests.conftest import SOLVERS

from ..plants import PAPER, cube_plant

POOL = """
import multiprocessing, sys, highspy, cvx_invariance as ci

def level(problem):
    return problem.solve().lam

if __name__ == "__main__":
    first = highspy.Highs()  # it starts a pool of threads, as any solve does on a machine with many cores
    first.setOptionValue("threads", 8)
    first.addVar(0, 1)
    first.run()
    paper = ci.examples.paper()
    p = ci.RobustInvariance(paper.data(noise=0.01), paper.S, paper.U, D=0.01)
    assert p.solve()
    with multiprocessing.get_context(sys.argv[1]).Pool(2) as pool:
        assert max(abs(each - level(p)) for each in pool.map(level, [p, p])) < 1e-6
"""


def test_any_number_of_threads_after_any_solve():
    p = ci.MinLambda(PAPER.data(), PAPER.S, PAPER.U)
    for options in ({}, {"threads": 1}, {"threads": 3}, {}):
        assert p.solve(**options).lam == approx(91 / 120, abs=1e-6)


@pytest.mark.parametrize("method", ["auto", "paper", "box"])
def test_a_solved_problem_can_be_pickled(solver, method):
    p = ci.RobustInvariance(PAPER.data(noise=0.01), PAPER.S, PAPER.U, D=0.01, lam=0.9, method=method)
    r = p.solve(solver)
    again = pickle.loads(pickle.dumps(p))
    assert again.result().K == approx(r.K) and again.solve().input_use == approx(r.input_use, abs=1e-5)


@pytest.mark.parametrize(
    "start", [each for each in ("fork", "spawn") if each in multiprocessing.get_all_start_methods()]
)
@pytest.mark.slow
def test_pools_after_a_solve(start, tmp_path):
    (tmp_path / "pool.py").write_text(POOL)
    assert subprocess.run([sys.executable, tmp_path / "pool.py", start], timeout=200).returncode == 0


@pytest.mark.parametrize("name", [*SOLVERS, "OSQP"])
def test_one_spelling_for_a_time_limit(name):
    assert ci.MinLambda(PAPER.data(), PAPER.S, PAPER.U).solve(name, time_limit=100).lam == approx(91 / 120, abs=1e-5)


def test_no_advice_that_cannot_help():
    reason = ci.ModelBased(0.5, 1, ci.box(1), ci.box(1), D=2).solve().reason
    assert "disturbance" in reason and "find_set" not in reason


@pytest.mark.parametrize("name", [*SOLVERS, "OSQP"])
def test_a_time_out_is_called_one(name):
    model = cube_plant(25, 4)[0]
    r = ci.ModelBased(model.A, model.B, ci.box([1] * 25), ci.box([1] * 4)).solve(name, time_limit=1e-6)
    assert r.status == "unverified" and "ran out of time" in r.reason


@pytest.mark.parametrize("options", [{"nonsense": 1}, {"max_iter": -1}, {"direct_solve_method": "nonsense"}])
def test_a_bad_option_for_clarabel(options):
    with pytest.raises(ci.InputError, match="CLARABEL refused the options"):
        ci.MinLambda(PAPER.data(), PAPER.S, PAPER.U).solve("CLARABEL", **options)


def test_a_users_own_threads_after_our_solve():
    p = ci.MinLambda(PAPER.data(), PAPER.S, PAPER.U)
    assert p.solve() and p.problem.solve("HIGHS", threads=2) == approx(91 / 120)
