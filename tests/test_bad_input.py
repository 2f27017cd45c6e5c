import tracemalloc

import control
import cvxpy as cp
import numpy as np
import pytest
import scipy.signal

import cvx_invariance as ci

from .plants import PAPER, A, B, ball

S, U, DATA = PAPER.S, PAPER.U, PAPER.data()
U0, X0, X1 = DATA.U0, DATA.X0, DATA.X1
P = ci.MinLambda(DATA, S, U)


def spoiled(value):
    return np.where(np.arange(20) == 3, value, X0)


BAD = {
    r"X0 holds NaN.*\[0, 3\]": lambda: ci.Data(U0, spoiled(np.nan), X1),
    "X1 holds an infinite": lambda: ci.Data(U0, X0, spoiled(np.inf)),
    "X0 holds complex": lambda: ci.Data(U0, spoiled(1j), X1),
    "U0 holds text": lambda: ci.Data(U0.astype(str), X0, X1),
    "X0 has masked": lambda: ci.Data(U0, np.ma.masked_greater(X0, 0), X1),
    "U0 has shape": lambda: ci.Data(U0[:, 1:], X0, X1),
    "X0 and X1 must have one shape": lambda: ci.Data(U0, X0, X1[:, 1:]),
    "X0 must be a rectangular": lambda: ci.Data([1, 2], [[1, 2], [3]], X1),
    "X0 must be a matrix": lambda: ci.Data([], [], []),
    "resolution": lambda: ci.Data(U0, X0, X1, resolution=-1),
    "affine must be": lambda: ci.Data(U0, X0, X1, affine="no"),
    "every must be": lambda: ci.Data.from_trajectory(X0, U0, every=0),
    "no two consecutive": lambda: ci.Data.from_trajectory([1.0], [1.0]),
    "runs must be": lambda: ci.Data.join([]),
    "x must have 2 entries": lambda: DATA.around([1], 0),
    "A must be a square": lambda: ci.Model(np.ones((2, 3)), B),
    "B must have shape": lambda: ci.Model(A, np.ones((3, 1))),
    "overflow": lambda: PAPER.data(20_000),
    "data must be Data": lambda: ci.MinLambda(DATA.X0, S),
    "S is unbounded": lambda: ci.MinLambda(DATA, S.A[:3]),
    "S is empty": lambda: ci.MinLambda(DATA, (S.A, [-1, -1, 1, 1])),
    "S is flat": lambda: ci.MinLambda(DATA, ci.box([1, 0])),
    "S must have the origin": lambda: ci.MinLambda(DATA, ci.box([1, 1], [2, 2])),
    "U must have the origin": lambda: ci.MinLambda(DATA, S, ci.box(0, 100)),
    "S has 3 dimensions": lambda: ci.MinLambda(DATA, ci.box([1, 1, 1])),
    "S is not a valid set": lambda: ci.MinLambda(DATA, None),
    "U is not a valid set": lambda: ci.MinLambda(DATA, S, 7),
    "D is a bare matrix": lambda: ci.RobustInvariance(DATA, S, D=S.A),
    "D is unbounded": lambda: ci.RobustInvariance(DATA, S, D=ci.box([1, np.inf])),
    "D must not have a negative": lambda: ci.RobustInvariance(DATA, S, D=-1),
    "D must be a set": lambda: ci.RobustInvariance(DATA, S, D=None),
    "below 1, not 1": lambda: ci.NominalContractivity(DATA, S, lam=1),
    "at least 0 and below": lambda: P.solve(lam=-0.1),
    "at most 1, not 1.1": lambda: ci.RobustInvariance(DATA, S, D=0.1, lam=1.1),
    "lam holds NaN": lambda: ci.verify(DATA, [0, 0], S, lam=np.nan),
    "method must be": lambda: ci.RobustInvariance(DATA, S, D=0.1, method="dual"),
    "K must have shape": lambda: ci.verify(DATA, [0, 0, 0], S),
    "plant must be": lambda: ci.verify((A, B), [0, 0], S),
    "sys is a continuous-time": lambda: ci.ModelBased.from_system(control.ss(A, B, np.eye(2), 0), S),
    "plant is a continuous-time": lambda: ci.find_set(scipy.signal.lti(A, B, [[1, 0]], 0), S),
    "state-space": lambda: ci.ModelBased.from_system(control.tf([1], [1, 2], dt=1), S),
    "'SIMPLEX' is unknown. Installed: .*HIGHS": lambda: P.solve("SIMPLEX"),
    "'XPRESS' is not installed": lambda: P.solve("XPRESS"),
    "HIGHS refused the options": lambda: P.solve(no_such_option=1),
    "CLARABEL refused the options": lambda: P.solve("CLARABEL", no_such_option=1),
    "objective must be": lambda: P.solve(objective=cp.Maximize(cp.norm1(P.K))),
    r"constraints\[0\]": lambda: P.solve(constraints=[True]),
    "margin must be at least 1": lambda: ci.noise_bound(DATA, 0.5),
    "T must be at least": lambda: ci.excitation(2, 1, 4),
    "depth is 30": lambda: ci.hankel(U0, 30),
    "lower exceeds upper": lambda: ci.box(2, 1),
    "has no gain": lambda: ci.MinLambda(DATA, S, ci.box(2)).solve().control([0, 0]),
}


@pytest.mark.parametrize("message", BAD)
def test_bad_input_names_its_cause(message):
    with pytest.raises(ci.InputError, match=message):
        BAD[message]()


def huge(*shape):
    return np.broadcast_to(1.0, shape)


CUBE = ci.box(np.ones(40))
TOO_LARGE = {
    "samples": lambda: ci.Data(huge(1, 10**7 + 1), huge(2, 10**7 + 1), huge(2, 10**7 + 1)),
    "values": lambda: ci.Data(huge(1, 10**10), huge(2, 10**10), huge(2, 10**10)),
    "states": lambda: ci.Model(huge(5000, 5000), huge(5000, 1)),
    "facets": lambda: ci.MinLambda(DATA, huge(10**6, 2)),
    "vertices: the limit": lambda: CUBE.vertices,
    "vertices: ": lambda: ci.Polyhedron(ball(20, 200), np.ones(200)).vertices,
    "vertices": lambda: ci.ModelBased(np.eye(40), np.eye(40), CUBE, method="vertex"),
    "coefficients": lambda: ci.MinLambda(DATA, ball(2, 10_000), method="dual"),
    "coefficients in": lambda: ci.ModelBased(np.eye(50), np.eye(50), ball(50, 5000)),
    "samples: ": lambda: ci.excitation(2, 1, 10**9),
}


@pytest.mark.parametrize("what", TOO_LARGE)
def test_limits_refuse_before_allocating(what):
    tracemalloc.start()
    try:
        with pytest.raises(ci.LimitError, match=f"Too many {what}"):
            TOO_LARGE[what]()
        assert tracemalloc.get_traced_memory()[1] < 50e6
    finally:
        tracemalloc.stop()
