"""`design` finishes its search, and has something to use when it fails."""

import json
import pickle
import re

import numpy as np
import pytest
from pytest import approx
from scipy.signal import lfilter

import cvx_invariance as ci
from cvx_invariance.cli import main

NARROW, U = ci.box(0.495, 0.505), ci.box(0, 1)


def lag(u, noise=0.01, seed=0):
    """y+ = 0.9 y + 0.1 u, read with uniform noise."""
    return lfilter([0, 0.1], [1, -0.9], u) + np.random.default_rng(seed).uniform(-noise, noise, len(u))


STEPS = np.repeat(np.random.default_rng(1).uniform(0, 1, 30), 20)
DATA = ci.Data.from_trajectory(lag(STEPS), STEPS)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.slow
def test_a_step_that_is_certified_when_pinned_is_found(seed):
    random = np.random.default_rng(seed)
    u = np.repeat(random.uniform(0, 1, 6), 60)
    data = ci.Data.from_trajectory(lfilter([0.2], [1, -0.8], lag(u, 0)) + random.uniform(-0.01, 0.01, 360), u)
    every = int(random.choice([4, 6, 8, 12]))
    halves = (ci.box(0.5 - half, 0.5 + half) for half in 0.02 * 1.2 ** np.arange(20))
    hardest = next(X for X in halves if ci.design(data, X, U, every=every))
    assert ci.design(data, hardest, U)


@pytest.mark.slow
def test_the_long_steps_of_a_slow_plant_are_reached():
    u = np.tile(np.repeat([1.0, 0.0], [190, 810]), 2)
    y = 25 + 375 * lfilter([0, 0.004], [1, -0.996], lfilter([0.04], [1, -0.96], u))
    data = ci.Data.from_trajectory(y + np.random.default_rng(0).uniform(-0.5, 0.5, 2000), u)
    for pinned in ({"every": 32}, {"memory": 0}):
        assert ci.design(data, ci.box(191, 209), U, **pinned).accept("two levels only")


@pytest.fixture(scope="module")
def refused():
    return ci.design(DATA, NARROW, U, every=4)


def test_the_nearest_law_holds_the_true_plant_at_both_ends(refused):
    r, random = refused.nearest, np.random.default_rng(0)
    half = r.band[1][0] - 0.5
    assert refused.status == "infeasible" and r and "r.nearest" in refused.reason and 0.01 < half < 0.04
    guard, x, read = ci.SafetyFilter(DATA, r), 0.5, []
    guard.reset(0.5, 0.5)
    for wanted in np.repeat([1, 0], 40):
        read.append(x + random.uniform(-0.01, 0.01))
        x = 0.9**4 * x + (1 - 0.9**4) * guard(read[-1], wanted)[0]
    assert np.abs(np.array(read) - 0.5).max() <= np.abs(r.S.bounds)[:, 0].max() + 1e-9


def test_the_nearest_law_is_stored(refused):
    for again in (ci.Result.from_json(refused.to_json()), pickle.loads(pickle.dumps(refused))):
        assert again.nearest.K == approx(refused.nearest.K) and again.nearest.nearest is None


