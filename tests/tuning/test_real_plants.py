"""Tight bands, measured disturbances and wild readings, from the log to the closed loop."""

import json
from functools import cache

import numpy as np
import pandas as pd
import pytest
import scipy.signal
import scipy.stats
from numpy.testing import assert_array_equal
from pytest import approx

import cvx_invariance as ci
from cvx_invariance.cli import main

from ..plants import LAGGING_U, LAGGING_X, Lagging

X, U = LAGGING_X, LAGGING_U


def pasted(result, data):
    names = {"ci": ci, "data": data}
    exec(repr(result).partition("  calls\n")[2], names)
    return names["r"]


@cache
def tight_oven(**pins):
    log = ci.examples.Oven().log()
    data = ci.Data.from_trajectory(log.iloc[:, 2].to_numpy(), log.iloc[:, 1].to_numpy())
    return data, ci.design(data, ci.box(75, 85), ci.box(0, 100), prefer="tight", **pins)


@pytest.mark.slow
def test_the_oven_is_promised_a_degree_and_holds_it():
    data, r = tight_oven()
    assert r and not r.doubts and r.band[0] > 79 and r.band[1] < 81
    law, oven, rows = ci.Result.from_json(r.to_json()).controller(), ci.examples.Oven(1), []
    for _ in range(1000):
        y = oven.measure()
        oven.apply(law(y), r.every)
        rows.append((y, law.inside))
    y, inside = np.transpose(rows)
    assert inside[inside.argmax() :].all() and (r.band[0] <= y[300:]).all() and (y[300:] <= r.band[1]).all()
    assert_array_equal(pasted(r, data).K, r.K)


def test_a_tight_result_states_how_often_the_bound_is_exceeded():
    r = tight_oven(every=4, past=(0, 1), memory=0.5)[1]
    estimate = json.loads(r.to_json())["estimate"]
    chance = scipy.stats.beta(estimate["coefficients"] + 1, estimate["windows"] - estimate["coefficients"])
    assert f"{100 * chance.mean():.2g} % of cases" in r.assumptions[-1]
    assert f"({100 * chance.ppf(0.99):.2g} %" in r.assumptions[-1]


def test_the_margin_follows_the_tail():
    random = np.random.default_rng(0)
    u = random.uniform(-1, 1, 2000)
    flat, bell = (ci.Model(0.5, 1).simulate(u, 0, d) for d in (random.uniform(-1, 1, 2000), random.normal(size=2000)))
    assert ci.noise_bound(flat, tail=True).b == approx(ci.noise_bound(flat).b)
    assert (
        2 * scipy.stats.norm.sf(ci.noise_bound(bell, tail=True).b[0])
        < 1e-5
        < 2 * scipy.stats.norm.sf(ci.noise_bound(bell).b[0])
    )


def lagged_plant(noise=0.01):
    """y+ = 0.8 y + 0.2 u[lag 1] with memory 0.6, which starts far from rest."""
    random = np.random.default_rng(0)
    u = np.repeat(random.uniform(-1, 1, 100), 4)
    lag = scipy.signal.lfilter([0, 0.4], [1, -0.6], u, zi=[-np.sign(u[0]) * 0.95])[0]
    y = scipy.signal.lfilter([0, 1], [1, -0.8], 0.2 * lag + noise * random.uniform(-1, 1, 400))
    return ci.Data.from_trajectory(y, u, past=(0, 1), memory=0.6)


def test_a_certificate_with_memory_holds_for_the_true_plant_and_a_hundredth_more():
    r = ci.find_set(lagged_plant(), X, U, D=0.01)
    true = ci.verify(ci.Model([[0.8, 0.2], [0, 0.6]], [0, 0.4]), r.K, r.S, U, D=[0.0101, 0], lam=r.lam)
    assert r and true and r.memory == 0.6 and not r.doubts


def test_inside_waits_for_the_lags_unless_the_plant_has_rested():
    law = ci.Result.from_json(ci.find_set(lagged_plant(), X, U, D=0.01).to_json()).controller()
    waited = [law(0) is not None and law.inside for _ in range(40)].index(True)
    assert 0.2 * 1.9 * 0.6**waited <= 1e-4 < 0.3 * 2.1 * 0.6 ** (waited - 1)
    for earlier, inside in ((0, True), (np.zeros(3), False), (np.zeros(waited), True)):
        law.reset(earlier, earlier)
        law(0)
        assert law.inside == inside


def test_lags_that_only_approximate_a_delay_are_doubted():
    random = np.random.default_rng(0)
    u = np.repeat(random.uniform(-1, 1, 60), 30)
    y = scipy.signal.lfilter([0, 0, 0, 0, 0, 0.1], [1, -0.9], u) + random.uniform(-0.005, 0.005, len(u))
    data = ci.Data.from_trajectory(y, u, past=(0, 1), memory=0.6)
    assert ci.find_set(data, X, U, D=ci.noise_bound(data)).doubts[0].startswith("Hidden dynamics")


def loaded(every=1, pace=0.05, **options):
    """y+ = 0.9 y + 0.1 (u + w), with w a random walk."""
    random = np.random.default_rng(0)
    u, w = np.repeat(random.uniform(-1, 1, 100), 12), [0.0]
    for _ in range(1199):
        w.append(np.clip(w[-1] + random.uniform(-0.05, 0.05), -0.6, 0.6))
    y = scipy.signal.lfilter([0, 1], [1, -0.9], 0.1 * (u + w) + random.uniform(-1e-4, 1e-4, 1200))
    return ci.Data.from_trajectory(y, u, w=np.array(w), every=every, **options).expecting(0.6, pace=pace)


