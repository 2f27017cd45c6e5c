"""Scheduled evidence: how p is carried, and what the advice makes of it."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pytest import approx

import cvx_invariance as ci

from ..plants import scheduled_samples, sheared

X, U, PLANT = ci.box([5, 5]), ci.box(2), sheared(0.6)
LINE = ci.Scheduled(ci.Model(0.2, 1), [0.5], ci.box(1))  # x+ = (0.2 + p / 2) x + u


def run(T=60, noise=0.0, seed=0, plant=LINE, p=None):
    u, drawn, d = np.random.default_rng(seed).uniform(-1, 1, (3, T))
    p = drawn if p is None else p
    data = plant.simulate(u, 1, p, noise * d)
    return np.append(data.X0, data.X1[0, -1]), u, p


def gains(data, **options):
    """The least level is 0, by the gain -(0.2 + p / 2) at each end of P."""
    return ci.ModelBased.from_system(
        ci.consistent_plants(data.scheduled_within(ci.box(1)), **options), ci.box(1)
    ).solve()


def test_simulate():
    assert_allclose(LINE.simulate([1, 0], 2, p=[1, -1]).X1, [[2.4, -0.72]])


def test_p_is_no_input():
    x, u, p = run()
    data = pickle.loads(pickle.dumps(ci.Data.from_trajectory(x, u, schedule=p)))
    assert (data.m, data.U0.shape, data.input_names) == (1, (1, 60), ("u1",))
    assert ci.MinLambda(data, ci.box(1)).solve().corners.ravel() == approx([p.min(), p.max()])


def test_p_is_carried_through_joins_and_dropped_rows():
    (x, u, p), other = run(), run(seed=1)
    x[20] = 99
    runs = [
        ci.Data.from_trajectory(x, u, schedule=p).without([20]),
        ci.Data.from_trajectory(*other[:2], schedule=other[2]),
    ]
    assert gains(ci.Data.join(runs)).gains[:, 0, 0] == approx([0.3, -0.7])


def test_an_operating_point_brings_an_offset_that_moves_with_p():
    # To rest at x = 10 takes u = 10 - (0.2 + p / 2) 10: 13 at p = -1, and 3 at p = 1.
    x, u, p = run()
    r = gains(ci.Data.from_trajectory(x, u, schedule=p).around(10, 5))
    assert [r.control(10, p=end)[0] for end in (-1, 0, 1)] == approx([13, 8, 3], abs=1e-5)


def test_a_rounded_log_with_a_gap(tmp_path):
    x, u, p = run(200)
    table = pd.DataFrame({"y": x[:-1], "u": u, "load": p}).round(2)
    table.loc[50, "load"] = np.nan
    table.to_csv(tmp_path / "log.csv", index=False)
    with pytest.warns(UserWarning, match="line 52"):
        data = ci.read_log(tmp_path / "log.csv", ["y"], ["u"], schedule=["load"])
    r = gains(data)
    assert data.T == 198 and "at load = -1" in repr(r)
    assert np.abs([-0.3, 0.7] + r.gains[:, 0, 0]).max() <= r.lam < 0.05


def test_the_rounding_of_p_is_allowed_for():
    x, u, p = run(12)
    r = gains(ci.Data.from_trajectory(x, u, schedule=p.round(1)))
    assert 0 < np.abs([-0.3, 0.7] + r.gains[:, 0, 0]).max() <= r.lam


def test_the_noise_bound_leaves_out_what_p_explains():
    data, fresh, louder = (
        ci.Data.from_trajectory(x, u, schedule=p) for x, u, p in (run(300, 0.01), run(50, 0.01, 1), run(50, 0.1, 2))
    )
    assert 0.009 < ci.diagnose(data).least_bound[0] <= 0.01 < ci.noise_bound(data).bounds[1][0] < 0.0126
    assert ci.validate(data, 0.01, fresh) and not ci.validate(data, 0.01, louder)


@pytest.mark.parametrize(("how", "words"), [("still", "p1 never varied"), ("state", "p1 moves only together with x1")])
def test_a_p_that_shows_nothing_is_named(how, words):
    x, u = np.random.default_rng(0).uniform(-1, 1, (2, 1, 30))
    p = 2 * x if how == "state" else np.full((1, 30), 0.5)
    data = ci.Data(u, x, (0.2 + p / 2) * x + u, schedule=p, affine=True)
    assert words in ci.MinLambda(data, ci.box(1)).solve().reason and words in repr(ci.diagnose(data))


def test_a_P_beyond_the_log_is_a_doubt():
    data = scheduled_samples(PLANT, 100, X, U, 0.01)
    near, far = (
        ci.verify(data.scheduled_within(ci.box(size)), [0, 0], X, D=ci.noise_bound(data)).doubts for size in (0.6, 3)
    )
    assert not near and "p1 is allowed -3 to 3" in far[0]


def test_a_p_that_moves_B_unannounced():
    x, u, p = run(200, 0.01, plant=ci.Scheduled(ci.Model(0.2, 1), [[0.5, 0.2]], ci.box(1)))
    data = ci.Data.from_trajectory(x, u, schedule=p)
    with pytest.raises(ci.NoisyDataError, match="inputs=True"):
        ci.RobustInvariance(data, ci.box(1), D=0.01)
    r = ci.RobustInvariance(data, ci.box(1), D=ci.noise_bound(data, risk=0.01)).solve()
    assert any("Pass inputs=True" in doubt for doubt in r.doubts)
    assert not ci.RobustInvariance(data.scheduled_within(inputs=True), ci.box(1), D=0.01).solve().doubts


def test_the_plants_that_fit():
    plants = ci.consistent_plants(scheduled_samples(PLANT, 100, X, U, 0.01), 0.01)
    assert plants.contains(PLANT) and not plants.contains(ci.Scheduled(PLANT.model, 1.1 * PLANT.slopes, PLANT.P))
    assert [ends[1, 0] for ends in plants.bounds] == approx([-0.6, 0.6], abs=0.005)
    assert plants.worst([0, 1], [-1, 0], 0).A[1, 0] == approx(-0.6, abs=0.005)
    assert plants.updated(scheduled_samples(PLANT, 50, X, U, 0.01, seed=1)).contains(PLANT)


DATA = scheduled_samples(PLANT, 30, X, U, 0.0)
REFUSED = {
    "design": lambda: ci.design(DATA, X, U),
    "history": lambda: DATA.resampled(past=1),
    "step": lambda: ci.Data.from_trajectory(*run()[:2], schedule=run()[2], every=2),
    "w": lambda: ci.Data.from_trajectory(*run()[:2], schedule=run()[2], w=run()[2]),
    "knowing": lambda: DATA.knowing(np.zeros((2, 3))),
    "ellipsoid": lambda: ci.EllipsoidalInvariance(PLANT, X, U),
    "verify an ellipsoid": lambda: ci.verify(PLANT, [0, 0], ci.Ellipsoid(np.eye(2))),
    "find_set": lambda: ci.find_set(DATA, X, U),
    "minimal_set": lambda: ci.minimal_set(PLANT, [-1, -1], D=0.1),
    "paper": lambda: ci.MinLambda(DATA, X, U, method="paper"),
    "within": lambda: ci.consistent_plants(DATA, within=ci.Family([PLANT.model])),
}


@pytest.mark.parametrize("name", REFUSED)
def test_what_does_not_take_it_names_a_call_that_does(name):
    with pytest.raises(ci.InputError, match=r"not for scheduled plants.*control_invariant_set"):
        REFUSED[name]()


ANGLES = np.linspace(0, 6, 65)
BAD = {
    "scheduling signals: 5": lambda: ci.Data(DATA.U0, DATA.X0, DATA.X1, schedule=np.ones((5, 30))),
    "vertices of P: 65": lambda: ci.Scheduled(
        LINE.model, [1, 1], ci.Polyhedron.from_vertices(np.column_stack([np.cos(ANGLES), np.sin(ANGLES)]))
    ),
    "P is unbounded": lambda: DATA.scheduled_within(ci.box(0, np.inf)),
    "P has 2 dimensions": lambda: DATA.scheduled_within(X),
    "slopes.0. must be": lambda: ci.Scheduled(PLANT.model, [np.eye(3)], ci.box(1)),
    "same scheduling signals": lambda: ci.Data.join([DATA, ci.Data(DATA.U0, DATA.X0, DATA.X1)]),
    "different sets": lambda: ci.Data.join([DATA, DATA.scheduled_within(ci.box(2))]),
    "no scheduling signals": lambda: ci.Data(DATA.U0, DATA.X0, DATA.X1).scheduled_within(),
}


@pytest.mark.parametrize("words", BAD)
def test_bad_input(words):
    with pytest.raises(ci.InputError, match=words):
        BAD[words]()
