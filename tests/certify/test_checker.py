import pytest
from pytest import approx

import cvx_invariance as ci
from benchmarks.cases import Case, draw
from benchmarks.plants import PAPER
from tests.oracles import worst_level

S, U = PAPER.S, PAPER.U
PLAIN = {"units": "plain", "length": 15, "experiment": "scattered", "rounding": "none", "solver": "HIGHS"}


def noisy_case(seed, **changes):
    kind = ["uniform", "lopsided", "simplex", "segment"][seed % 4]
    options = draw(seed) | PLAIN | {"n": 2 + seed % 3 // 2, "noise": kind, "goal": "least"} | changes
    return Case(seed, **options)


@pytest.mark.parametrize("seed", range(8))
def test_the_checker_equals_brute_force(seed):
    case = noisy_case(seed, affine=False)
    data, D = ci.Data(*case._run()), ci.Polyhedron.from_vertices(case.noise)
    assert ci.verify(data, case.K, case.S, D=D).lam == approx(worst_level(data, case.K, case.S, D), abs=1e-6)
