"""Limits on how far an input may change in a step."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from scipy.signal import lfilter

import cvx_invariance as ci
from cvx_invariance.cli import main
from cvx_invariance.results.storage import _checksum

from ..conftest import first
from ..plants import PAPER
from .plants import heated, oven

X, U = ci.box([10, 10]), ci.box(2)
EVIDENCE = {
    "model": (PAPER.model, 0.1),
    "family": (ci.Family([PAPER.model, ci.Model(1.01 * PAPER.model.A, PAPER.model.B)]), 0.1),
    "exact data": (PAPER.data(), None),
    "noisy data": (PAPER.data(T=200, noise=0.1), 0.1),
}


def assert_kept_at_the_vertices(result, D):
    """On the paper's plant, with the state (x, last u)."""
    z = result.S.vertices
    u = result.control(z)
    assert np.abs(u[:, 0] - z[:, 2]).max() <= 1 + 1e-6 and np.abs(u).max() <= 2 + 1e-6
    after = np.hstack([z[:, :2] @ PAPER.model.A.T + u @ PAPER.model.B.T, u])
    assert (after @ result.S.A.T + (D or 0) * np.abs(result.S.A[:, :2]).sum(axis=1) <= result.S.b + 1e-6).all()


@pytest.mark.parametrize("kind", first(1, EVIDENCE))
def test_find_set_keeps_the_rate(kind):
    plant, D = EVIDENCE[kind]
    result = ci.find_set(plant, X, U, D=D, rate=1, lam=0.85)
    assert result.past == (0, 1) and result.K.shape == (1, 3) and result.rate == [1]
    assert_kept_at_the_vertices(result, D)


@pytest.mark.slow
def test_the_maximal_set_reaches_the_volume_of_an_independent_recursion():
    result = ci.control_invariant_set(PAPER.model, X, U, D=0.1, rate=1)
    assert result.S.volume > 0.98 * 996.8
    assert_kept_at_the_vertices(result, 0.1)


def test_input_use_is_the_larger_of_the_two():
    result = ci.find_set(ci.Model(1, 1), ci.box(4), ci.box(100), D=0.1, rate=0.5)
    changes = result.S.vertices @ (result.K[0] - [0, 1])
    assert result.input_use == approx(np.abs(changes).max() / 0.5)


def test_the_checker_refuses_a_law_that_is_too_quick():
    stored = json.loads(ci.find_set(ci.Model(1, 1), ci.box(4), ci.box(2), D=0.1, rate=1).to_json())
    stored["rate"]["limits"] = [0.5]
    edited = ci.Result.from_json(json.dumps(stored | {"checksum": _checksum(stored)}))
    with pytest.raises(ci.InputError, match="input use is 2"):
        ci.SafetyFilter(ci.Model(1, 1), edited)


def test_limits_on_the_whole_state_still_bind_the_last_input():
    result = ci.find_set(ci.Model(0.5, 1), ci.box([4, 50]), ci.box(2), rate=5)
    assert result.S.bounds[1][1] <= 2 + 1e-9


@pytest.mark.parametrize("search", [ci.find_set, ci.control_invariant_set])
def test_the_reason_tells_whether_the_rate_is_the_cause(search):
    assert "The rate is the cause" in search(ci.Model(2, 1), ci.box(1), ci.box(2), D=0.2, rate=0.05).reason
    assert "without the rate either" in search(ci.Model(2, 1), ci.box(1), ci.box(2), D=2, rate=0.05).reason


@pytest.mark.slow
def test_design_blames_the_rate_too():
    random = np.random.default_rng(0)
    u, x = [], [0.0]
    for _ in range(300):
        u.append(-x[-1] + random.uniform(-1, 1))
        x.append(1.5 * x[-1] + u[-1] + random.uniform(-0.1, 0.1))
    result = ci.design(ci.Data.from_trajectory(x, u), ci.box(1), ci.box(2), every=1, rate=0.01)
    assert not result and "The rate is the cause" in result.reason


