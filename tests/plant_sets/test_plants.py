"""`Plants` against brute force: SciPy's LP and Qhull on one inequality for each sample."""

import itertools
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from scipy.optimize import linprog
from scipy.spatial import ConvexHull, HalfspaceIntersection

import cvx_invariance as ci
from cvx_invariance.plants.fitting.regression import Regression
from tests.oracles import true_level

from ..plants import PAPER, A, B

S, U, X = PAPER.S, PAPER.U, ci.box([10, 10])
TRUTH = np.hstack([A, B])
NOISES = {
    "box": ci.box([0.1, 0.1]),
    "lopsided": ci.box([-0.05, -0.1], [0.15, 0.1]),
    "triangle": ci.Polyhedron.from_vertices([[-0.1, -0.1], [0.2, -0.1], [-0.1, 0.2]]),
}


def logged(D, T=25, seed=0):
    random = np.random.default_rng(seed)
    signals = random.uniform(-3, 3, (3, T))
    d = (random.dirichlet(np.full(len(D.vertices), 0.5), T) @ D.vertices).T
    return ci.Data(signals[2:], signals[:2], TRUTH @ signals + d, resolution=0)


def inequalities(data, D):
    """G and g with G @ [A B].ravel() <= g."""
    signals = np.vstack([data.X0, data.U0])
    G = -np.einsum("jk,pt->jtkp", D.A, signals).reshape(len(D.A) * data.T, -1)
    return G, (D.b[:, None] - D.A @ data.X1).ravel()


def largest(weights, G, g):
    return -linprog(-np.ravel(weights), G, g, bounds=(None, None)).fun


def entries(model):
    return np.hstack([model.A, model.B])


@pytest.fixture(params=NOISES, scope="module")
def case(request):
    D = NOISES[request.param]
    data = logged(D)
    return ci.consistent_plants(data, D), *inequalities(data, D)


def test_bounds(case):
    plants, G, g = case
    assert_allclose(plants.bounds[0].ravel(), [-largest(-axis, G, g) for axis in np.eye(6)], atol=1e-7)
    assert_allclose(plants.bounds[1].ravel(), [largest(axis, G, g) for axis in np.eye(6)], atol=1e-7)


def test_the_centre_is_well_inside(case):
    plants, G, g = case
    assert (G @ entries(plants.centre).ravel() < g - 1e-4).all()


def test_samples_lie_inside_and_spread_out(case):
    plants, G, g = case
    drawn = np.array([entries(model).ravel() for model in plants.sample(300, seed=1)])
    assert (drawn @ G.T <= g + 1e-9).all()
    assert (np.ptp(drawn, axis=0) > 0.5 * np.ptp(plants.bounds, axis=0).ravel()).all()


def test_a_seed_repeats_the_samples(case):
    first, again = (entries(case[0].sample(2, seed=3)[1]) for _ in range(2))
    assert_allclose(first, again)


def test_contains(case):
    plants, G, g = case
    lower, upper = plants.bounds
    steps = np.random.default_rng(0).uniform(-1, 1, (100, 2, 3)) * np.linspace(0, 0.5, 100)[:, None, None]
    tried = entries(plants.centre) + (upper - lower) * steps
    inside = [bool((G @ Z.ravel() <= g).all()) for Z in tried]
    assert [plants.contains(ci.Model(Z[:, :2], Z[:, 2:])) for Z in tried] == inside
    assert 0 < sum(inside) < 100


def test_the_worst_plant(case):
    plants, G, g = case
    h, x, u = [1, -2], [0.5, 3], [-1]
    weights = np.outer(h, x + u)
    Z = entries(plants.worst(h, x, u))
    assert (weights * Z).sum() == approx(largest(weights, G, g), abs=1e-7)
    assert (G @ Z.ravel() <= g + 1e-7).all()


def test_a_row_has_the_right_supports(case):
    plants, G, g = case
    row = plants.row(1)
    for direction in np.random.default_rng(0).normal(size=(10, 3)):
        assert largest(direction, row.A, row.b) == approx(largest([np.zeros(3), direction], G, g), abs=1e-6)


def test_a_row_has_no_redundant_facet():
    row = ci.consistent_plants(logged(NOISES["box"], T=300), 0.1).row(0)
    for index, (normal, offset) in enumerate(zip(row.A, row.b, strict=True)):
        relaxed = row.b + (np.arange(len(row.b)) == index)
        assert largest(normal, row.A, relaxed) > offset + 1e-10


def test_the_family_has_the_vertices():
    data = logged(NOISES["box"])
    G, g = inequalities(data, NOISES["box"])
    found = np.array([entries(model) for model in ci.consistent_plants(data, 0.1).family().models])
    corners = HalfspaceIntersection(np.column_stack([G, -g]), TRUTH.ravel()).intersections
    assert len(found) == len(corners)
    assert np.abs(found.reshape(-1, 1, 6) - corners).max(axis=2).min(axis=0).max() < 1e-7