def test_the_law_feeds_forward():
    # With u = -w - k y, the level is 0.9 - 0.1 k on |y| <= 0.05, where the load alone would add 1.2.
    data, limits = loaded(), ci.box(0.05)
    problems = ci.RobustInvariance(data, limits, U, D=1e-4), ci.ControlInvariance(data, limits, U, D=1e-4)
    for r in (*(p.solve() for p in problems), ci.find_set(data, limits, U, D=1e-4)):
        z = r.S.vertices
        assert (
            r and (r.S.bounds[1][1] >= 0.6) and np.abs(z @ [0.9, 0.1] + 0.1 * r.control(z)[:, 0]).max() + 1e-4 <= 0.05
        )
    wide = ci.EllipsoidalInvariance(data, ci.box([0.5, 0.8]), U, D=1e-4).solve()
    assert wide and wide.K[0, 1] < 0
    assert ci.control_invariant_set(data, limits, U, D=1e-4)
    tube = ci.minimal_set(data, [0, 0], D=1e-4)
    assert tube.S.bounds[1] == approx([0.601, 0.6], rel=0.05) and tube.band[1] == approx([0.601], rel=0.02)
    with pytest.raises(ci.InputError, match="paper has no measured"):
        ci.RobustInvariance(data, limits, U, D=1e-4, method="paper")


def test_what_w_does_within_a_step_acts_as_a_disturbance():
    # Over 4 samples, a jump of 1.2 just after the first adds 0.1 (1 + 0.9 + 0.81) 1.2 = 0.325.
    slow, jumpy = (ci.RobustInvariance(loaded(4, pace), ci.box(1), D=4e-4).solve() for pace in (0.2, 1.2))
    assert [json.loads(r.to_json())["facet_levels"][0] for r in (slow, jumpy)][1] >= 0.325
    assert not ci.RobustInvariance(loaded(4, 1.2), ci.box(0.32), D=4e-4).solve()
    assert ci.RobustInvariance(loaded(4, 0.2), ci.box(0.08), D=4e-4).solve()
    assert any("The log cannot show" in text for text in jumpy.assumptions)


def test_a_law_that_needs_w_raises_without_it_and_watches_it():
    data = loaded()
    r = ci.design(data, X, U)
    stored = ci.Result.from_json(r.to_json())
    for law, wish in ((stored.controller(), ()), (ci.SafetyFilter(data, stored), (0,))):
        with pytest.raises(ci.InputError, match="pass the measured value as w"):
            law(0, *wish)
        seen = [law(0, *wish, w) is not None and law.inside for w in (0.5, 0.54, 0.58, 0.61, 0.59, 0.5, 0.5)]
        assert seen == [True, True, True, False, True, False, True]
    assert_array_equal(pasted(r, data).K, r.K)


def test_a_law_that_needs_no_w_takes_none():
    with pytest.raises(ci.InputError, match="takes no w"):
        ci.verify(ci.Model(0.5, 1), 0, X).controller()(0, w=1)


def glitching():
    y, u = Lagging(0).log(900)
    y[[100, 431, 432, 700]] += [0.7, -0.4, 0.9, -1]
    return np.append(y, np.zeros(300)), np.append(u, np.zeros(300))


@pytest.mark.slow
def test_wild_readings_and_padding_are_left_out_only_if_allowed():
    y, u = glitching()
    padded, data = ci.Data.from_trajectory(y, u), ci.Data.from_trajectory(y[:900], u[:900])
    kept = ci.design(data, X, U, every=2)
    assert not kept and kept.left_out == () and "outliers=4" in kept.reason
    assert ci.design(data, X, U, every=2, outliers=1).left_out == (700,)
    r = ci.design(padded, X, U, outliers=0.01)
    assert r and r.left_out == (100, 431, 432, 700, *range(900, 1200)) == ci.Result.from_json(r.to_json()).left_out
    assert "does not cover such a reading" in " ".join(r.assumptions) and "*range(900, 1200)" in repr(r)
    assert_array_equal(pasted(r, padded).K, r.K)
    assert ci.SafetyFilter(padded, r)(0, 0.1) == approx([0.1])


@pytest.mark.parametrize(
    "options", [{"outliers": -1}, {"outliers": 2.5}, {"outliers": 0.9}, {"prefer": "best"}, {"memory": 1}]
)
def test_bad_arguments(options):
    with pytest.raises(ci.InputError, match=next(iter(options))):
        ci.design(loaded(), X, U, **options)


@pytest.mark.slow
def test_the_command_line(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    data = loaded()
    y = data.X0[0] + (np.arange(data.T) == 500)
    pd.DataFrame({"y": y, "u": data.U0[0], "load": data.X0[1]}).to_csv("log.csv", index=False)
    log = ["log.csv", "--outputs", "y", "--inputs", "u", "--disturbances", "load", "--disturbance-limits", "-0.6:0.6"]
    main(["inspect", *log, "--pace", "0.06", "--past", "0", "1", "--memory", "0.5", "--outliers", "3"])
    report = capsys.readouterr().out
    assert all(part in report for part in ("0.5, with", "load from -0.6 to 0.6", "at most 0.06", "1 row: 502"))
    limits = ["--state-limits", "-0.5:0.5", "--input-limits", "-1:1", "--auto", "--every", "1", "--json", "r.json"]
    assert main(["design", *log, *limits]) == 1 and "--outliers 1" in capsys.readouterr().out
    assert main(["design", *log, *limits, "--without", "502", "--prefer", "tight"]) == 0
    assert main(["verify", "log.csv", "--gain", "r.json"]) == 0
    assert main(["inspect", *log[:-1], "-1:1", "-1:1"]) == 2
