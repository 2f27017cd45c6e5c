import pickle

import control
import numpy as np
import pandas as pd
import pytest
import scipy.signal
from numpy.testing import assert_allclose, assert_array_equal
from pytest import approx

import cvx_invariance as ci
from cvx_invariance.systems import inferred

from ..plants import PAPER, A, B

DATA = PAPER.data()


def test_simulate():
    data = ci.Model(A, B, [1, 0]).simulate([1, 2], [0, 0], [[0, 0], [0.5, 0]])
    assert_allclose(data.X1, [[1, 2.55], [1.5, 3.4]])
    assert (data.n, data.m, data.T, data.affine) == (2, 1, 2, True)


def test_samples_may_run_down_the_rows():
    frames = [
        pd.DataFrame(DATA.U0.T, columns=["valve"]),
        *(pd.DataFrame(X.T, columns=["h", "v"]) for X in (DATA.X0, DATA.X1)),
    ]
    for data in (ci.Data(DATA.U0.T, DATA.X0.T, DATA.X1.T), ci.Data(DATA.U0[0], DATA.X0, DATA.X1), ci.Data(*frames)):
        assert_array_equal(np.vstack([data.U0, data.X0, data.X1]), np.vstack([DATA.U0, DATA.X0, DATA.X1]))
    assert (data.state_names, data.input_names) == (("h", "v"), ("valve",))
    assert "valve = 0.379" in repr(ci.MinLambda(data, PAPER.S).solve())


def test_every_keeps_each_held_window():
    x, u = np.arange(9.0), [1, 1, 1, 2, 2, 3, 4, 4, 5]
    for inputs in (u, u[:-1]):
        data = ci.Data.from_trajectory(x, inputs, every=2)
        assert_array_equal(np.vstack([data.X0, data.X1, data.U0]), [[0, 1, 3, 6], [2, 3, 5, 8], [1, 1, 2, 4]])
    with pytest.raises(ci.InputError, match="No window holds its input for every=4 samples: the longest hold is 3"):
        ci.Data.from_trajectory(x, u, every=4)


def test_the_gain_from_windows_is_for_the_slower_plant():
    run = ci.Model(1.1, 1).simulate(np.repeat([0.3, -0.9, 0.45], 3), 1)
    data = ci.Data.from_trajectory(np.append(run.X0, run.X1[:, -1]), run.U0, every=2)
    r = ci.MinLambda(data, ci.box(1)).solve()
    assert r.K[0, 0] == approx(-1.21 / 2.1, abs=1e-6)
    assert "2 times the sampling period" in " ".join(r.assumptions)


def test_join_and_around():
    both = ci.Data.join([DATA, PAPER.data(5, seed=1)])
    assert both.T == 25 and ci.diagnose(both).exact
    moved = both.around([1, 2], 3).around([1, 0], 0)
    assert moved.affine and not both.affine
    assert_allclose(moved.X1 + np.array([[2], [2]]), both.X1, atol=1e-12)
    with pytest.raises(ci.InputError, match="another operating point"):
        ci.Data.join([moved, both])


def test_data_are_immutable_and_picklable():
    X0 = np.array(DATA.X0)
    data = ci.Data(DATA.U0, X0, DATA.X1)
    X0[:] = 0
    for each in (data, pickle.loads(pickle.dumps(data))):
        assert ci.diagnose(each).exact
        with pytest.raises(ValueError, match="read-only"):
            each.X0[0, 0] = 1
        with pytest.raises(AttributeError):
            each.affine = True


VALUES = np.random.default_rng(0).normal(size=3000) * 10


@pytest.mark.parametrize(
    ("values", "text"),
    [
        (VALUES, "exact"),
        (VALUES.round(3), "steps of 0.001"),
        (VALUES.round(2) - 45, "steps of 0.01"),
        (VALUES.round(-1), "steps of 10"),
        (VALUES.round(3) * 1e-6, "steps of 1e-09"),
        (np.append(VALUES.round(1), 0.123), "steps of 0.001"),
        (np.array([float(f"{value:.5g}") for value in VALUES]), "5 significant digits"),
        (VALUES.astype(np.float32).astype(float), "float32"),
        (VALUES.round(2).astype(np.float32).astype(float), "steps of 0.01, float32"),
    ],
)
def test_inferred_resolution(values, text):
    assert text in str(inferred(values, False))


def test_commanded_levels_are_exact_only_for_inputs():
    levels = np.tile([0.0, 35, 100], 5)
    assert (str(inferred(levels, True)), inferred(levels, False).step) == ("exact", 1)


def test_systems_and_responses_from_python_control_and_scipy():
    system = control.ss(A, B, np.eye(2), 0, dt=0.1, states=["level", "flow"], inputs=["valve"])
    for each in (system, scipy.signal.dlti(A, B, np.eye(2), np.zeros((2, 1)), dt=0.1)):
        assert ci.ModelBased.from_system(each, PAPER.S, PAPER.U).solve().lam == approx(91 / 120, abs=1e-6)
        assert ci.verify(each, [0.42, -0.61], PAPER.S).lam == approx(0.84)
    response = control.forced_response(system, inputs=DATA.U0)
    for data in (ci.Data.from_trajectory(response.states, response.inputs), ci.Data.from_trajectory(response)):
        assert_allclose(data.X1, DATA.X1[:, :-1], atol=1e-12)
    assert data.state_names == ("level", "flow")
    assert ci.diagnose(ci.Data.from_trajectory(control.step_response(system, 1.0))).exact