@pytest.mark.parametrize("noise", NOISES)
def test_updating_equals_starting_afresh(noise):
    D = NOISES[noise]
    runs = [logged(D, T, seed) for seed, T in enumerate([25, 1, 1, 40])]
    first = plants = ci.consistent_plants(runs[0], D)
    before = np.array(first.bounds)
    for fresh in runs[1:]:
        plants = plants.updated(fresh)
    G, g = inequalities(ci.Data.join(runs), D)
    assert_allclose(plants.bounds[1].ravel(), [largest(axis, G, g) for axis in np.eye(6)], atol=1e-7)
    assert_allclose(first.worst([1, 0], [1, 0], [0]).A[0, 0], before[1, 0, 0], atol=1e-7)


def test_updating_fits_only_the_fresh_samples(monkeypatch):
    plants = ci.consistent_plants(logged(NOISES["box"], 25), 0.1)
    lengths, fit = [], Regression.__init__

    def counting(self, log):
        lengths.append(log.Y1.shape[1])
        fit(self, log)

    monkeypatch.setattr(Regression, "__init__", counting)
    for seed in (1, 2):
        plants = plants.updated(logged(NOISES["box"], 3, seed))
        assert np.isfinite(plants.bounds).all()
    assert lengths == [3, 3]


def test_data_that_refute_the_bound():
    data = logged(NOISES["box"])
    with pytest.raises(ci.NoisyDataError, match="D is too small"):
        ci.consistent_plants(data, 0.01)
    with pytest.raises(ci.NoisyDataError, match="D is too small"):
        ci.consistent_plants(data, 0.1).updated(ci.Data([[0.0]], [[1.0], [0.0]], [[5.0], [0.0]], resolution=0))


def test_a_silent_input_leaves_its_column_unbounded():
    x = np.random.default_rng(0).uniform(-1, 1, (2, 20))
    plants = ci.consistent_plants(ci.Data(np.zeros((1, 20)), x, A @ x, resolution=0), 0.1)
    assert np.isinf(plants.bounds).all(axis=0).tolist() == [[False, False, True]] * 2
    assert plants.contains(ci.Model(A, [100, -7]))
    for call in (plants.family, lambda: plants.sample(1), lambda: plants.worst([1, 0], [0, 0], [1])):
        with pytest.raises(ci.InputError, match="unbounded"):
            call()


def test_wrong_shapes():
    plants = ci.consistent_plants(logged(NOISES["box"]), 0.1)
    calls = {
        "model has": lambda: plants.contains(ci.Model(1, 1)),
        "i must be below 2": lambda: plants.row(2),
        "^x ": lambda: plants.worst([1, 0], [1, 2, 3], [0]),
        "fresh": lambda: plants.updated(ci.Data([[1.0]], [[1.0]], [[1.0]])),
        "within has": lambda: ci.consistent_plants(logged(NOISES["box"]), 0.1, within=ci.Family([ci.Model(1, 1)])),
    }
    for words, call in calls.items():
        with pytest.raises(ci.InputError, match=words):
            call()


CALLS = {
    "RobustInvariance": lambda plant, **D: ci.RobustInvariance(plant, S, U, **D).solve().lam,
    "ControlInvariance": lambda plant, **D: ci.ControlInvariance(plant, S, U, **D).solve().lam,
    "EllipsoidalInvariance": lambda plant, **D: ci.EllipsoidalInvariance(plant, X, U, **D).solve().S.volume,
    "verify": lambda plant, **D: ci.verify(plant, [0.42, -0.61], S, U, **D).lam,
    "maximal_set": lambda plant, **D: ci.maximal_set(plant, [0.42, -0.61], X, U, **D).S.volume,
    "minimal_set": lambda plant, **D: ci.minimal_set(plant, [0.42, -0.61], **D).S.volume,
    "control_invariant_set": lambda plant, **D: ci.control_invariant_set(plant, X, U, **D).S.volume,
}


@pytest.mark.parametrize("name", CALLS)
def test_plants_stand_for_their_data_and_bound(name):
    data = logged(NOISES["box"], T=60)
    assert CALLS[name](ci.consistent_plants(data, 0.1)) == approx(CALLS[name](data, D=0.1), rel=1e-5)


@pytest.mark.parametrize("name", CALLS)
def test_another_bound_is_refused(name):
    with pytest.raises(ci.InputError, match="D"):
        CALLS[name](ci.consistent_plants(logged(NOISES["box"]), 0.1), D=0.05)


def test_plants_pickle():
    plants = ci.consistent_plants(logged(NOISES["box"]), 0.1)
    assert_allclose(plants.bounds, pickle.loads(pickle.dumps(plants)).bounds)


def two_parameters(a, b):
    return ci.Model(A + a * np.array([[1, 0], [0.5, 0]]), B * (1 + b))


PRIOR = ci.Family([two_parameters(a, b) for a, b in itertools.product([-0.3, 0.3], [-0.5, 0.5])])


