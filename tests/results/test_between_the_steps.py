"""With an estimated bound and a step of several samples, X holds at every sample."""

import json
from functools import cache

import numpy as np
import pytest
from pytest import approx
from scipy.signal import cont2discrete, lfilter

import cvx_invariance as ci
from cvx_invariance import exact
from cvx_invariance.cli import main

from ..conftest import first
from ..runtime.compiled import COMPILER, CompiledFilter

X, U, EVERY, NOISE = ci.box(0.5), ci.box(1), 5, 0.003
# A resonance of 0.6 rad a sample. Within 5 samples it swings out and nearly back.
NUMERATOR, DENOMINATOR, _ = cont2discrete(([0.36], [1, 0.3, 0.36]), 1.0)


class Resonant:
    def __init__(self):
        self.state, self.random = np.zeros(2), np.random.default_rng(0)

    def read(self):
        return self.state[0] + self.random.uniform(-NOISE, NOISE)

    def apply(self, u):
        self.state = lfilter(NUMERATOR[0], DENOMINATOR, [u], zi=self.state)[1]
        return self.read()


@cache
def logged(longest_hold=40, load=False):
    """With a `load`, a slow random walk adds to the input, and is measured."""
    plant, random = Resonant(), np.random.default_rng(1)
    u = np.repeat(random.uniform(-1.2, 1.2, 1500), random.integers(1, longest_hold + 1, 1500))[:1500]
    w = 0.05 * np.sin(np.cumsum(random.uniform(-0.3, 0.3, 1500))) * load
    return ci.Data.from_trajectory([0, *map(plant.apply, u + w)], u, w=w if load else None)


def cut(data=None, **more):
    return (data or logged()).resampled(**{"every": EVERY, "past": (1, 1), "held": False} | more).around(0, 0)


def peak(step, every, steps=80):
    """The largest reading at any sample, from rest, where `step` takes a reading and an operator's wish to an input."""
    plant, random, readings = Resonant(), np.random.default_rng(2), [0.0]
    for wish in np.repeat(random.choice([-1.0, 1.0], steps), random.integers(1, 5, steps))[:steps]:
        u = float(step(readings[-1], wish)[0])
        readings += [plant.apply(u) for _ in range(every)]
    return np.abs(readings).max()


def through_the_filter(data, result, **measured):
    guard = ci.SafetyFilter(data, ci.Result.from_json(result.to_json()))
    guard.reset(0, 0)
    return peak(lambda y, wish: guard(y, wish, **measured), result.every)


@cache
def found():
    return ci.find_set(cut(), X, U, D=ci.noise_bound(cut()))


def test_a_stated_bound_keeps_X_at_the_steps_alone_and_says_so():
    result = ci.find_set(cut(), X, U, D=found().D.bounds[1])
    assert "The limits hold at those instants" in " ".join(result.assumptions)
    assert through_the_filter(logged(), result) > 0.55


def test_an_estimated_bound_keeps_it_at_every_sample():
    assert "The limits hold at the samples. Nothing is known between two" in " ".join(found().assumptions)
    assert 0.35 < through_the_filter(logged(), found()) <= 0.5
    assert np.ravel(found().U.bounds) == approx([-1, 1])


def test_so_does_track():
    guard = ci.SafetyFilter(logged(), found())
    guard.reset(0, 0)
    assert 0.25 < peak(guard.track, EVERY) <= 0.5


@pytest.mark.skipif(COMPILER is None, reason="there is no C compiler")
def test_so_does_the_filter_in_c(tmp_path):
    guard = CompiledFilter(ci.SafetyFilter(logged(), found()).to_c(), 1, tmp_path)
    for step in (guard, guard.track):
        guard.reset(0, 0)
        assert 0.25 < peak(step, EVERY) <= 0.5


CALLS = {
    "maximal_set": lambda data, D: ci.maximal_set(data, found().K, X, U, D=D, k0=found().k0),
    "a rate": lambda data, D: ci.find_set(data, X, U, D=D, rate=0.6),
    "a multiple of the estimate": lambda data, D: ci.find_set(data, X, U, D=1.2 * D),
    "any law": lambda data, D: ci.control_invariant_set(data, X, U, D=D, tol=0.05),
    "a template": lambda data, D: ci.PolytopicInvariance(
        data, X, U, D=D, template=ci.box([1, 1, 2]) & found().S
    ).solve(),
    "more noise in service": lambda data, D: ci.find_set(ci.consistent_plants(data, D).in_service(D=2 * D), X, U),
    "a sensor": lambda data, D: ci.find_set(ci.consistent_plants(data, D).in_service(sensor=0.002), X, U),
}


