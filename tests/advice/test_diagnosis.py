import numpy as np
import pytest
from numpy.testing import assert_array_equal
from pytest import approx
from scipy.optimize import linprog

import cvx_invariance as ci

from ..campaign.cases import rounded
from ..plants import PAPER, A, B, closed_loop_experiment, feedback_run

DATA = PAPER.data()


def test_hankel_and_excitation_order():
    assert_array_equal(ci.hankel([[1, 2, 3], [4, 5, 6]], 2), [[1, 2], [4, 5], [2, 3], [5, 6]])
    wave = np.sin(0.7 * np.arange(50))
    assert [ci.is_persistently_exciting(wave, order) for order in (1, 2, 3, 60)] == [True, True, False, False]


@pytest.mark.parametrize("U", [None, ci.box([-1e-3, -5], [1e-4, 9]), [[1, 1], [-1, 0], [0, -2]], [[1, 0]]])
def test_excitation(U):
    u = ci.excitation(3, 2, U=U, seed=1)
    assert u.shape[0] == 2 and u.shape[1] >= 11
    assert np.linalg.matrix_rank(ci.hankel(u, 4)) == 8
    assert U is None or (U if isinstance(U, ci.Polyhedron) else ci.Polyhedron(U, np.ones(len(U)))).contains(u.T).all()
    assert_array_equal(u, ci.excitation(3, 2, U=U, seed=1))
    assert ci.is_persistently_exciting(ci.excitation(3, 2, 11, U=U, seed=1), 4)


def test_noise_bound_is_the_minimax_residual():
    data = ci.Data(*closed_loop_experiment(300, 0.1))
    theta, ones = np.vstack([data.X0, data.U0]).T, np.ones((300, 1))
    rows = np.block([[theta, -ones], [-theta, -ones]])
    least = [linprog([0, 0, 0, 1], rows, np.append(row, -row), bounds=(None, None)).fun for row in data.X1]
    assert ci.noise_bound(data).b == approx(1.25 * np.tile(least, 2), rel=1e-6)
    assert not ci.noise_bound(DATA).b.any()


def test_diagnose_finds_a_glitch():
    U0, X0, X1 = (np.array(each) for each in closed_loop_experiment(200, 0.01))
    assert "glitch" not in repr(ci.diagnose(ci.Data(U0, X0, X1)))
    X1[1, 77] += 0.5
    report = ci.diagnose(ci.Data(U0, X0, X1))
    assert (report.informative, report.rank, report.exact) == (True, 3, False)
    assert report.least_bound[0] < 0.01 and report.least_bound[1] > 0.2
    assert "x2: 77," in repr(report) and "samples 77:" in repr(report)


def test_diagnose_finds_a_constant_term_and_an_unexplored_input():
    run = ci.Model(A, B, [0.1, 0]).simulate(DATA.U0, [0, 0])
    assert "present, but not allowed for" in repr(ci.diagnose(ci.Data(run.U0, run.X0, run.X1)))
    report = ci.diagnose(ci.Data(np.vstack([DATA.U0, 0 * DATA.U0]), DATA.X0, DATA.X1))
    assert (report.informative, report.rank) == (False, 3) and "u2 never moves" in repr(report)


@pytest.mark.parametrize("D", [0.1, ci.Polyhedron.from_vertices([[0.2, 0], [-0.2, 0], [0, 0.2], [0, -0.2]])])
def test_validate(D):
    data = ci.Data(*closed_loop_experiment(200, 0.1))
    U0, X0, X1 = (np.array(each) for each in closed_loop_experiment(300, 0.1, seed=1))
    assert ci.validate(data, D, ci.Data(U0, X0, X1))
    X1[0, [5, 200]] += [0.6, -0.6]
    assert ci.validate(data, D, ci.Data(U0, X0, X1)).violations == (5, 200)
    assert ci.validate(data.around([1, 1], 2), D, ci.Data(U0, X0, X1)).violations == (5, 200)


def test_validate_counts_every_plant_and_not_just_the_best_fit():
    # Within ±0.1, the first two samples leave A and B in [0.9, 1.1]; so from (1, 1) the state reaches 2 ± 0.3.
    data = ci.Data([0, 1], [1, 0], [1, 1], resolution=0)
    fresh = ci.Data([1] * 4, [1] * 4, [2.29, 2.31, 1.71, 1.69], resolution=0)
    assert ci.validate(data, 0.1, fresh).violations == (1, 3)


def test_diagnose_a_run_that_decays_over_many_orders_of_magnitude():
    arrays = feedback_run(PAPER.model, np.array([[0.16, -1.4]]), 150, 0.0, x0=[1, np.pi])
    report = ci.diagnose(ci.Data(*(rounded(each, "7 digits") for each in arrays)))
    assert not report.informative and report.least_bound.max() < 1e-5


def test_validate_needs_one_plant_for_all_the_samples():
    # The first run leaves b = 1 ± 0.1. One fresh sample then needs b >= 1.08, and the other b <= 0.93.
    first = ci.Data(U0=[[0, 1]], X0=[[1, 0]], X1=[[0.5, 1]], resolution=0)
    fresh = ci.Data(U0=[[10, 10, 10]], X0=[[0, 0, 0]], X1=[[10, 10.9, 9.2]], resolution=0)
    found = ci.validate(first, 0.1, fresh)
    assert found.violations == (1,) and "no one plant" in repr(found)
    assert ci.validate(first, 0.9, fresh)


def test_an_input_on_two_levels_has_no_curve():
    random = np.random.default_rng(3)
    u, y = random.choice([0.0, 5.0], 900), [0.0]
    for t in range(899):  # it coasts down otherwise than it speeds up, so the means over a step do look curved
        y.append(y[-1] + 0.6 * (4.2 - y[-1]) if u[t] else y[-1] * (0.85 if u[t - 1] else 0.5))
    data = ci.Data.from_trajectory(y + random.uniform(-0.01, 0.01, 900), u, every=3, held=False)
    assert "curve leaves" not in repr(ci.diagnose(data))
