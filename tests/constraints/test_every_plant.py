"""`for_every_plant` against one LP over all samples, and the factories on logs that were taken under feedback."""

import cvxpy as cp
import numpy as np
import pytest
from pytest import approx
from scipy.optimize import linprog

import cvx_invariance as ci
from cvx_invariance import constraints as c

from ..plants import PAPER, scattered_samples

DATA = ci.Data(*scattered_samples(PAPER.model, 30, 0.1), resolution=0)
PLANTS, H = ci.consistent_plants(DATA, 0.1), np.array([[1.0, 2.0], [-1.0, 0.5], [0.0, -1.0]])
POINTS, INPUTS = np.array([[1.0, -3.0], [2.0, 0.5]]), np.array([[0.5, -1.0]])


def least_bounds(plants, x, u):
    h = cp.Variable((3, 2))
    problem = cp.Problem(cp.Minimize(cp.sum(h)), c.for_every_plant(plants, H, x, u, h))
    problem.solve("HIGHS")
    return h.value, problem


def test_it_is_exact_for_data():
    signals = np.kron(np.eye(2), np.vstack([DATA.X0, DATA.U0]).T)
    G, g = np.vstack([signals, -signals]), np.concatenate([DATA.X1.ravel(), -DATA.X1.ravel()]) + 0.1
    expected = [
        [-linprog(-np.outer(row, v).ravel(), G, g, bounds=(None, None)).fun for v in np.vstack([POINTS, INPUTS]).T]
        for row in H
    ]
    assert least_bounds(PLANTS, POINTS, INPUTS)[0] == approx(expected + 0.1 * np.abs(H).sum(axis=1)[:, None], abs=1e-6)


def test_it_is_exact_for_a_family_with_a_constant_term():
    models = [ci.Model(scale * PAPER.model.A, PAPER.model.B / scale, [scale, 0]) for scale in (0.8, 1.1)]
    expected = np.max([H @ (each.A @ POINTS + each.B @ INPUTS + each.c[:, None]) for each in models], axis=0)
    assert least_bounds(ci.Family(models), POINTS, INPUTS)[0] == approx(expected)


def test_points_may_be_parameters():
    x = cp.Parameter((2, 2), value=POINTS)
    found, problem = least_bounds(PLANTS, x, INPUTS)
    assert problem.is_dpp() and found == approx(least_bounds(PLANTS, POINTS, INPUTS)[0], abs=1e-7)


def test_a_long_log_gives_no_larger_a_program():
    def size(T):
        plants = ci.consistent_plants(ci.Data(*scattered_samples(PAPER.model, T, 0.1)), 0.1)
        return least_bounds(plants, POINTS, INPUTS)[1].size_metrics.num_scalar_variables

    assert size(10_000) < 1.5 * size(300)


UNDER_FEEDBACK = ci.Data(U0=[[-1.5, -0.75, -0.375]], X0=[[1, 0.5, 0.25]], X1=[[0.5, 0.25, 0.125]], resolution=0)
FACTORIES = {
    "robust_exact": lambda K, lam: c.robust_exact(K, UNDER_FEEDBACK, ci.box(1), 0.01, lam),
    "robust_box": lambda K, lam: c.robust_box(K, UNDER_FEEDBACK, ci.box(1), 0.01, lam),
    "control_invariant": lambda K, lam: c.control_invariant(
        ci.box(1).vertices @ K, UNDER_FEEDBACK, ci.box(1), 0.01, lam
    ),
    "for_every_plant": lambda K, lam: c.for_every_plant(ci.consistent_plants(UNDER_FEEDBACK, 0.01), 1, 1, K, lam),
}


@pytest.mark.parametrize("name", FACTORIES)
@pytest.mark.parametrize(("gain", "level"), [(-1.5, 0.52), (5, np.inf)])
def test_a_log_under_feedback_speaks_only_of_its_own_gain(name, gain, level):
    # x+ = 2 x + u under u = -1.5 x: the loop is 0.5 ± 0.01 by the first sample, and d adds 0.01.
    K, lam = cp.Variable((1, 1)), cp.Variable()
    assert cp.Problem(cp.Minimize(lam), [K == gain, *FACTORIES[name](K, lam)]).solve("HIGHS") == approx(level)


def test_a_product_of_unknowns_is_refused():
    K, x = cp.Variable((1, 2)), cp.Variable((2, 2))
    for arguments in ((H, x, K @ x, 1), (cp.Variable((3, 2)), x, INPUTS, 1)):
        with pytest.raises(ci.InputError, match="product of unknowns"):
            c.for_every_plant(PLANTS, *arguments)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((np.eye(3), POINTS, INPUTS, 1), "H must have shape"),
        ((H, POINTS[:1], INPUTS, 1), "x must have shape"),
        ((H, POINTS, [[1, 2, 3]], 1), "a column for each point"),
        ((H, POINTS, INPUTS, np.ones(4)), "h must have shape"),
    ],
)
def test_wrong_shapes(arguments, words):
    with pytest.raises(ci.InputError, match=words):
        c.for_every_plant(PLANTS, *arguments)


@pytest.mark.parametrize(
    "call",
    [
        lambda q: c.robust_exact(np.zeros((1, 2)), PLANTS, (H, q), None, 1),
        lambda q: c.contractive(np.eye(2), cp.Variable((3, 2)), 1),
        lambda q: ci.Polyhedron(H, q),
        lambda q: ci.RobustInvariance(DATA, PAPER.S, D=q[:2]),
    ],
)
def test_an_unknown_set_points_to_the_factory(call):
    with pytest.raises(ci.InputError, match="for_every_plant"):
        call(cp.Variable(3))


class Nominal(ci.Method):
    def constraints(self, task, law, level, use):
        return c.contractive(c.closed_loop(law, task.plant), task.S, level)


class Vertices(ci.Method):
    def constraints(self, task, law, level, use):
        assert isinstance(task.plants, ci.Plants)
        x = task.S.vertices.T
        return c.for_every_plant(task.plants, task.S.A, x, law @ x, level) + c.admissible(law, task.S, task.U, use)


def test_a_method_for_one_plant_is_told_which_factory_to_use():
    with pytest.raises(ci.NoisyDataError, match="Use robust_exact"):
        ci.RobustInvariance(DATA, PAPER.S, PAPER.U, D=0.1, method=Nominal()).solve()


def test_a_method_gets_the_public_plants():
    data = PAPER.data(T=60, noise=0.1)
    own, built_in = (ci.RobustInvariance(data, PAPER.S, PAPER.U, D=0.1, method=each) for each in (Vertices(), "exact"))
    assert own.solve().lam == approx(built_in.solve().lam, abs=1e-6)
