"""The problems as CVXPY objects: `.problem`, users' additions, sweeps, solvers."""

import numpy as np
import pytest
from pytest import approx

import cvx_invariance as ci
from benchmarks import baselines
from benchmarks.plants import PAPER, ball, cube_plant, scattered_samples

S, U, DATA, NOISY = PAPER.S, PAPER.U, PAPER.data(), PAPER.data(noise=0.03)


@pytest.mark.parametrize(("n", "rows"), [(3, ball(3, 120)), (6, None), (3, ball(3, 60)[:50])])
@pytest.mark.parametrize("method", ["dual", "vertex"])
def test_both_forms_equal_a_hand_written_program(n, rows, method):
    arrays, U = scattered_samples(cube_plant(n, 2, level=0.5)[0], 30), ci.box([-1, -2], [1, 0.5])
    S = ci.box(np.ones(n)).A if rows is None else rows
    expected = baselines.identified_lp(*arrays, S, U.A / U.b[:, None])
    assert ci.MinLambda(ci.Data(*arrays), S, U, method=method).solve().best_lam == approx(expected, abs=1e-6)
