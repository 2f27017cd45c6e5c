"""The safety filter in C, compiled and run against true and worst plants."""

import re
import shutil
import subprocess
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx

import cvx_invariance as ci
from cvx_invariance.cli import main
from cvx_invariance.runtime import c_source

from ..plants import PAPER
from .compiled import COMPILER, FLAGS, CompiledFilter
from .plants import TANKS, heated, oven

pytestmark = pytest.mark.skipif(COMPILER is None, reason="there is no cc, gcc or clang on the PATH")
X, U = ci.box([10, 10]), ci.box(2)
NOISY = PAPER.data(T=100, noise=0.1)
SLANTED = ci.Polyhedron.from_vertices([[2, 0], [0, 2], [-2, -2]])
TANK_LOG = TANKS.simulate(
    *np.random.default_rng(0).uniform(-1, 1, (1, 2, 150)),
    [0, 0],
    np.random.default_rng(1).uniform(-0.05, 0.05, (2, 150)),
)
CASES = {
    "a model": (PAPER.model, 0.1, ci.find_set, X, U, {}),
    "exact data": (PAPER.data(), None, ci.find_set, X, U, {}),
    "noisy data": (NOISY, 0.1, ci.find_set, X, U, {}),
    "a vertex law": (PAPER.model, 0.1, ci.control_invariant_set, X, U, {}),
    "a vertex law from data": (NOISY, 0.1, ci.control_invariant_set, X, ci.box(-1, 2), {}),
    "a rate": (PAPER.model, 0.1, ci.find_set, X, U, {"rate": 1, "lam": 0.85}),
    "two inputs": (TANK_LOG, 0.05, ci.find_set, ci.box([1, 1]), ci.box([2, 2]), {}),
    "slanted, with a rate": (TANKS, 0.02, ci.find_set, ci.box([1, 1]), SLANTED, {"rate": [0.3, 0.2], "tight": True}),
}
KINDS = [pytest.param(kind, marks=[pytest.mark.slow] * (kind == "a vertex law from data")) for kind in CASES]


@cache
def case(kind):
    plant, D, search, states, inputs, options = CASES[kind]
    plants = ci.consistent_plants(plant, D)
    return plants, search(plants, states, inputs, **options)


@cache
def oven_source():
    return ci.SafetyFilter(*oven()).to_c()


def assert_keeps_the_worst_plants_in_S(plants, result, compiled):
    random, x, u = np.random.default_rng(0), np.zeros(2), np.zeros(plants.m)
    compiled.reset(x, u)
    nearest = 0.0
    for wish in np.repeat(random.choice([-9.0, 9.0], (30, plants.m)), 8, axis=0):
        last, u = u, compiled(x, wish)
        assert compiled.inside == 1 and result.U.contains(u)
        assert result.rate is None or (np.abs(u - last) <= result.rate).all()
        rows = result.S.A[:, :2]
        h = rows[(result.S.A @ np.append(plants.centre.A @ x + plants.centre.B @ u, u)[: result.S.dim]).argmax()]
        worst = plants.worst(h, x, u)
        x = worst.A @ x + worst.B @ u + (0 if plants.D is None else plants.D.bounds[1] * np.sign(h))
        nearest = max(nearest, result.lyapunov(np.append(x, u)[: result.S.dim]))
    return nearest


@pytest.mark.parametrize("kind", KINDS)
def test_the_worst_plants_reach_the_edge_of_S_and_no_further(kind, tmp_path):
    plants, result = case(kind)
    compiled = CompiledFilter(ci.SafetyFilter(plants, result).to_c(), plants.m, tmp_path)
    assert 0.97 < assert_keeps_the_worst_plants_in_S(plants, result, compiled) <= 1 + 1e-7


def test_without_vertices_a_wider_disturbance_is_as_safe(tmp_path, monkeypatch):
    monkeypatch.setattr(c_source, "_VERTICES", 1)
    plants, result = case("noisy data")
    compiled = CompiledFilter(ci.SafetyFilter(plants, result).to_c(), 1, tmp_path)
    assert 0.8 < assert_keeps_the_worst_plants_in_S(plants, result, compiled) <= 1


