import numpy as np
import pytest
from pytest import approx

import cvx_invariance as ci
from tests.oracles import true_level

from ..campaign import cases
from ..plants import K_BEST, PAPER, A, B, feedback_run, second_order_log

S, U, DATA = PAPER.S, PAPER.U, PAPER.data(noise=0.1)
Z, ONLY_B = np.hstack([A, B]), np.hstack([A * np.nan, B])
TRUE = cases.least_level(np.column_stack([Z, [0, 0]]), S.A, U.A, 0.1 * ci.box([1, 1]).vertices, False)


def least_level(data, method="auto"):
    r = ci.RobustInvariance(data, S, U, D=0.1, method=method).solve()
    assert not r or true_level(PAPER.model, r, noise=0.1) <= r.lam + 1e-9
    return r.best_lam


@pytest.mark.parametrize("method", ["exact", "box"])
def test_knowing_everything_gives_the_models_level(method):
    assert least_level(DATA.knowing(Z), method) == approx(TRUE, abs=1e-6)
    complete = ci.RobustInvariance(DATA.knowing(Z), S, U, D=0.1, method=method).problem
    assert complete.solve("HIGHS") == approx(TRUE, abs=1e-6)


def test_the_more_is_known_the_lower_the_level():
    levels = [least_level(data) for data in (DATA, DATA.knowing(ONLY_B), DATA.knowing(Z - 1e-3, Z + 1e-3))]
    assert levels[0] > levels[1] + 1e-3 > levels[2] + 2e-3 > TRUE


def test_bounds_by_hand():
    # The samples leave a and b in [0.9, 1.1]. Under u = -x / 2, the level is the largest a - b / 2, plus 0.1.
    data, nan = ci.Data([0, 1], [1, 0], [1, 1], resolution=0), np.nan
    levels = [(data, 0.75), (data.knowing([[nan, 1]]), 0.7), (data.knowing([[nan, 1]], [[0.95, nan]]), 0.55)]
    for each, level in levels:
        assert ci.verify(each, -0.5, ci.box(1), D=0.1).lam == approx(level, abs=1e-7)


def test_a_known_input_matrix_makes_up_for_no_dither():
    data = ci.Data(*feedback_run(PAPER.model, np.array([[0.2, -0.9]]), 8, 0.0, x0=[1, np.pi]))
    assert not ci.verify(data, K_BEST, S)
    assert ci.MinLambda(data.knowing(ONLY_B), S, U).solve().lam == approx(91 / 120, abs=1e-6)


def test_knowledge_survives_a_shift_and_a_join():
    known = DATA.knowing(Z)
    assert least_level(ci.Data.join([known, PAPER.data(noise=0.1, seed=1)])) == approx(TRUE, abs=1e-6)
    assert least_level(known.around([0, 0], 0)) < least_level(DATA.around([0, 0], 0)) - 1e-3


def test_knowledge_with_a_history():
    data = ci.Data.from_trajectory(*second_order_log(30, 0.01), past=1).knowing([[1.3, -0.4, 0.1, 0.2]])
    # With no feedback, the output's facet of the box reaches 1.3 + 0.4 + 0.1, and the disturbance.
    assert ci.verify(data, [0, 0, 0], ci.box([1, 1, 1]), D=0.01).lam == approx(1.81, abs=1e-7)


@pytest.mark.parametrize("data", [DATA, PAPER.data()], ids=["noisy", "exact"])
def test_knowledge_that_contradicts_the_data_is_named(data):
    wrong = np.array([[0.8, np.nan, np.nan], [np.nan, np.nan, 2.0]])
    with pytest.raises(ci.InputError, match=r"B\[1, 0\]") as caught:
        ci.RobustInvariance(data.knowing(wrong), S, U, D=0.1)
    assert "A[0, 0]" not in str(caught.value)


def test_wrong_bounds():
    with pytest.raises(ci.InputError, match=r"shape of \[A B\]"):
        DATA.knowing(A)
    with pytest.raises(ci.InputError, match=r"No value is within the bounds on A\[0, 0\]"):
        DATA.knowing(Z, Z - 1)
