"""Ordinary logs and limits get a law, what is printed can be used, and advice helps."""

import re
import tracemalloc

import numpy as np
import pytest
import scipy.signal
from numpy.testing import assert_array_equal
from pytest import approx

import cvx_invariance as ci

from ..plants import LAGGING_U, LAGGING_X, Lagging

X, U = ci.box(75, 85), ci.box(0, 100)
LOG = ci.examples.Oven().log()
OVEN = ci.Data.from_trajectory(LOG.iloc[:, 2].to_numpy(), LOG.iloc[:, 1].to_numpy())


def pasted(result, data):
    names = {"ci": ci, "data": data}
    exec(repr(result).partition("  calls\n")[2], names)
    return names


def test_the_printed_law_passes_verify():
    data = ci.Data.from_trajectory(LOG.iloc[:, 2].to_numpy(), 101325 + 0.03 * LOG.iloc[:, 1].to_numpy())
    r = ci.design(data, X, ci.box(101325, 101328), every=2, past=1)
    text = re.search(r"u1 = (.*?)\n  \w", repr(r), re.DOTALL)[1].replace("\n", " ")
    formula = (
        re.sub(r"(\d) \(", r"\1 * (", text).replace("x1[-1]", "z[1]").replace("u1[-1]", "z[2]").replace("x1", "z[0]")
    )
    at, u = r.operating_point
    k0, *moved = (eval(formula, {"z": at + step}) - u[0] for step in np.vstack([np.zeros(3), np.eye(3)]))
    assert ci.verify(pasted(r, data)["steps"], np.array(moved) - k0, r.S, r.U, D=r.D, k0=k0, lam=r.lam)


def test_the_printed_calls_run_for_limits_of_any_shape():
    random = np.random.default_rng(0)
    u = np.repeat(random.uniform(-1, 1, (2, 60)), 5, axis=1)
    run = ci.Model(0.8 * np.eye(2), 0.2 * np.eye(2)).simulate(u, [0, 0], random.uniform(-0.01, 0.01, (2, 300)))
    data, turns = ci.Data.from_trajectory(run.X0 + 1e3 / 3, u), np.arange(9) * 2 * np.pi / 9
    limits = ci.Polyhedron.from_vertices(0.5 * np.column_stack([np.cos(turns), np.sin(turns)]) + 1e3 / 3)
    r = ci.design(data, limits, ci.box([-1, -np.inf], [1, 1]))
    assert r
    assert_array_equal(pasted(r, data)["r"].K, r.K)


def slow_log(u, jitter):
    random = np.random.default_rng(0)
    y = scipy.signal.lfilter([0, 0.002], [1, -0.998], u) + random.uniform(-0.05, 0.05, len(u))
    return ci.Data.from_trajectory(y, u + jitter(random, len(u)))


@pytest.mark.slow
@pytest.mark.parametrize(
    "jitter", [lambda r, n: r.uniform(-1e-3, 1e-3, n), lambda r, n: (0.005 * r.normal(size=n)).round(2)]
)
def test_a_fast_log_with_a_measured_input(jitter):
    r = ci.design(slow_log(np.repeat([-1, 1, -1, 1, 0.0], 1000), jitter), ci.box(0.8), ci.box(1))
    assert r and not r.doubts and "jitter" in " ".join(r.assumptions)
    a = 0.998**r.every
    assert abs(a + (1 - a) * r.K[0, 0]) * r.S.bounds[1][0] + 0.05 * (1 + a) <= r.S.bounds[1][0]


def test_an_input_that_moves_is_not_held():
    walk = np.cumsum(np.random.default_rng(1).normal(size=5000)) / 100
    for u in (np.sin(np.arange(5000) / 200), np.linspace(-1, 1, 5000), walk):
        with pytest.raises(ci.InputError, match="No window holds its input"):
            slow_log(u, lambda r, n: r.uniform(-1e-4, 1e-4, n)).resampled(every=100)


@pytest.mark.slow
@pytest.mark.parametrize(
    "limits", [(X, ci.box(0, 1000)), (ci.box(75, 99999), U), (ci.box(-1e9, 85), ci.box(-np.inf, 100))]
)
def test_the_oven_within_far_wider_limits(limits):
    assert ci.design(OVEN, *limits)


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.slow
def test_widening_a_limit_never_loses_a_certificate(seed):
    data, random = ci.Data.from_trajectory(*Lagging(seed).log()), np.random.default_rng(seed)
    ends = np.array([-0.5, 0.5, -1, 1])
    first = ci.design(data, LAGGING_X, LAGGING_U, every=4)
    assert first
    for side in random.permutation(4)[:2]:
        ends[side] *= 10 ** random.uniform(0, 1) if seed % 2 else 10 ** random.uniform(1, 6)
        assert ci.design(data, ci.box(*ends[:2]), ci.box(*ends[2:]), every=4)


def test_the_filter_takes_the_log_of_a_design_around_zero():
    random = np.random.default_rng(0)
    u = np.repeat(random.uniform(-1, 1, 200), random.integers(1, 9, 200))[:200]
    y = scipy.signal.lfilter([0, 1], [1, -0.9], 0.5 * u + 0.0002 + random.uniform(-1e-5, 1e-5, 200))
    data = ci.Data.from_trajectory(y, u)
    r = ci.design(data, ci.box(1), ci.box(1))
    assert not np.any(r.operating_point)
    assert ci.SafetyFilter(data, ci.Result.from_json(r.to_json()))(0.9, 1) == approx([0.19 / 0.5], abs=1e-3)