@pytest.mark.parametrize("kind", KINDS[:5])
def test_it_passes_nearly_all_that_python_does_and_never_more(kind, tmp_path):
    plants, result = case(kind)
    guard = ci.SafetyFilter(plants, result)
    compiled, corners = CompiledFilter(guard.to_c(), 1, tmp_path), result.S.vertices
    states = np.random.default_rng(0).dirichlet(np.full(len(corners), 1 / len(corners)), 60) @ corners
    compiled.reset()
    ours, theirs = (np.array([[run(x, end)[0] for end in (-9, 9)] for x in states]) for run in (compiled, guard))
    assert (ours[:, 0] >= theirs[:, 0] - 1e-6).all() and (ours[:, 1] <= theirs[:, 1] + 1e-6).all()
    assert np.ptp(ours, axis=1).mean() > 0.95 * np.ptp(theirs, axis=1).mean()


def test_a_safe_input_passes_to_the_last_bit(tmp_path):
    plants, result = case("two inputs")
    compiled = CompiledFilter(ci.SafetyFilter(plants, result).to_c(), 2, tmp_path)
    compiled.reset()
    assert compiled([0.1, 0.3], [0.1, -0.7]).tolist() == [0.1, -0.7]


@pytest.mark.slow
def test_the_oven_from_cold_to_a_set_point_and_both_ends(tmp_path):
    compiled, plant, readings = CompiledFilter(oven_source(), 1, tmp_path), ci.examples.Oven(1), []
    compiled.reset()
    for call, wish, (low, high) in (
        (compiled.track, 80, (79.9, 80.1)),
        (compiled, 100, (87, 90)),
        (compiled, 0, (50, 53)),
    ):
        for _ in range(200):
            readings.append(plant.measure())
            assert compiled.inside < 1 or 50 <= readings[-1] <= 90
            plant.apply(call(readings[-1], wish), 4)
        assert compiled.inside == 1 and low < np.mean(readings[-50:]) < high


def test_track_matches_python_with_a_measured_disturbance(tmp_path):
    guard, y = ci.SafetyFilter(*heated()), 20.0
    compiled = CompiledFilter(guard.to_c(), 1, tmp_path)
    compiled.reset()
    for step in range(100):
        w, set_point = 5 + 6 * np.sin(step / 5), 19.5 + step // 50
        u = guard.track(y, set_point, w)
        assert_allclose(compiled.track(y, set_point, w), u, atol=1e-6)
        y = 0.8 * y + 0.06 * u[0] + 0.04 * w + 0.81


def test_track_with_two_outputs(tmp_path):
    compiled, x = CompiledFilter(ci.SafetyFilter(*case("two inputs")).to_c(), 2, tmp_path), np.zeros(2)
    compiled.reset()
    for _ in range(200):
        x = TANKS.A @ x + TANKS.B @ compiled.track(x, [0.5, -0.3]) + 0.01
    assert x == approx([0.5, -0.3], abs=1e-6)


@pytest.mark.parametrize("kind", ["a vertex law", "a rate", "slanted, with a rate"])
@pytest.mark.parametrize("bad", [np.nan, np.inf, -1e308, 1e149])
def test_no_argument_gives_an_input_that_is_not_finite(kind, bad, tmp_path):
    plants, result = case(kind)
    compiled, zero = CompiledFilter(ci.SafetyFilter(plants, result).to_c(), plants.m, tmp_path), np.zeros(plants.m)
    compiled.reset([0, 0], zero + bad)
    assert np.isfinite(compiled([0, 0], zero)).all()
    compiled.reset([0, 0], zero)
    for y in ([0, 0], [bad, 0], [0.1, 0], [0, 0]):
        for u in (compiled(y, zero + bad), compiled.track(y, [bad, 0]), compiled.track(y, [0, 0])):
            assert np.isfinite(u).all() and result.U.contains(u)
    assert compiled.inside == 1


def test_a_rate_needs_the_last_input(tmp_path):
    compiled = CompiledFilter(ci.SafetyFilter(*case("a rate")).to_c(), 1, tmp_path)
    compiled.reset(u=np.nan)
    compiled([0, 0], 0)
    assert compiled.inside == -1
    compiled.reset(u=4.5)
    assert [(compiled([0, 0], 0)[0], compiled.inside) for _ in range(2)] == [(3.5, 0), (2.5, 0)]


@pytest.mark.slow
def test_the_first_comment_has_the_size_of_the_table():
    rows, columns = map(int, re.search(r"guard_G\[(\d+)\]\[(\d+)\]", oven_source()).groups())
    table, whole = map(int, re.findall(r"(\d+) bytes", oven_source().split("*/")[0]))
    assert table == 8 * rows * columns and table < whole < 32_000


