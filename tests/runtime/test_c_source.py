"""The exported C, compiled and run beside the controller."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import cvx_invariance as ci
from cvx_invariance.cli import main

from ..plants import PAPER, cube_plant
from . import compiled

NAMES = ["*/ int broken; /* ??/", "débit $law \\\n#include <x>", "int"]
pytestmark = pytest.mark.skipif(
    compiled.COMPILER is None, reason="there is no C compiler (cc, gcc or clang) on the PATH"
)


def loaded(**cut):
    random, y = np.random.default_rng(0), [20.0]
    u, w = np.repeat(random.uniform(0, 100, 150), 6), np.repeat(random.uniform(-2, 12, 150), 6)
    for power, load in zip(u[:-1], w, strict=False):
        y.append(0.8 * y[-1] + 0.06 * power + 0.04 * load + 0.8 + random.uniform(-0.02, 0.02))
    y, u, w = (pd.Series(values, name=name) for values, name in zip((y, u, w), NAMES, strict=True))
    data = ci.Data.from_trajectory(y, u, w=w).expecting(ci.box(-2, 12), pace=1)
    return ci.design(data, ci.box(17, 23), ci.box(0, 100), **cut)


def results():
    slanted = ci.Polyhedron.from_vertices([[1, 0], [0, 1], [-1, -1]])
    model = cube_plant(3, 2, level=0.5)[0]
    return {
        "plain": lambda: ci.MinLambda(PAPER.data(), PAPER.S).solve(),
        "slanted limits": lambda: ci.ModelBased(model.A, model.B, ci.box([1] * 3), slanted).solve(),
        "ellipsoid": lambda: ci.EllipsoidalInvariance(PAPER.model, ci.box([10, 10]), ci.box(-2, np.inf)).solve(),
        "tube": lambda: ci.minimal_set(ci.Model(0.5, 1), -0.2, D=ci.box(1, 2)),
        "history": lambda: loaded(every=1, past=(1, 1), memory=0),
        "memory": lambda: loaded(every=1, past=(0, 1), memory=0.5),
    }


@pytest.mark.parametrize("kind", results())
def test_it_matches_the_controller(kind, tmp_path):
    r, random = results()[kind](), np.random.default_rng(0)
    library, law = compiled.library(ci.Result.from_json(r.to_json()).to_c("ctl"), tmp_path), r.controller()
    (x, u0), outputs, state = r.operating_point, len(r.band[0]), np.zeros(100)
    measured, middle, seen = kind in ("history", "memory"), np.mean(r.band, axis=0), []

    def call(name, *arrays):
        return getattr(library, f"ctl_{name}")(*(each.ctypes for each in (state, *arrays)))

    call("reset")
    w = x[-1:].copy()
    for step in range(600):
        if step == 300:
            law.reset(middle, u0)
            call("reset_at_rest", middle, u0)
        y, u = middle + (8 if step % 100 > 90 else 0.02) * random.uniform(-1, 1, outputs), np.zeros(len(u0))
        w = np.clip(w + (3 if step % 70 == 69 else 0.1) * random.uniform(-1, 1), -3, 13)
        assert call("step", y * np.nan, *[w] * measured, u) == -1
        seen.append(call("step", y, *[w] * measured, u))
        assert_allclose(u, law(y, *[w] * measured), rtol=1e-12, atol=1e-12)
        assert seen[-1] == law.inside
    assert set(seen) == {0, 1}


def test_what_cannot_be_exported_says_so():
    certified = ci.MinLambda(PAPER.data(), PAPER.S, PAPER.U).solve()
    calls = {
        "Only a linear law": ci.ControlInvariance(PAPER.model, PAPER.S, PAPER.U).solve().to_c,
        "not certified": ci.MinLambda(PAPER.data(), PAPER.S, ci.box(2)).solve().to_c,
        "name must be": lambda: certified.to_c("law\n"),
    }
    for cause, call in calls.items():
        with pytest.raises(ci.InputError, match=cause):
            call()
    assert "#include" not in certified.to_c() and "Assumed: Not tested by the log. Limits beyond" in certified.to_c()


def test_the_command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    r = ci.MinLambda(PAPER.data(), PAPER.S, PAPER.U).solve()
    (tmp_path / "r.json").write_text(r.to_json())
    (tmp_path / "none.json").write_text(ci.MinLambda(PAPER.data(), PAPER.S, ci.box(2)).solve().to_json())
    assert main(["export", "r.json"]) == 0 and capsys.readouterr().out == r.to_c()
    assert main(["export", "r.json", "-o", "a.c", "--name", "pump"]) == 0
    lines = ("r.json --strict -o a.c", "none.json -o a.c", "r.json -o r.json", "absent.json", "r.json --name 1")
    assert [main(["export", *line.split()]) for line in lines] == [1, 1, 2, 2, 2]
    assert (tmp_path / "a.c").read_text() == r.to_c("pump")


@pytest.mark.parametrize("bad", [np.nan, np.inf, -1e200])
@pytest.mark.parametrize("signal", [0, 1])
def test_a_rest_that_is_no_number_only_forgets_the_history(bad, signal, tmp_path):
    r = results()["history"]()
    library, state, u, w = compiled.library(r.to_c("ctl"), tmp_path), np.zeros(100), np.zeros(1), np.array([5.0])
    rest = np.array([[20.0], [50.0]])
    rest[signal] = bad
    library.ctl_reset_at_rest(state.ctypes, rest[0].ctypes, rest[1].ctypes)
    assert library.ctl_step(state.ctypes, np.array([20.0]).ctypes, w.ctypes, u.ctypes) == 0
    assert_allclose(u, r.controller()(20, w))


def test_an_input_that_overflows_never_comes_out(tmp_path):
    # The law u = 0.7 y - 1.2 u[-1] diverges on its own if the sensor sticks, and nothing limits u.
    u = np.random.default_rng(0).uniform(-1, 1, 30)
    y = ci.Model([[0.5, -0.9], [0, 0]], [1, 1]).simulate(u, [0, 0]).X0[0]
    data = ci.Data.from_trajectory(y, u, past=(0, 1))
    r = ci.maximal_set(data, [0.7, -1.2], ci.box([1, 1]))
    library, state, u, law = compiled.library(r.to_c("ctl"), tmp_path), np.zeros(100), np.zeros(1), r.controller()
    library.ctl_reset(state.ctypes)
    codes = [library.ctl_step(state.ctypes, np.ones(1).ctypes, u.ctypes) for _ in range(5000)]
    assert codes[-1] == -1 and np.isfinite(u).all()
    with pytest.raises(ci.InputError, match="overflows"):
        for _ in range(5000):
            assert np.isfinite(law(1)).all()
