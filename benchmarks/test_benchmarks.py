"""The benchmarks still run, and some of their trials pass."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import cvx_invariance as ci
from tests.conftest import SOLVERS, first
from tests.plants import PAPER, ball, closed_loop_experiment, cube_plant, scattered_samples

from . import baselines, false_alarms, noise, proofs, rough, solvers, speed, two_states


@pytest.mark.slow
def test_the_solvers_agree_on_the_small_suite(tmp_path, capsys):
    solvers.main(["small", "--repeats", "1", "--limit", "300", "--out", str(tmp_path), "--solvers", *SOLVERS])
    table = pd.read_csv(tmp_path / "solvers.csv")
    assert set(table.status[table.solver == "CLARABEL"]) == {"certified"}
    assert set(table.status[table.solver == "HIGHS"]) == {"certified", "unsuited"}
    optima = table[table.status == "certified"].groupby("problem").objective
    assert (optima.max() / optima.min()).max() < 1.002
    assert "| HIGHS | 18 | 0 | 0 | 3 |" in capsys.readouterr().out
    assert (tmp_path / "solvers.png").stat().st_size > 5000


@pytest.mark.slow
def test_a_random_search_has_its_row():
    row = two_states.run(1)
    assert (row["search"], row["kind"], row["status"]) == ("maximal_set", "family", "certified")


@pytest.mark.parametrize("case", [speed.paper_example, speed.many_facets, speed.noisy])
@pytest.mark.slow
def test_the_baselines_solve_the_same_problem(case):
    ours, theirs, *comparable = case()
    assert (comparable[0] if comparable else ours)() == pytest.approx(theirs(), abs=1e-6)


@pytest.mark.parametrize("seed", first(1, range(3, 7)))
def test_a_jump_that_stays_is_kept(seed):
    found = rough.wild(seed)
    assert found["certified"] and not (found["dropped"] or found["mistaken"] or found["broke"])


@pytest.mark.parametrize("seed", first(1, [0, 1, 3, 4]))
def test_results_of_design(seed):
    assert proofs.designed(seed) == ("proven", "")


@pytest.mark.slow
def test_the_noise_tolerated():
    short = next(iter(noise.EXPERIMENTS.values()))
    medians = [np.median([noise.tolerated(short, how, seed, 7) for seed in range(5)]) for how in ("paper", "auto")]
    assert medians[1] >= 2.5 * medians[0] > 0
    near_limit = 0.97 * 0.558
    assert ci.RobustInvariance(
        ci.Data(*closed_loop_experiment(1000, near_limit)), PAPER.S, PAPER.U, D=near_limit
    ).solve()


@pytest.mark.parametrize("seed", range(10))
def test_coloured_noise_within_a_true_bound_is_no_doubt(seed):
    assert false_alarms.run(seed)["doubts"] == ()


@pytest.mark.parametrize(("n", "rows"), [(3, ball(3, 120)), (6, None), (3, ball(3, 60)[:50])])
@pytest.mark.parametrize("method", ["dual", "vertex"])
def test_both_forms_equal_a_hand_written_program(n, rows, method):
    arrays, U = scattered_samples(cube_plant(n, 2, level=0.5)[0], 30), ci.box([-1, -2], [1, 0.5])
    S = ci.box(np.ones(n)).A if rows is None else rows
    expected = baselines.identified_lp(*arrays, S, U.A / U.b[:, None])
    assert ci.MinLambda(ci.Data(*arrays), S, U, method=method).solve().best_lam == approx(expected, abs=1e-6)