@pytest.mark.slow
def test_the_width_that_is_advised_matches_its_range_and_helps():
    reason = ci.design(OVEN, ci.box(79.5, 80.5), U, every=4).reason
    low, high, ratio = map(float, re.search(r"x1 from (\S+) to (\S+) \((\S+) times as wide", reason).groups())
    inputs = re.search(r"u1 from (\S+) to (\S+) ", reason)
    assert ratio == approx(high - low, rel=0.02)
    assert ci.design(OVEN, ci.box(low, high), ci.box(*map(float, inputs.groups())) if inputs else U, every=4)


def saturating_log(random):
    u = np.repeat(random.uniform(-1, 1, 300), 8)
    y = scipy.signal.lfilter([0, 0.3], [1, -0.7], np.where(u > 0.1, 0.1, u)) + random.uniform(-0.003, 0.003, 2400)
    return ci.Data.from_trajectory(y, u)


def test_a_linear_range_is_certified():
    random = np.random.default_rng(0)
    data = saturating_log(random)
    r = ci.design(data, ci.box(-0.6, -0.4), ci.box(1), every=1, memory=0)
    assert r
    assert not r.doubts
    assert "rests on the rows with u1 from" in r.reason
    guard, x, reached = ci.SafetyFilter(data, r), -0.5, []
    guard.reset(x, x)
    for wanted in np.repeat([1, -1], 30):
        x = 0.7 * x + 0.3 * min(guard(x + random.uniform(-0.003, 0.003), wanted)[0], 0.1)
        reached.append(x)
    assert -0.6 <= min(reached) < -0.55
    assert -0.45 < max(reached) <= -0.4
    names = {"ci": ci, "data": data}
    exec(dict(r._data.remarks)["calls"], names)
    assert names["r"].K == approx(r.K)


@pytest.mark.slow
def test_a_linear_range_that_does_not_help_is_not_certified():
    data = saturating_log(np.random.default_rng(0))
    refused = ci.design(data, ci.box(0.02, 0.08), ci.box(0.2, 1), every=1, memory=0)
    assert not refused
    assert "Curved gain" in refused.reason
    assert "curved gain" in repr(ci.diagnose(data))


@pytest.mark.slow
def test_a_longer_log_helps_where_it_is_advised():
    short = ci.Data.from_trajectory(*(LOG.iloc[:120, k].to_numpy() for k in (2, 1)))
    narrow = ci.box(77.5, 82.5)
    assert "A longer log" in ci.design(short, narrow, U, every=4).reason and ci.design(OVEN, narrow, U, every=4)


@pytest.mark.parametrize("every", [10**9, 700, 60])
def test_a_step_that_the_log_cannot_pay_for_names_only_arguments_of_design(every):
    with pytest.raises(ci.InputError, match="every=") as caught:
        ci.design(OVEN, X, U, every=every)
    assert "held=" not in str(caught.value)


@pytest.mark.slow
def test_a_long_log_takes_memory_in_proportion():
    log = ci.examples.Oven().log(60_000)
    data = ci.Data.from_trajectory(log.iloc[:, 2], log.iloc[:, 1])
    tracemalloc.start()
    r = ci.design(data, X, U, every=4)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert r and peak < 100e6


def truck(trailers):
    """Gaps, then speeds. Euler steps of 0.4 s make it stiff."""
    gaps, masses = -np.diff(np.eye(trailers + 1), axis=0), np.array([500] + [1000] * trailers)[:, None]
    A = np.block([[np.zeros((trailers, trailers)), gaps], [-4500 * gaps.T / masses, -4600 * gaps.T @ gaps / masses]])
    return ci.Model(np.eye(len(A)) + 0.4 * A, 0.4 * np.eye(len(A))[trailers]), ci.box(
        [0.5] * trailers + [5] * (trailers + 1)
    )


@pytest.mark.slow
def test_a_stiff_plant_backs_off_until_the_checker_accepts():
    plant, limits = truck(7)
    r = ci.find_set(plant, limits, ci.box(1000))
    assert r and ci.verify(plant, r.K, r.S, ci.box(1000), lam=0.99)


def test_a_search_that_breaks_down_is_unverified(monkeypatch):
    def fail(*_):
        raise np.linalg.LinAlgError("Matrix is not positive definite")

    for name in ("cholesky", "eigvals"):
        monkeypatch.setattr(np.linalg, name, fail)
    assert ci.find_set(ci.Model([[1, 1], [0, 1]], [0, 1]), ci.box([5, 5]), ci.box(1)).status == "unverified"


@pytest.mark.slow
def test_lopsided_limits_get_an_offset():
    plant, limits = ([[1.1, 1], [0, 1]], [0.5, 1]), (ci.box([-5, -2], [5, 3]), ci.box(-1, 2))
    plain, constant = (ci.find_set(ci.Model(*plant, c), *limits, D=[0, 0.5], lam=1) for c in (None, [0, 0]))
    assert plain.k0.any() and plain.S.volume == approx(constant.S.volume, rel=0.01) and plain.S.volume > 36
    assert "+ c" not in plain.assumptions[0]