@pytest.mark.slow
def test_it_compiles_for_a_cortex_m_and_needs_no_library(tmp_path):
    if not shutil.which("arm-none-eabi-gcc"):
        pytest.skip("arm-none-eabi-gcc, from Debian's gcc-arm-none-eabi, is not on the PATH")
    (tmp_path / "guard.c").write_text(oven_source())
    build = ["arm-none-eabi-gcc", "-mcpu=cortex-m4", "-mthumb", "-ffreestanding", *FLAGS, "-c", "guard.c"]
    subprocess.run(build, cwd=tmp_path, check=True)
    needed = subprocess.run(["arm-none-eabi-nm", "-uj", "guard.o"], cwd=tmp_path, check=True, capture_output=True)
    assert all(re.match(rb"__aeabi_|mem(set|cpy)$", name) for name in needed.stdout.split())  # the compiler's own


def test_what_cannot_be_exported_says_why():
    u = np.random.default_rng(0).normal(size=30)
    twins = ci.Model(0.5, [[1, 2]]).simulate([u, u], 0)
    scheduled = ci.Scheduled(ci.Model(0.5, 1), [ci.Model(0.2, 0)], ci.box(1))
    refused = {
        "needs a linear law": (TANKS, ci.control_invariant_set(TANKS, ci.box([1, 1]), ci.box([1, 1]))),
        "inputs that are collinear": (twins, ci.find_set(twins, ci.box(1), ci.box([1, 1]))),
        "not for scheduled": (scheduled, ci.verify(scheduled, 0, ci.box(1))),
    }
    for cause, arguments in refused.items():
        with pytest.raises(ci.InputError, match=cause):
            ci.SafetyFilter(*arguments).to_c()


def test_the_command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    ci.examples.Oven().log().to_csv("oven.csv", index=False)
    data = ci.read_log("oven.csv", "Temperature", "Power")
    result = ci.design(data, ci.box(50, 90), ci.box(0, 100), every=4)
    (tmp_path / "r.json").write_text(result.to_json())
    assert main(["export", "r.json", "--filter", "oven.csv"]) == 0
    assert capsys.readouterr().out == ci.SafetyFilter(data, result).to_c()
    assert main(["export", "r.json", "--filter", "oven.csv", "-o", "oven.csv"]) == 2
    assert main(["export", "r.json", "--filter", "oven.csv", "--name", "law"]) == 0
    assert "int law_track(" in capsys.readouterr().out


def test_a_vertex_law_with_a_rate_away_from_the_origin(tmp_path):
    plant = ci.Model(1.2, 1)
    result = ci.control_invariant_set(plant, ci.box(1, 5), ci.box(-2, 0), D=0.01, rate=0.3)
    compiled, x, seen = CompiledFilter(ci.SafetyFilter(plant, result).to_c(), 1, tmp_path), 3.0, []
    compiled.reset(u=-0.6)
    for side in np.repeat([1, -1, 1], 60):
        x = 1.2 * x + compiled(x, 9 * side)[0] + 0.01 * side
        seen.append(x)
        assert compiled.inside == 1
    assert [min(seen), max(seen)] == approx([1, 5], abs=1e-4)


def test_a_mode_that_no_input_moves_does_not_stop_the_export(tmp_path):
    plant = ci.Model([[1, 0], [0, 0.5]], [0, 1])
    result = ci.verify(plant, [0, 0], ci.box([1, 1]), ci.box(2), lam=1)
    compiled = CompiledFilter(ci.SafetyFilter(plant, result).to_c(), 1, tmp_path)
    compiled.reset()
    assert compiled([0.3, 1], 2) == approx([0.5], abs=1e-6)


@pytest.mark.parametrize("most", [10, 100, 10_000])
def test_inputs_that_could_cross_S_many_times_lose_nothing(most, tmp_path):
    random = np.random.default_rng(1)
    data = ci.Model(0.9, 1).simulate(random.uniform(-most, most, (1, 100)), 0, random.uniform(-0.04, 0.04, (1, 100)))
    guard = ci.SafetyFilter(data, ci.find_set(data, ci.box(0.1), ci.box(most), D=0.04))
    compiled = CompiledFilter(guard.to_c(), 1, tmp_path)
    compiled.reset()
    for x in (-0.1, 0, 0.05):  # the true plant allows |0.9 x + u| <= 0.06
        assert 0.059 < 0.9 * x + compiled(x, most)[0] <= 0.06
        assert 0.059 < -0.9 * x - compiled(x, -most)[0] <= 0.06


@pytest.mark.parametrize(("kind", "promised"), [("a model", True), ("two inputs", False)])
def test_only_one_input_is_promised_no_offset(kind, promised):
    comment = ci.SafetyFilter(*case(kind)).to_c().split("*/")[0]
    assert ("leave no offset" in comment) == promised
    assert ("may keep an offset" in comment) != promised