@pytest.mark.parametrize(
    ("rate", "words"), [(0, "positive"), (-1, "positive"), (np.nan, "rate"), ([1, 2], "2 values"), ("1", "text")]
)
def test_bad_rates(rate, words):
    for call in (ci.find_set, ci.control_invariant_set, ci.design):
        with pytest.raises(ci.InputError, match=words):
            call(PAPER.data(), X, U, rate=rate)


def test_a_rate_does_not_go_with_memory_or_a_schedule():
    data = oven()[0]
    with pytest.raises(ci.InputError, match="memory"):
        ci.design(data, ci.box(50, 90), ci.box(0, 100), rate=5, memory=0.5)
    with pytest.raises(ci.InputError, match="memory"):
        ci.find_set(data.resampled(past=1, memory=0.5), ci.box(5), ci.box(5), rate=5)
    with pytest.raises(ci.InputError, match="A rate"):
        ci.control_invariant_set(ci.Scheduled(ci.Model(1, 1), [ci.Model(0.1, 0)], ci.box(1)), U, U, rate=1)


@pytest.mark.parametrize("wish", [None, 0, 100], ids=["the law", "off", "full power"])
@pytest.mark.slow
def test_from_a_cold_start_and_an_input_outside_U(wish):
    data, result = oven(rate=7.3, every=8, past=(1, 1), memory=0)
    result, plant, inputs = ci.Result.from_json(result.to_json()), ci.examples.Oven(2), [130.1]
    run = result.controller() if wish is None else ci.SafetyFilter(data, result)
    wished = () if wish is None else (wish,)
    with pytest.raises(ci.InputError, match="reset"):
        run(20, *wished)
    run.reset(u=inputs[0])
    for _ in range(120):
        was_inside, y = run.inside, plant.measure()
        inputs.append(run(y, *wished)[0])
        assert not (run.inside and inputs[-2] > 100) and (not was_inside or 50 <= y <= 90)
        plant.apply(inputs[-1], result.every)
    assert run.inside and np.abs(np.diff(inputs)).max() <= 7.3
    assert_allclose(inputs[:5], 130.1 - 7.3 * np.arange(5))


def test_with_a_measured_disturbance():
    data, y, inputs = heated()[0], 20.0, [50.0]
    result = ci.design(data, ci.box(17, 23), ci.box(0, 100), every=1, past=0, rate=4)
    guard, random = ci.SafetyFilter(data, result), np.random.default_rng(0)
    guard.reset(20, 50)
    for wish in np.repeat([100, 0, 100, 0], 40):
        w = random.choice([-2, 12])
        inputs.append(guard(y, wish, w)[0])
        y = 0.8 * y + 0.06 * inputs[-1] + 0.04 * w + 0.8 + random.choice([-0.02, 0.02])
        assert guard.inside and 17 <= y <= 23
    assert np.abs(np.diff(inputs)).max() <= 4 and np.ptp(inputs) > 8


def test_slanted_limits_and_the_rate_hold_together():
    slanted = ci.Polyhedron.from_vertices([[1, 0], [0, 1], [-1, -1]])
    law = ci.find_set(ci.Model(1.1, [[1, 0.5]]), ci.box(1), slanted, D=0.01, rate=[0.2, 0.3], tight=True).controller()
    law.reset(u=[0, 0])
    inputs = np.array([law(y) for y in np.repeat(np.random.default_rng(0).normal(0, 50, 30), 10)])
    assert slanted.contains(inputs).all() and (np.abs(np.diff(inputs, axis=0)) <= [0.2, 0.3]).all()


