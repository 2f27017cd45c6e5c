import pytest
from pytest import approx

import cvx_invariance as ci
from tests.oracles import noisy_case, worst_level

from ..plants import PAPER

S, U = PAPER.S, PAPER.U


@pytest.mark.parametrize("seed", range(8))
def test_the_checker_equals_brute_force(seed):
    case = noisy_case(seed, affine=False)
    data, D = ci.Data(*case._run()), ci.Polyhedron.from_vertices(case.noise)
    assert ci.verify(data, case.K, case.S, D=D).lam == approx(worst_level(data, case.K, case.S, D), abs=1e-6)