@pytest.mark.parametrize("call", first(2, CALLS))
def test_every_call_that_takes_X_covers_them(call):
    result = CALLS[call](cut(), ci.noise_bound(cut()))
    assert result, result
    assert 0.1 < through_the_filter(logged(), result) <= 0.5


CUTS = {
    "held steps": ({}, {"held": True}),
    "a long step": ({"longest_hold": 80}, {"every": 12}),
    "Legendre terms": ({}, {"terms": 3}),
    "memory": ({}, {"memory": 0.1, "past": (2, 2), "every": 3}),
    "a measured load": ({"load": True}, {"every": 3}),
}


@pytest.mark.parametrize("name", first(1, CUTS))
def test_every_cut_of_the_log_is_covered(name):
    log, more = CUTS[name]
    steps = cut(logged(**log), **more)
    result = ci.find_set(steps, X, U, D=ci.noise_bound(steps))
    assert json.loads(result.to_json())["between"]["b"]
    measured = {"w": 0} if "load" in log else {}
    assert 0.1 < through_the_filter(logged(**log), result.accept("hidden dynamics"), **measured) <= 0.5


@pytest.mark.slow
def test_an_ellipsoid_keeps_them_from_its_boundary():
    result = ci.EllipsoidalInvariance(cut(), X, U, D=ci.noise_bound(cut())).solve()
    rows = json.loads(result.to_json())["between"]
    A, b = np.array(rows["A"]), np.array(rows["b"])
    assert result and len(b)
    assert (result.S.support(A[:, :3] + A[:, 3:] @ result.K) + A[:, 3:] @ result.k0 <= b + 1e-6).all()


def test_the_controllable_set_is_smaller_for_them():
    D = found().D
    covered, at_the_steps = (ci.controllable_set(cut(), X, X, U, D=each) for each in (D, D.bounds[1]))
    assert covered <= 1.001 * at_the_steps and covered.volume < 0.95 * at_the_steps.volume


@pytest.mark.parametrize("prefer", first(1, ["fast", "tight", "wide"]))
def test_design_covers_them_and_its_calls_repeat_that(prefer):
    result = ci.design(logged(), X, U, prefer=prefer, every=EVERY, past=1, memory=0)
    assert result and 0.1 < through_the_filter(logged(), result) <= 0.5
    names = {"ci": ci, "data": logged()}
    exec(repr(result).partition("  calls\n")[2], names)
    assert json.loads(names["r"].to_json())["between"] == json.loads(result.to_json())["between"]


def test_verify_and_the_proof_take_the_rows_as_given(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rows = json.loads(found().to_json())["between"]
    assert json.loads(ci.verify(logged(), found()).to_json())["between"] == rows
    assert f"U has {len(rows['b'])} rows for the samples within a step" in exact.check(found().to_proof(logged()))
    np.savetxt("log.txt", np.vstack([logged().X0, logged().U0]).T)
    (tmp_path / "law.json").write_text(found().to_json())
    assert (
        main(["verify", "log.txt", "--outputs", "0", "--inputs", "1", "--gain", "law.json", "--json", "again.json"])
        == 0
    )
    assert json.loads((tmp_path / "again.json").read_text())["between"] == rows


def test_a_log_that_cannot_show_those_samples_gives_a_doubt():
    # B is known for the whole step, but the input never moved, so nothing shows what it does within one.
    y = lfilter([1], [1, -0.9], np.random.default_rng(0).uniform(-0.01, 0.01, 400) + 0.5 * (np.arange(400) == 0))
    data = ci.Data.from_trajectory(y, np.zeros(400), every=2).knowing([[np.nan, 0.2]])
    result = ci.find_set(data, X, U, D=ci.noise_bound(data))
    assert result.status == "doubtful" and any(doubt.startswith("Between the steps") for doubt in result.doubts)