@pytest.mark.slow
def test_the_commands(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    ci.examples.Oven().log().to_csv("oven.csv", index=False)
    design = "design oven.csv --outputs Temperature --inputs Power --state-limits 50:90 --input-limits 0:100"
    assert main(f"{design} --auto --every 12 --past 0 2 --prefer wide --rate 10 --json r.json".split()) == 0
    assert main(["verify", "oven.csv", "--gain", "r.json"]) == 0
    assert capsys.readouterr().out.count("changes by at most 10") == 2
    assert main(f"{design} --rate 10".split()) == 2 and main(f"{design} --auto --rate 0".split()) == 2
    assert "--rate must be positive" in capsys.readouterr().err


def test_the_last_input_alone_does_not_claim_a_rest():
    law = ci.design(oven()[0], ci.box(50, 90), ci.box(0, 100), every=12, past=(0, 2), rate=20).controller()
    for given, seen in (({"u": 42}, [False, True]), ({"y": 70, "u": 42}, [True, True])):
        law.reset(**given)
        assert [(law(70), law.inside)[1] for _ in range(2)] == seen


@pytest.mark.slow
def test_wide_set_points_with_a_rate_that_lengthens_the_state():
    random = np.random.default_rng(1)
    u = np.repeat(random.uniform(-1, 1, (2, 60)), 5, axis=1)
    y = lfilter([0, 1], [1, -0.8], 0.2 * u + random.uniform(-0.005, 0.005, u.shape))
    data = ci.Data.from_trajectory(y, u)
    result = ci.design(data, ci.box([0.5, 0.5]), ci.box([1, 1]), prefer="wide", rate=0.5, every=1, past=0)
    guard, x, last = ci.SafetyFilter(data, result), np.zeros(2), np.zeros(2)
    guard.reset(x, last)
    for side in np.repeat([1, -1], 25):
        applied = guard(x, [side, -side])
        assert np.abs(applied - last).max() <= 0.5
        x, last = 0.8 * x + 0.2 * applied + 0.005 * np.array([side, -side]), applied
        assert np.abs(x).max() <= 0.5


@pytest.mark.parametrize("search", [ci.find_set, ci.control_invariant_set])
def test_a_rate_on_data_that_show_nothing(search):
    still = ci.Data(np.zeros((1, 10)), np.zeros((2, 10)), np.zeros((2, 10)))
    assert "not informative" in search(still, ci.box([1, 1]), ci.box(1), rate=0.3).reason


def test_X_itself_is_the_set_if_a_gain_keeps_it_at_the_rate():
    # For x+ = 0.5 x + u on |x| <= 2 and |last u| <= 1, a change of at most 0.5 leaves u = 0.5 of the last at best.
    result = ci.find_set(ci.Model(0.5, 1), ci.box(2), ci.box(1), rate=0.5)
    assert result.S.volume == pytest.approx(4 * 2)
    assert result.lam == pytest.approx((0.5 * 2 + 0.5) / 2, abs=1e-6)


def test_the_filter_takes_a_model_of_the_history_with_a_rate():
    model = ci.Model([[0.5, 0.2], [1, 0]], [1, 0])
    u = np.random.default_rng(0).uniform(-1, 1, 30)
    data = ci.Data.from_trajectory(model.simulate(u, [0, 0]).X0[0], u, past=(1, 0))
    guard = ci.SafetyFilter(model, ci.find_set(data, ci.box(1), ci.box(1), rate=0.2))
    guard.reset(0, 0)
    x, last, reached = np.zeros(2), 0.0, []
    for wanted in np.repeat([5, -5], 20):
        (applied,) = guard(x[0], wanted)
        assert abs(applied - last) <= 0.2
        x, last = model.A @ x + model.B[:, 0] * applied, applied
        reached.append(x[0])
    assert 0.8 < max(reached) <= 1
    assert -1 <= min(reached) < -0.8


def test_the_command_line_leaves_a_column_named_rate_alone(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "log.csv").write_text("y,u\n" + "0,1\n1,0\n" * 10)
    assert main(["inspect", "log.csv", "--outputs", "flow rate has drifted", "--inputs", "u"]) == 2
    assert "flow rate has drifted" in capsys.readouterr().err
