import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx

import cvx_invariance as ci

E = ci.Ellipsoid(np.diag([4.0, 9.0]))


def test_its_figures():
    assert (E.dim, E.volume, E.support([3, 4])) == (2, approx(6 * np.pi), approx(np.hypot(6, 12)))
    assert ci.Ellipsoid(np.eye(3) * 4).volume == approx(4 / 3 * np.pi * 8)
    assert_allclose(E.bounds, [[-2, -3], [2, 3]])
    assert E.gauge([1, 0]) == approx(0.5) and E.contains([[0, 3], [2, 0.1]]).tolist() == [True, False]
    assert pickle.loads(pickle.dumps(E)).volume == E.volume and "x2  -3 to 3" in repr(E)


def test_wild_units():
    wild = np.diag([1e-9, 1e9]) @ ci.Ellipsoid([[2, 1], [1, 1]])
    assert wild.volume == approx(np.pi) and wild.gauge([1e-9, 1e9]) == approx(1)


def test_images():
    assert (np.array([[1, 1]]) @ E).bounds[1] == approx([13**0.5])
    flat = [[1, 0], [2, 0]] @ E
    assert flat.volume == 0 and flat.contains([1, 2]) and not flat.contains([1, 1.9]) and flat <= ci.box([2, 4])


def test_containment_and_tightening():
    assert E <= ci.box([2, 3]) and ci.box([2, 3]) >= E and not E <= ci.box([2, 2.99])
    assert ci.box([1.2, 2.4]) <= E and not ci.box([1.21, 2.4]) <= E and not ci.box([1, np.inf]) <= E
    assert E <= ci.Ellipsoid(9 * np.eye(2)) and not E >= ci.Ellipsoid(4.1 * np.eye(2))
    assert_allclose((ci.box([5, 5]) - E).bounds, [[-3, -2], [3, 2]])
    assert (ci.box([1, 5]) - E).volume == 0


@pytest.mark.parametrize(
    ("Q", "cause"),
    [
        ([[1, 2], [0, 1]], "symmetric"),
        ([[1, 1], [1, 1]], "positive"),
        (-1, "positive"),
        ([1, 2], "square"),
        (np.nan, "NaN"),
    ],
)
def test_a_bad_matrix(Q, cause):
    with pytest.raises(ci.InputError, match=cause):
        ci.Ellipsoid(Q)


def test_what_takes_no_ellipsoid_says_so():
    model, X = ci.examples.paper().model, ci.box([5, 5])
    calls = [
        lambda: E + X,
        lambda: X + E,
        lambda: X & E,
        lambda: E - X,
        lambda: ci.find_set(model, E),
        lambda: ci.ControlInvariance(model, E),
        lambda: ci.ModelBased(model.A, model.B, E),
        lambda: ci.EllipsoidalInvariance(model, E),
        lambda: ci.SafetyFilter(model, ci.EllipsoidalInvariance(model, X).solve()),
    ]
    for call in calls:
        with pytest.raises(ci.InputError, match="Ellipsoid"):
            call()
