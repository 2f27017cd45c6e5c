"""The problems as CVXPY objects: `.problem`, users' additions, sweeps, solvers."""

import cvxpy as cp
from pytest import approx

import cvx_invariance as ci
from cvx_invariance import constraints as factories

from ..plants import PAPER, A, B

S, U, DATA, NOISY = PAPER.S, PAPER.U, PAPER.data(), PAPER.data(noise=0.03)


def test_the_factories_compose_on_their_own():
    K, G, level = cp.Variable((1, 2)), cp.Variable((20, 2)), cp.Variable()

    def least(*parts):
        return cp.Problem(cp.Minimize(level), [each for part in parts for each in part]).solve("HIGHS")

    inputs = factories.admissible(K, S, U)
    assert least(factories.contractive(A + B @ K, S, level), inputs) == approx(91 / 120)
    loop = factories.closed_loop(K, DATA)
    assert least(factories.contractive(loop, S, level, D=0.1, form="vertex"), inputs) == approx(0.80167, abs=1e-5)
    assert least(factories.parametrises(G, DATA), factories.maps_into(DATA.X1 @ G, S, S.A, level)) == approx(91 / 120)
    for method, factory in (("exact", factories.robust_exact), ("box", factories.robust_box)):
        expected = ci.RobustInvariance(NOISY, S, U, D=0.03, method=method).solve().best_lam
        assert least(factory(K, NOISY, S, 0.03, level), inputs) == approx(expected, abs=1e-6)
