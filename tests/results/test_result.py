import json
import pickle
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import cvx_invariance as ci

from ..plants import PAPER

S, U, DATA = PAPER.S, PAPER.U, PAPER.data()
RESULTS = {
    "nominal": lambda: ci.MinLambda(DATA, S, U).solve(),
    "shifted": lambda: ci.RobustInvariance(PAPER.data(noise=0.01).around([0.1, 0], 0.2), S, D=0.01).solve(),
    "proposition": lambda: ci.RobustInvariance(PAPER.data(noise=0.01), S, U, D=0.01, method="paper").solve(),
    "infeasible": lambda: ci.MinLambda(DATA, S, ci.box(2)).solve(),
    "uninformative": lambda: ci.MinLambda(PAPER.data(1), S, ci.box(np.inf)).solve(),
    "refused": lambda: ci.verify(PAPER.data(1), [0, 0], S),
    "no set": lambda: ci.maximal_set(PAPER.model, [0, 0], S),
}


@pytest.mark.parametrize("name", RESULTS)
def test_json_and_pickle_lose_nothing(name):
    r = RESULTS[name]()
    text = r.to_json()
    json.loads(text, parse_constant=pytest.fail)
    reformatted = json.dumps(json.loads(text) | {"mine": 1}, indent=4, sort_keys=True)
    for again in (ci.Result.from_json(text), ci.Result.from_json(reformatted), pickle.loads(pickle.dumps(r))):
        assert (again.to_json(), repr(again), bool(again)) == (text, repr(r), bool(r))
        for field in ("K", "k0", "P", "G", "lam", "best_lam"):
            assert_array_equal(getattr(again, field), getattr(r, field))
        assert again.K is None or not again.K.flags.writeable


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"K": [[0.3, -0.69]]}, "checksum"),
        ({"K": [1, 2, 3]}, "K must have shape"),
        ({"K": None}, "lacks its gain"),
        ({"lam": float("nan")}, "lam holds NaN"),
        ({"status": "fine"}, "no status"),
        ({"S": {"A": [[1]], "b": [1]}}, "S.A"),
        ({"assumptions": "none"}, "assumptions"),
        ({"version": 7}, "upgrade"),
        ({"format": "other"}, "not a result"),
    ],
)
def test_damaged_json(change, message):
    with pytest.raises(ci.InputError, match=message):
        ci.Result.from_json(json.dumps(json.loads(RESULTS["nominal"]().to_json()) | change))


def test_any_missing_or_mistyped_field_is_an_input_error():
    text = RESULTS["nominal"]().to_json()
    whole = json.loads(text)
    broken = ["", text[:200], "[]", "[" * 100_000, b"\xff\xfe\xfa", None]
    for key in whole:
        broken.append(json.dumps({other: value for other, value in whole.items() if other != key}))
        broken += [json.dumps(whole | {key: value}) for value in ("text", [[]], {"A": 1}, -7, [1, [2]], 10**400)]
    for each in broken:
        with pytest.raises(ci.InputError):
            ci.Result.from_json(each)


def test_control_and_lyapunov_take_one_state_or_many():
    r = ci.verify(PAPER.model, [0.42, -0.61], S, U)
    assert_allclose(r.control([-2, 3.5]), [-2.975])
    assert_allclose(r.control([[-2, 3.5], [6, -0.5], [0, 0]]), [[-2.975], [2.825], [0]])
    assert_allclose(r.lyapunov([[-1, 1.75], [6, -0.5], [0, 0]]), [0.5, 1, 0])


def test_lyapunov_is_the_gauge_of_a_lopsided_set():
    r = ci.verify(ci.Model(0.2, 1), 0, ci.box(-1, 4))
    assert (r.lyapunov(-1), r.lyapunov(4), r.lyapunov(2)) == (1, 1, 0.5)


def test_names_stay_text_in_html():
    name = "<img src=x onerror=alert(1)>"
    x = pd.DataFrame(np.column_stack([DATA.X0, DATA.X1[:, -1]]).T, columns=[name, "b"])
    data = ci.Data.from_trajectory(x, DATA.U0)
    stuck = ci.Data.from_trajectory(x * [0, 1], DATA.U0)
    for shown in (data, ci.MinLambda(data, S, U).solve(), ci.diagnose(stuck)):
        assert "<img" not in shown._repr_html_() and "&lt;img" in shown._repr_html_()
    assert "<table>" in S._repr_html_()


def test_a_result_leads_with_the_band_the_step_and_the_law(tmp_path):
    log = ci.examples.Oven().log().rename(columns={"Time (s)": "Time (min)", "Power (%)": "Power " * 20})
    log.to_csv(tmp_path / "oven.csv", index=False)
    r = ci.design(ci.read_log(tmp_path / "oven.csv", 2, 1, time=0), ci.box(75, 85), ci.box(0, 100))
    lines = repr(r).splitlines()
    labels = [line.split()[0] for line in lines if re.match(r"  \S", line)]
    assert labels[:3] == ["band", "step", "law"] == re.findall(r">(\w+)</th>", r._repr_html_())[:3]
    low, high = map(float, re.search(r"within (\S+) to (\S+) ", lines[1]).groups())
    assert 0 <= r.band[0] - low < 0.011 and 0 <= high - r.band[1] < 0.011
    assert "600 s (2 samples)" in lines[3] and "failed" not in repr(r)
    assert all(line.count("(") == line.count(")") for line in lines[4:] if "[-1] - " in line)
