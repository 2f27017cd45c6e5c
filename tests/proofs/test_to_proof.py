"""What `to_proof` writes, and what it refuses."""

import json

import numpy as np
import pytest
from pytest import approx

import cvx_invariance as ci
from cvx_invariance import exact

from .. import pairs
from ..campaign import audit
from ..plants import noisy_states
from . import oracle

PAPER = ci.examples.paper()
X, U, K = ci.box([10, 10]), ci.box(2), [[0.379, -0.692]]


def proven(result, plant):
    """The file, once the checker has passed it with the result's figures."""
    text = result.to_proof(plant)
    report = exact.check(text)
    assert oracle.printed(report)[0] <= result.lam + 1e-6
    assert oracle.printed(report)[1] == approx(result.input_use, abs=2e-6)
    return json.loads(text), report


def test_the_papers_gain():
    data = PAPER.data()
    result = ci.MinLambda(data, PAPER.S, PAPER.U).solve()
    proof, report = proven(result, data)
    assert oracle.printed(report)[0] == approx(91 / 120, abs=1e-9)  # the paper's 0.758
    assert proof["K"] == result.K.tolist()
    assert proof["S"] == {"A": result.S.A.tolist(), "b": result.S.b.tolist()}
    assert 3 <= len(proof["samples"]) <= 6  # three for each output
    for sample in proof["samples"]:
        t = sample["row"][1]
        assert sample["before"] + sample["after"] == [*data.X0[:, t], *data.U0[:, t], *data.X1[:, t]]


def test_a_stored_result_and_plants_give_the_same_proof():
    data = PAPER.data(T=60, noise=0.1)
    result = ci.RobustInvariance(data, PAPER.S, PAPER.U, D=0.1).solve()
    proof, report = proven(result, data)
    assert oracle.printed(report)[0] == approx(oracle.claimed(proof)[0], abs=1e-7)
    assert proven(ci.Result.from_json(result.to_json()), ci.consistent_plants(data, 0.1))[0] == proof


def test_updated_plants():
    early, late = PAPER.data(T=40, noise=0.1), PAPER.data(T=40, noise=0.1, seed=1)
    plants = ci.consistent_plants(early, 0.1).updated(late)
    proof, _ = proven(ci.RobustInvariance(plants, PAPER.S, PAPER.U).solve(), plants)
    assert {sample["row"][0] for sample in proof["samples"]} == {0, 1}


def test_a_model_takes_any_polytope_as_D():
    D = ci.Polyhedron.from_vertices([[0.1, 0], [-0.1, 0.1], [0, -0.1]])
    proof, report = proven(ci.RobustInvariance(PAPER.model, PAPER.S, PAPER.U, D=D).solve(), PAPER.model)
    assert oracle.printed(report)[0] == approx(oracle.claimed(proof)[0], abs=1e-9)


@pytest.mark.parametrize("seed", range(6))
def test_a_flat_D_keeps_its_length(seed):
    ends = np.random.default_rng(seed).uniform(-0.1, 0.1, (2, 2))
    result = ci.verify(PAPER.model, K, PAPER.S, D=ci.Polyhedron.from_vertices(ends))
    spans = json.loads(proven(result, PAPER.model)[1].partition("which spans ")[2].partition(".\n")[0])
    assert spans == approx(np.sort(ends, axis=0).T, abs=1e-9)


def test_a_plant_without_inputs():
    plant = ci.Model([[0.5, 0.25], [0, 0.5]])
    assert oracle.printed(proven(ci.verify(plant, S=ci.box([1, 1])), plant)[1]) == [0.75, 0]


def test_a_vertex_law_away_from_the_origin():
    """The input cannot be negative, and the plant rests only at 1 or more."""
    plant = ci.Model(0.5, 1, 0.5)
    result = ci.control_invariant_set(plant, ci.box(1.5, 4), ci.box(0, 1), D=0.05, lam=0.99)
    proof, report = proven(result, plant)
    assert "S is control invariant" in report
    oracle.assert_confirmed(proof, report)


def test_a_set_that_needs_the_tolerance_is_shrunk():
    plant = ci.Model(2, 1)
    proof, report = proven(ci.verify(plant, -2, ci.box(1 + 5e-8), ci.box(2)), plant)
    assert "shrunk by 1e-07" in report
    assert 1 - 1e-6 < oracle.corners(proof["S"]).max() <= 1


@pytest.mark.parametrize("noise", [0.1, 0.3, 0.7])
def test_a_tube_is_grown_where_it_must_be(noise):
    result = ci.minimal_set(PAPER.model, K, D=noise)
    proof, _ = proven(result, PAPER.model)
    assert 0 <= min(proof["S"]["b"] - result.S.b) <= 1e-6


def test_a_level_without_room_is_refused_with_a_lam_that_works():
    plant = ci.Model(2, 1)
    with pytest.raises(ci.InputError, match=r"level is 1\.0000001\d*, above 1\. Ask for lam=0\.9999"):
        ci.verify(plant, -1.5, ci.box(1), D=0.5 + 1e-7).to_proof(plant)
    with pytest.raises(ci.InputError, match=r"shrunk by 1e-07, the level is 1\.00000002"):
        ci.verify(plant, -1.5, ci.box(1 + 5e-8), ci.box(1.5), D=0.5).to_proof(plant)
    proven(ci.maximal_set(PAPER.model, K, X, U, D=0.1, lam=0.9999), PAPER.model)


