"""One tiny plant, as each pair of features describes it, and what it takes for a result to hold on it.

The plant is ``y+ = (0.5 + 0.1 p) y + u + 0.2 w + d``, where p and w are 0 unless a feature brings them in.
"""

from functools import cache

import cvxpy as cp
import numpy as np
import pytest

import cvx_invariance as ci
from cvx_invariance import exact

NOISE, SENSOR, RATE, SAMPLES = 0.02, 0.01, 0.5, 150
X, U = ci.box(2), ci.box(1)
FAMILY = ci.Family([ci.Model(0.4, 0.9), ci.Model(0.6, 0.9), ci.Model(0.5, 1.2)])
AS_PLANTS = {"within", "energy", "sigma", "where", "in service", "sensor"}  # they make `Plants` of the evidence
NO_PROOF = {"within", "schedule", "memory", "measured", "ball", "energy", "sigma", "where", "sensor"}


def step(y, u, w=0.0, p=0.0, d=0.0):
    return (0.5 + 0.1 * p) * y + u + 0.2 * w + d


def log_for(features, noise, seed=0):
    random = np.random.default_rng(seed)
    u, w, p, d = random.uniform(-1, 1, (4, SAMPLES))
    w *= "measured" in features
    p *= "schedule" in features
    y = [0.0]
    for t in range(SAMPLES):
        y.append(step(y[t], u[t], w[t], p[t], noise * d[t]))
    if "sensor" in features:
        y = y + SENSOR * random.uniform(-1, 1, SAMPLES + 1)
    if "not informative" in features:  # the plant was left at rest, and only p and w moved
        y, u = np.zeros(SAMPLES + 1), np.zeros(SAMPLES)
    return ci.Data.from_trajectory(
        y,
        u,
        w=w if "measured" in features else None,
        schedule=p if "schedule" in features else None,
        past=(0, 1) if features & {"history", "memory"} else 0,
        memory=0.3 if "memory" in features else 0.0,
    )


def limits_for(features):
    """With "joint", |u - 0.1 y| <= 0.9 too."""
    return ci.box([1, 0.9]) @ [[0, 1], [-0.1, 1]] if "joint" in features else U


def bound_for(features, noise=NOISE):
    if not noise:
        return None
    return ci.Ellipsoid(noise**2) if "ball" in features else noise


def evidence_for(features, noise):
    if {"model", "schedule"} <= features:
        return ci.Scheduled(ci.Model(0.5, 1), [[[0.1]]], ci.box(1))
    if "model" in features:
        return ci.Model(0.5, 1)
    return FAMILY if "family" in features else log_for(features, noise)


@cache
def plant_for(features, noise):
    """With "in service", the experiment has half the noise. After "energy" and "sigma", D has to be stated."""
    logged = noise / 2 if "in service" in features else noise
    plant = evidence_for(features, logged)
    if not features & AS_PLANTS:
        return plant
    known = {name: size for name, size in {"energy": SAMPLES * logged**2, "sigma": logged}.items() if name in features}
    known = known or {"D": bound_for(features, logged)}
    if "within" in features:
        padded = [ci.Model(np.diag([each.A[0, 0], 0]), [each.B[0], [1]]) for each in FAMILY.models]
        known["within"] = FAMILY if plant.n == 1 else ci.Family(padded)
    if "sensor" in features:
        known["sensor"] = SENSOR
    plants = ci.consistent_plants(plant, **known).in_service(D=bound_for(features, noise) or 0)
    if "where" not in features:
        return plants
    A, B = cp.Variable((plant.n, plant.n)), cp.Variable((plant.n, 1))
    return ci.plants_where(A, B, [A[0, 0] + B[0, 0] == 1.5], among=plants)


def signals_at(features, t):
    """w and p in service, as keywords. They jump about within their logged ranges."""
    moving = {"w": 0.8 * np.sign(np.sin(t))} if "measured" in features else {}
    return moving | ({"p": 0.9 * np.sign(np.cos(t))} if "schedule" in features else {})


def assert_holds(result, features, noise):
    """The plant keeps its limits under the law, and behind the filter while an operator pushes to both ends."""
    assert result, result.reason
    stored = ci.Result.from_json(result.to_json())
    assert ci.verify(plant_for(features, noise), stored)
    assert_proven_or_refused(stored, features, noise)
    law = stored.controller()
    assert_keeps_the_limits(law, lambda y, side, **more: law(y, **more), result, features, noise)
    if not isinstance(result.S, ci.Ellipsoid):
        guard = ci.SafetyFilter(plant_for(features, noise), stored)
        assert_keeps_the_limits(guard, lambda y, side, **more: guard(y, 5 * side, **more), result, features, noise)
        assert_the_factory_agrees(guard, stored, features, noise)


def assert_the_factory_agrees(guard, result, features, noise):
    """At rest, the largest input that `safe_input` allows is what the filter passes; for a schedule, no more."""
    plant, u = plant_for(features, noise), cp.Variable(1)
    if result.sensor is not None:
        with pytest.raises(ci.InputError, match="sensor"):
            ci.constraints.safe_input(plant, result, np.zeros(result.S.dim), u)
        return
    more = dict.fromkeys(signals_at(features, 0), 0.0)
    guard.reset(0, 0)
    rules = ci.constraints.safe_input(plant, result, np.zeros(result.S.dim), u)
    largest, passed = cp.Problem(cp.Maximize(u[0]), rules).solve("CLARABEL"), guard(0, 1e3, **more)[0]
    assert largest <= passed + 1e-5 and (largest >= passed - 1e-5 or "schedule" in features)


def assert_proven_or_refused(result, features, noise):
    try:
        assert exact.check(result.to_proof(plant_for(features, noise))).startswith("Proven")
    except ci.InputError as error:
        uncovered = features & NO_PROOF or not isinstance(result.S, ci.Polyhedron)
        assert "do not cover" in str(error) if uncovered else result.lam > 1 - 1e-6, error


def assert_keeps_the_limits(running, input_for, result, features, noise):
    y = last = 0.0
    running.reset(y, last)
    for t in range(14):
        side, more = 1 if t < 6 else -1, signals_at(features, t)
        (u,) = input_for(y - side * SENSOR * ("sensor" in features), side, **more)
        assert running.inside
        assert result.U is None or abs(u) <= 1
        assert "joint" not in features or abs(u - 0.1 * y) <= 0.9 * (1 + 1e-6)
        assert "rate" not in features or abs(u - last) <= RATE
        y, last = step(y, u, d=side * noise, **more), u
        assert abs(y) <= 2 * (1 + 1e-6)
