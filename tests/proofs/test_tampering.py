"""Change one number of a good proof. The checker rejects it, or what it then says is true."""

import json
from functools import cache

import numpy as np
import pytest

import cvx_invariance as ci

from ..conftest import first
from . import oracle, verdict

PAPER = ci.examples.paper()
CHANGES = (lambda x: 1.02 * x, lambda x: 0.98 * x, lambda x: -x, lambda x: 0, lambda x: x + 1, lambda x: x / 2)
PARTS = "K", "k0", "vertex_inputs", "S", "X", "U", "D", "experiment_D", "rate", "centre", "level"
EVIDENCE = "models", "samples", "columns", "hints", "vertices", "past"


def noisy_and_rounded():
    data = PAPER.data(T=12, noise=0.02)
    data = ci.Data(data.U0.round(3), data.X0.round(3), data.X1.round(3))
    return ci.maximal_set(data, [[0.4, -0.7]], ci.box([6, 4]), ci.box(3), D=0.02, lam=0.95), data


def family_with_a_vertex_law():
    family = ci.Family([PAPER.model, ci.Model(1.05 * PAPER.model.A, PAPER.model.B)])
    return ci.control_invariant_set(family, ci.box([10, 10]), ci.box(3), D=0.1, lam=0.95), family


def rate_and_constant_term():
    u, y, d = np.random.default_rng(0).uniform(-1, 1, (3, 1, 12))
    data = ci.Data(u, y, 0.9 * y + 0.5 * u + 0.05 + 0.01 * d, affine=True)
    return ci.find_set(data, ci.box(1), ci.box(1), D=0.01, rate=0.5, lam=0.95), data


@cache
def good(case):
    """With room in its level, so that many changes pass and must be confirmed."""
    result, plant = case()
    return json.dumps(json.loads(result.to_proof(plant)) | {"level": 1})


def places(value, path):
    if isinstance(value, dict | list):
        for key in value if isinstance(value, dict) else range(len(value)):
            yield from places(value[key], (*path, key))
    elif value is not None:
        yield path


def tampered(text, part, count):
    random = np.random.default_rng(len(part))
    choices = [(path, change) for path in places(json.loads(text).get(part), (part,)) for change in CHANGES]
    for index in random.permutation(len(choices))[:count]:
        (*path, last), change = choices[index]
        holder = proof = json.loads(text)
        for key in path:
            holder = holder[key]
        old, holder[last] = holder[last], change(holder[last])
        if holder[last] != old:
            yield proof


@pytest.mark.parametrize("count", first(1, [2, 24]))
@pytest.mark.parametrize("case", [noisy_and_rounded, family_with_a_vertex_law, rate_and_constant_term])
def test_each_part_in_turn(case, count):
    statuses = []
    for part in PARTS + EVIDENCE:
        for proof in tampered(good(case), part, count):
            status, report = verdict(json.dumps(proof))
            statuses.append(status)
            if status == 0:
                oracle.assert_confirmed(proof, report)
    assert {0, 1} <= set(statuses)


@pytest.mark.parametrize("case", [noisy_and_rounded, family_with_a_vertex_law, rate_and_constant_term])
def test_the_good_proofs_are_confirmed(case):
    status, report = verdict(good(case))
    assert status == 0
    oracle.assert_confirmed(json.loads(good(case)), report)


def test_a_lower_level_is_not_taken_on_trust():
    proof = json.loads(good(noisy_and_rounded))
    assert verdict(json.dumps(proof | {"level": oracle.claimed(proof)[0] - 2e-6}))[0] == 1


def test_a_wrong_citation_fails():
    proof = json.loads(good(noisy_and_rounded))
    proof["samples"].reverse()
    assert verdict(json.dumps(proof))[0] == 1
