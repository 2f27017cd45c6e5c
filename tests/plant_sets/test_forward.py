"""`reachable_sets`, against zonotopes and simulated runs."""

import numpy as np
import pytest
from pytest import approx

import cvx_invariance as ci

from ..plants import K_BEST, PAPER, A, B, cube_plant, feedback_run, scattered_samples

START, U = ci.box([4, -1], [6, 1]), ci.box(0.2)


@pytest.mark.parametrize("n", [2, 5])
def test_a_models_bounds_are_the_exact_supports(n):
    model, K = cube_plant(n, 1)
    model = ci.Model(model.A, model.B, np.full(n, 0.3))
    centre, generators = np.ones(n), 0.5 * np.eye(n)
    for reached in ci.reachable_sets(model, ci.box(centre - 0.5, centre + 0.5), ci.box(0, 2), K=K, D=0.1, steps=12):
        loop = model.A + model.B @ K
        centre = loop @ centre + model.B[:, 0] + model.c
        generators = np.hstack([loop @ generators, model.B, 0.1 * np.eye(n)])
        assert reached.b == approx(reached.A @ centre + np.abs(reached.A @ generators).sum(axis=1), rel=1e-10)


def test_a_rotation_does_not_wrap():
    turn = ci.Model(np.sqrt(0.5) * np.array([[1, -1], [1, 1]]), [0, 1])
    last = ci.reachable_sets(turn, ci.box([1, 1]), K=[0, 0], steps=40, directions=np.eye(2))[-1]
    assert last.b == approx([1, 1])


def test_an_interval_of_plants():
    # a from 0.5 to 1, from x = 2: the ends are 2 / 2^k and 2.
    sets = ci.reachable_sets(ci.Family([ci.Model(0.5, 1), ci.Model(1, 1)]), 2, K=0, steps=3)
    assert np.ravel(sets[-1].bounds) == approx([0.25, 2], abs=1e-5)


@pytest.mark.parametrize("n", [2, 6])
def test_sampled_and_worst_plants_stay_inside(n):
    model, K = cube_plant(n, 1)
    plants = ci.consistent_plants(ci.Data(*scattered_samples(model, 10 * n, 0.05)), 0.05)
    sets, random = ci.reachable_sets(plants, ci.box(np.ones(n)), U, K=K, steps=6), np.random.default_rng(0)
    for fixed in [*plants.sample(10, seed=0), *[None] * 10]:
        h = random.normal(size=n)
        x = np.sign(h)
        for reached in sets:
            u = K @ x + 0.2 * np.sign(h @ model.B)
            plant = fixed or plants.worst(h, x, u)
            x = plant.A @ x + plant.B @ u + 0.05 * np.sign(h)
            assert reached.contains(x)


def test_the_first_step_from_data_is_exact():
    plants = ci.consistent_plants(ci.Data(*scattered_samples(PAPER.model, 20, 0.1)), 0.1)
    worst = plants.worst([1, -1], [5, 1], K_BEST @ [5, 1])
    (reached,) = ci.reachable_sets(plants, [5, 1], K=K_BEST, directions=[1, -1])
    assert reached.b == approx([1, -1] @ (worst.A + worst.B @ K_BEST) @ [5, 1] + 0.2, abs=1e-5)


def test_a_log_under_feedback_speaks_only_of_its_own_gain():
    data = ci.Data(*feedback_run(PAPER.model, K_BEST, 20, 0.0, x0=[1, np.pi]))
    assert ci.reachable_sets(data, [1, 0], K=K_BEST)[0].bounds[1] == approx((A + B @ K_BEST)[:, 0])
    for inputs in ({"K": [0, 0]}, {"K": K_BEST, "U": U}):
        with pytest.raises(ci.InputError, match="unbounded: in the data"):
            ci.reachable_sets(data, START, **inputs)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"U": None}, "Give the inputs"),
        ({"U": ci.box(0, np.inf)}, "U is unbounded"),
        ({"start": [1, 2, 3]}, "start must have 2 entries"),
        ({"directions": np.eye(3)}, "directions must have shape"),
        ({"steps": 10**6}, "Too many steps"),
        ({"K": [1e3, 1e3], "steps": 500}, "runs away"),
    ],
)
def test_bad_input(changes, words):
    with pytest.raises(ci.InputError, match=words):
        ci.reachable_sets(PAPER.model, **{"start": START, "U": U} | changes)


def test_the_plotted_runs_lie_in_the_plotted_band():
    ax = ci.plotting.plot_reachable_sets(PAPER.model, START, U, K=K_BEST, D=0.1, steps=5, states="x2")
    ends = np.array([each.bounds for each in ci.reachable_sets(PAPER.model, START, U, K=K_BEST, D=0.1, steps=5)])
    runs = np.array([line.get_ydata()[1:] for line in ax.lines])
    assert len(runs) == 30 and (ends[:, 0, 1] <= runs).all() and (runs <= ends[:, 1, 1]).all()