def test_an_offset_past_U_is_refused():
    plant = ci.Model(0.5, 1, -1)
    with pytest.raises(ci.InputError, match=r"the input use is 1\.0000001\d*, above 1"):
        ci.verify(plant, 0, ci.box(1), ci.box(1), k0=1 + 1e-7).to_proof(plant)


@pytest.mark.parametrize(
    "other",
    [
        ci.Model(PAPER.model.A, 0.1 * PAPER.model.B),
        PAPER.model,
        PAPER.data(T=2000, noise=0.1, seed=3),
        PAPER.data(T=5, noise=0.1),
        ci.consistent_plants(PAPER.data(T=60, noise=0.1), 0.1).in_service(D=0.11),
        ci.Model(1, 1),
    ],
    ids=["breaks", "the true model", "better data", "worse data", "more noise in service", "other sizes"],
)
def test_another_plant_is_refused(other):
    result = ci.RobustInvariance(PAPER.data(T=60, noise=0.1), PAPER.S, PAPER.U, D=0.1).solve()
    with pytest.raises(ci.InputError, match="plant"):
        result.to_proof(other)


def test_a_result_that_is_not_certified_is_refused():
    with pytest.raises(ci.InputError, match="is infeasible, not certified, so it has no proof"):
        ci.MinLambda(PAPER.model, PAPER.S, U).solve().to_proof(PAPER.model)


@pytest.mark.parametrize(
    ("feature", "name"),
    [
        ("memory", "memory"),
        ("measured", "measured disturbances"),
        ("schedule", "a schedule"),
        ("sensor", "a noisy sensor"),
        ("energy", "an energy bound"),
        ("ball", "an ellipsoid as D"),
        ("within", "within"),
        ("where", "plants_where"),
    ],
)
def test_features_are_refused_by_name(feature, name):
    features = frozenset({feature})
    plant = pairs.plant_for(features, pairs.NOISE)
    result = ci.maximal_set(plant, np.eye(1, plant.n) * -0.5, pairs.X, pairs.U, D=pairs.bound_for(features), lam=0.99)
    with pytest.raises(ci.InputError, match=f"do not cover [^.]*{name}"):
        result.to_proof(plant)


def test_further_kinds_are_refused_by_name():
    data, diamond = PAPER.data(T=60, noise=0.02), ci.box([0.04, 0.04]) @ [[1, 1], [1, -1]]
    known = data.knowing(np.hstack([np.full((2, 2), np.nan), PAPER.model.B]))
    x = np.random.default_rng(0).uniform(-1, 1, (2, 9))
    tied = ci.Data(K @ x, x, (PAPER.model.A + PAPER.model.B @ K) @ x)
    for result, plant, name in [
        (ci.verify(data, K, PAPER.S, D=diamond), data, "data with a D that is no box"),
        (ci.verify(known, K, PAPER.S, D=0.02), known, "known entries"),
        (ci.verify(tied, K, PAPER.S), tied, "collinear signals"),
        (ci.EllipsoidalInvariance(PAPER.model, X, U).solve(), PAPER.model, "an ellipsoid"),
    ]:
        with pytest.raises(ci.InputError, match=f"do not cover {name}"):
            result.to_proof(plant)


def test_too_many_vertices_are_refused_before_any_exact_work(monkeypatch):
    plant = ci.Model(0.5 * np.eye(40))
    result = ci.verify(plant, S=ci.box(np.ones(40)))
    monkeypatch.delattr(exact, "vertices_of")
    with pytest.raises(ci.LimitError, match="Too many vertices"):
        result.to_proof(plant)


def test_rows_are_those_of_the_file(tmp_path):
    """With a step of two samples, a history, moving inputs, an operating point, and a row that is left out."""
    log = ci.examples.Oven().log(400)
    log.to_csv(tmp_path / "oven.csv", index=False)
    data = ci.read_log(tmp_path / "oven.csv", ["Temperature"], ["Power"]).without([50])
    steps = data.resampled(every=2, past=(1, 1), held=False).around([80], [50])
    result = ci.find_set(steps, ci.box(10), ci.box(50), D=ci.noise_bound(steps))
    proof, report = proven(result.accept("limits beyond the log"), data)
    assert "a constant, the moves within a step" in report
    assert "estimated from the log" in report
    y = log.filter(like="Temperature").to_numpy()[:, 0] - proof["operating_point"][0]
    for sample in proof["samples"]:
        t = sample["row"][1] - 2  # the header is line 1
        assert sample["before"][:2] + sample["after"] == approx(y[[t, t - 2, t + 2]])
        assert not t - 2 <= 48 <= t + 2


@pytest.mark.parametrize(
    "number", [420, 821, 136], ids=["a box with scaled rows", "a diverging run", "an input at an end of U"]
)
def test_rare_cases_of_the_campaign(number):
    assert audit.run(number)["proof"] == "proven"


@pytest.mark.slow
def test_four_noisy_states():
    result, data = noisy_states(4, 100, 300)
    assert oracle.printed(proven(result, data)[1])[0] == approx(result.lam, abs=1e-6)