@pytest.mark.slow
def test_the_command_saves_the_nearest_law(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.savetxt("log.csv", np.column_stack([lag(STEPS), STEPS]))
    line = "design log.csv --states 0 --inputs 1 --auto --every 4 --state-limits 0.495:0.505 --input-limits 0:1"
    assert main([*line.split(), "--nearest", "wider.json"]) == 1
    assert json.loads((tmp_path / "wider.json").read_text())["status"] == "certified"


@pytest.mark.parametrize(
    ("half", "words"), [(0.005, "Even without them, the limits would"), (0.05, "That gives a law")]
)
def test_leaving_out_a_wild_row_is_tried_first(half, words):
    y = lag(STEPS)
    y[310] += 0.08
    reason = ci.design(ci.Data.from_trajectory(y, STEPS), ci.box(0.5 - half, 0.5 + half), U, every=1).reason
    assert "row 310" in reason and words in reason and "times as wide" in reason


@pytest.mark.slow
def test_a_staircase_has_jumps():
    u = np.repeat(np.arange(8.0), 100)
    reason = ci.design(ci.Data.from_trajectory(lag(u), u), NARROW + 3, ci.box(0, 7), every=1).reason
    assert "times as wide" in reason and "never jumped" not in reason


def test_a_start_from_rest_is_no_padding():
    u = np.repeat([0.0, 7, 3], [20, 200, 200])
    y = lfilter([0, 0.3], [1, -0.7], u) + np.random.default_rng(0).uniform(-0.05, 0.05, 420) * (u > 0)
    y[20] = 1
    assert "unused buffer" not in repr(ci.diagnose(ci.Data.from_trajectory(y, u)))


def test_design_narrows_U_to_what_the_log_supports_and_says_so_first():
    data = ci.Data.from_trajectory(lag(STEPS) + 50, STEPS + 50)
    r = ci.design(data, ci.box(50.3, 50.7), ci.box(0, 100), every=4)
    assert r and repr(r).splitlines()[1].startswith("  narrowed") and "u1 from 49.9" in " ".join(repr(r).split())
    guard = ci.SafetyFilter(data, r)
    guard.reset(50.5, 50.5)
    assert 49.8 < guard(50.5, 0)[0] < guard(50.5, 100)[0] < 51.2 and guard.doubts == ()


@pytest.mark.parametrize("tail", ["student", "gaussian"])
def test_a_heavy_tail_is_a_doubt(tail):
    random, u = np.random.default_rng(0), np.tile(STEPS, 3)
    d = 0.002 * (random.standard_t(3, len(u)) if tail == "student" else random.normal(size=len(u)))
    r = ci.design(ci.Data.from_trajectory(lfilter([0, 1], [1, -0.9], 0.1 * u + d), u), ci.box(0.2, 0.8), U, every=1)
    assert r.status == ("doubtful" if tail == "student" else "certified")


def test_tight_falls_back_on_fast_and_names_both_margins():
    random, u = np.random.default_rng(0), np.tile(STEPS, 3)
    data = ci.Data.from_trajectory(lfilter([0, 1], [1, -0.9], 0.1 * u + 0.002 * random.normal(size=len(u))), u)
    X = ci.box(0.488, 0.512)
    fast, tight = (ci.design(data, X, U, every=1, memory=0, past=0, prefer=each) for each in ("fast", "tight"))
    assert fast and tight and tight.K == approx(fast.K)
    assert "margin of 1.25, where the residuals' tail asks for" in " ".join(repr(tight).split())


def test_legendre_terms_show_the_held_plant():
    # Over 64 samples, a held input has the gain 1 - 0.98^64.
    random = np.random.default_rng(0)
    u = lfilter([0.1], [1, -0.98], random.normal(size=4000))
    data = ci.Data.from_trajectory(lfilter([0, 0.02], [1, -0.98], u), u)
    steps = data.resampled(every=64, held=False, terms=3)
    plant = ci.consistent_plants(steps, ci.noise_bound(steps)).centre
    assert (plant.A[0, 0], plant.B[0, 0]) == approx((0.98**64, 1 - 0.98**64), abs=1e-3)
    r = ci.design(data, ci.box(0.3), ci.box(1), every=64).accept("direct term")  # it is the terms' error, 1e-4
    assert r and "terms=3" in repr(ci.Result.from_json(r.to_json())) and ci.SafetyFilter(data, r)(0, 0) == approx([0])


@pytest.mark.slow
def test_nearest_is_within_a_quarter_of_the_least_width_where_U_holds_the_closest_cut_back():
    random, u = np.random.default_rng(0), np.repeat(np.random.default_rng(0).choice([0, 0, 1, 2, 3, 6], 90), 10) / 10
    y = 150 + lfilter([0, 1], [1, -0.99], 7 * u - 1.3 + random.normal(0, 0.3, 900))
    data = ci.Data.from_trajectory(y.round(1), u)

    def designed(half):
        return ci.design(data, ci.box(100 - half, 100 + half), U, past=(0, 1), every=4)

    half = 3 * float(re.search(r"With X ([\d.]+) times", designed(3).reason)[1])
    assert not designed(half / 1.25)


def test_nearest_has_the_doubt_about_limits_beyond_the_log():
    u = 0.5 + np.repeat(np.random.default_rng(1).uniform(-0.01, 0.01, 100), 20)
    y = 0.5 + lfilter([0, 1], [1, -0.9], 0.1 * (u - 0.5) + np.random.default_rng(0).uniform(-0.002, 0.002, 2000))
    refused = ci.design(ci.Data.from_trajectory(y, u), ci.box(0.499, 0.501), U, every=1, past=0)
    assert "there is a law, though a doubtful one" in refused.reason
    assert any("Limits beyond the log" in doubt for doubt in refused.nearest.doubts)