def test_within_cuts_the_parameters():
    data = logged(NOISES["box"], T=8)
    G, g = inequalities(data, NOISES["box"])
    slopes = np.array([entries(two_parameters(*axis)) - TRUTH for axis in np.eye(2)]).reshape(2, -1).T
    cuts = np.column_stack([G @ slopes, G @ TRUTH.ravel() - g])
    box = [[1, 0, -0.3], [-1, 0, -0.3], [0, 1, -0.5], [0, -1, -0.5]]
    expected = ConvexHull(HalfspaceIntersection(np.vstack([cuts, box]), np.zeros(2)).intersections)
    models = ci.consistent_plants(data, 0.1, within=PRIOR).family().models
    found = ConvexHull([[model.A[0, 0] - A[0, 0], model.B[1, 0] - 1] for model in models])
    assert found.volume == approx(expected.volume, rel=1e-4)


def test_within_certifies_from_too_few_samples_and_says_what_it_assumes():
    data = logged(NOISES["box"], T=2)
    r = ci.RobustInvariance(ci.consistent_plants(data, 0.1, within=PRIOR), S, U).solve()
    assert not ci.RobustInvariance(data, S, U, D=0.1).solve()
    assert r and true_level(PAPER.model, r, noise=0.1) <= r.lam
    assert any("one fixed plant" in line for line in r.assumptions)


def test_within_allows_for_rounding():
    data = logged(NOISES["box"], T=200)
    rounded = ci.Data(*(np.round(each, 1) for each in (data.U0, data.X0, data.X1)))
    assert ci.consistent_plants(rounded, 0.1, within=PRIOR).contains(PAPER.model)


def test_within_refuses_a_family_that_misses_the_plant():
    wrong = ci.Family([two_parameters(0.5, 0), two_parameters(0.6, 0)])
    with pytest.raises(ci.NoisyDataError, match="family"):
        ci.consistent_plants(logged(NOISES["box"]), 0.1, within=wrong)


def test_within_refuses_many_parameters():
    random = np.random.default_rng(0)
    prior = ci.Family([ci.Model(random.normal(size=(3, 3)), random.normal(size=3)) for _ in range(10)])
    with pytest.raises(ci.LimitError, match="parameters"):
        ci.consistent_plants(prior.models[0].simulate(np.ones((1, 5)), [1, 0, 0]), 0.1, within=prior)


def test_an_ellipsoid_acts_by_its_own_support():
    # On the diamond |x1| + |x2| <= 1, a disc of radius 0.1 adds 0.1 sqrt(2); its bounding box would add 0.2.
    diamond, disc = [[1, 1], [1, -1], [-1, 1], [-1, -1]], ci.Ellipsoid(0.01 * np.eye(2))
    r = ci.verify(ci.Model(0.5 * np.eye(2), [0, 1]), [0, 0], diamond, D=disc)
    assert r.lam == approx(0.5 + 0.1 * np.sqrt(2))
    assert_allclose(ci.Result.from_json(r.to_json()).D.Q, disc.Q)


@pytest.mark.parametrize("kind", ["fitted", "within", "disc"])
def test_the_filter_holds_the_true_plant_at_both_ends(kind):
    angles = np.linspace(0, 2 * np.pi, 12, endpoint=False)
    circle = 0.1 * np.column_stack([np.cos(angles), np.sin(angles)])
    D, pushes = (ci.Ellipsoid(0.01 * np.eye(2)), circle) if kind == "disc" else (0.1, NOISES["box"].vertices)
    data = logged(ci.Polyhedron.from_vertices(pushes), T=60)
    plants = ci.consistent_plants(data, D, within=PRIOR if kind == "within" else None)
    r = ci.maximal_set(plants, [0.2, -0.4], X, ci.box(2))
    guard, x, levels = ci.SafetyFilter(plants, r), np.zeros(2), []
    for wanted in np.repeat([50, -50], 40):
        following = A @ x + B @ guard(x, wanted) + pushes
        x = following[(following @ r.S.A.T).max(axis=1).argmax()]
        levels.append((r.S.A @ x).max())
    assert 0.95 < max(levels) <= 1 + 1e-7


def test_the_picture_is_the_shadow_of_the_set(case):
    plants, G, g = case
    outline = ci.plotting.plot_plants(plants, [(0, 0), (1, 2)], truth=PAPER.model).lines[0].get_xydata()
    assert (outline @ [1, -2]).max() == approx(largest([1, 0, 0, 0, 0, -2], G, g), abs=2e-4)


def test_what_all_models_of_a_family_share_is_kept_exactly():
    def spring(stiffness, damping, gain):
        return ci.Model([[1, 0.1, 0], [-stiffness, 1 - damping, 0.1 * stiffness], [0, 0, 0.7]], [0, 0, gain])

    true, random = spring(0.25, 0.1, 0.4), np.random.default_rng(1)
    data = true.simulate(random.uniform(-1, 1, (1, 30)), x0=[1, 0, 0], d=random.uniform(-0.01, 0.01, (3, 30)))
    family = ci.Family([spring(k, c, b) for k in (0.1, 0.3) for c in (0.05, 0.2) for b in (0.3, 0.6)])
    plants = ci.consistent_plants(data, 0.01, within=family)
    assert plants.contains(true)
    assert plants.contains(plants.centre)
    assert [end[0].tolist() for end in plants.bounds] == [[1, 0.1, 0, 0]] * 2
