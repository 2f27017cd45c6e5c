import numpy as np
import pandas as pd
import pytest
from pytest import approx

import cvx_invariance as ci

from ..plants import PAPER, second_order_log

Y, U = second_order_log()
DATA = ci.Data.from_trajectory(pd.DataFrame({"T": Y + 50}), pd.DataFrame({"Q": U + 20}), past=1).around(50, 20)
RESULT = ci.maximal_set(DATA, [-2, 0.5, -0.25], ci.box(1), ci.box(1))


@pytest.fixture(params=["fresh", "stored"])
def law(request):
    return (RESULT if request.param == "fresh" else ci.Result.from_json(RESULT.to_json())).controller()


def test_it_keeps_its_history(law):
    assert law(50.1) == approx([20 - 0.2 + 0.05]) and not law.inside
    assert law([50.2]) == approx([20 - 0.4 + 0.05 + 0.25 * 0.15]) and law.inside


def test_the_input_stays_in_its_limits_and_the_history_holds_what_was_applied(law):
    assert law(0).tolist() == [21] and law(1e9).tolist() == [19] and not law.inside
    law(50)
    assert law(50) == approx([20 - 0.25])


def test_reset(law):
    law.reset(y=50.1, u=20.4)
    assert law(50) == approx([20 + 0.05 - 0.1]) and law.inside
    law.reset()
    assert law(50) == approx([20]) and not law.inside


@pytest.mark.parametrize("wrong", [np.nan, np.inf, [[50, 50], [50, 50]], "50 degrees", None])
def test_a_bad_measurement_leaves_the_history_as_it_was(law, wrong):
    law.reset(y=50.1, u=20.4)
    for call in (law, lambda y: law.reset(y=50, u=np.nan if y is None else y)):
        with pytest.raises(ci.InputError):
            call(wrong)
    assert law(50) == approx([19.95])


def test_limits_that_are_no_box():
    model, diamond = ci.Model(0.5, [[1, 1]]), ci.Polyhedron.from_vertices([[1, 0], [0, 1], [-1, 0], [0, -1]])
    assert ci.verify(model, [[-0.1], [-0.3]], ci.box(1), diamond).controller()(100) == approx([-0.25, -0.75])


def test_the_printed_law_is_a_difference_equation():
    text = " ".join(repr(RESULT).split())
    assert "Q = 20 - 2 (T - 50) + 0.5 (T[-1] - 50) - 0.25 (Q[-1] - 20)" in text and "1 sample" in text


def test_only_a_certified_law_runs():
    with pytest.raises(ci.InputError, match="not certified"):
        ci.verify(PAPER.model, [0, 0], PAPER.S).controller()
