import numpy as np
import pytest
from pytest import approx

import cvx_invariance as ci
from tests.oracles import true_level

from ..plants import PAPER, tube_family

FAMILY, X, U = tube_family(), ci.box([8, 8]), ci.box(4)


def worst(r):
    return max(true_level(model, r, noise=0.1) for model in FAMILY.models)


def test_the_maximal_set_from_the_literature():
    r = ci.maximal_set(FAMILY, [-2, -1], X, U, D=0.1)
    assert len(r.S.A) == 6 and r.S.volume == approx(55.538, abs=1e-3) and r.lam == approx(worst(r), abs=1e-7)


@pytest.mark.slow
def test_find_set():
    r = ci.find_set(FAMILY, X, U, D=0.1)
    assert r.S.volume >= 0.95 * 208.6 and worst(r) <= 0.99 + 1e-6 and r.S <= X


@pytest.mark.parametrize("method", ["auto", "paper", "dual", "vertex"])
def test_a_level_by_hand(method):
    # The loops 1.1 + k and 1.5 + 2 k are equally far from 0 at k = -13 / 15.
    family = ci.Family([ci.Model(1.1, 1), ci.Model(1.5, 2)])
    r = ci.ModelBased.from_system(family, ci.box(1), method=method).solve()
    assert r.lam == approx(7 / 30, abs=1e-6) and r.K[0, 0] == approx(-13 / 15, abs=1e-6)


def test_members_that_are_stable_alone_may_not_be_in_turns():
    turns = ci.Family([ci.Model([[0, 1.5], [0, 0]], [0, 0]), ci.Model([[0, 0], [1.5, 0]], [0, 0])])
    assert not ci.maximal_set(turns, [0, 0], X) and not ci.minimal_set(turns, [0, 0], D=0.1)
    with pytest.raises(ci.InputError, match="unstable"):  # the plant halfway between these has the eigenvalue 1
        ci.minimal_set(ci.Family([ci.Model(model.A / 0.75, model.B) for model in turns.models]), [0, 0], D=0.1)


def test_wrong_families():
    for models, message in (
        ([], "empty"),
        ([PAPER.model, ci.Model(1, 1)], r"models\[1\] has"),
        ([np.eye(2)], r"models\[0\]"),
    ):
        with pytest.raises(ci.InputError, match=message):
            ci.Family(models)
