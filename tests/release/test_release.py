"""What is released keeps working.

Release 0.5.0 wrote `surface.json`, and commit 9e7f8ac the proofs. Commits 4f69a1e, 11792d7, cb44e7b, 738eccd and
9e7f8ac wrote the results of versions 1 to 5. Those of version 6 are from the present format.
"""

import importlib
import json
import operator
import shlex
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from pytest import approx

import cvx_invariance as ci
from cvx_invariance import exact
from cvx_invariance.cli import main

from ..proofs import oracle
from .surface import arguments, flags, instances

HERE = Path(__file__).parent
RELEASED = json.loads((HERE / "surface.json").read_text())
OBJECTS = instances()
# The names of each stored result's doubts, where it has any.
DOUBTS = {
    "v2_design": ["Between the steps"],
    "v3_room": ["Hidden dynamics"],
    "v3_tight": ["Between the steps"],
    "v4_terms": ["Direct term", "Between the steps"],
    "v4_wide": ["Heavy tail", "Between the steps"],
    "v5_columns": ["Between the steps"],
    "v5_only_energy": ["No bound in service"],
    "v5_oven": ["Between the steps"],
    "v5_sensor": ["Bounds beside a sensor"],
    "v5_two_levels": ["Two levels only"],
    "v6_accepted": ["Two levels only"],
}


def assert_accepts(function, released):
    """Old arguments keep their place, kind and default. New ones are optional, and keywords or last.

    One that had to be given may have gained a default.
    """
    required = {name: default for name, _, default in released if "_empty" in default}
    now = [[name, kind, required.get(name, default)] for name, kind, default in arguments(function)]
    assert [each for each in now if each in released] == released
    added = [each for each in now if each not in released]
    assert all("_empty" not in default for _, _, default in added)
    positional = [each for each in released if each[1] == "POSITIONAL_OR_KEYWORD"]
    assert now[: len(positional)] == positional


@pytest.mark.parametrize("name", RELEASED["names"])
def test_names(name):
    found = operator.attrgetter(name)(ci)
    assert callable(found)
    if RELEASED["names"][name] is not None:
        assert_accepts(found, RELEASED["names"][name])


@pytest.mark.parametrize("name", RELEASED["methods"])
def test_methods(name):
    owner, method = name.split(".")
    assert_accepts(getattr(OBJECTS[owner], method), RELEASED["methods"][name])


@pytest.mark.parametrize("owner", RELEASED["attributes"])
def test_attributes(owner):
    assert [name for name in RELEASED["attributes"][owner] if not hasattr(OBJECTS[owner], name)] == []


def test_import_paths_and_errors():
    for name in ("constraints", "plotting", "examples"):
        assert importlib.import_module(f"cvx_invariance.{name}") is getattr(ci, name)
    assert issubclass(ci.InputError, ValueError)
    assert issubclass(ci.NoisyDataError, ci.InputError) and issubclass(ci.LimitError, ci.InputError)


@pytest.mark.parametrize("command", RELEASED["flags"])
def test_flags(command):
    now, released = flags()[command], RELEASED["flags"][command]
    assert {flag: now.get(flag) for flag in released} == released
    assert not any(required for flag, (_, _, required, _) in now.items() if flag not in released and flag[0] == "-")


@pytest.mark.parametrize(
    ("line", "status"),
    [
        ("demo", 0),
        ("inspect paper.npz", 0),
        ("inspect stuck.npz", 1),
        ("inspect absent.npz", 2),
        ("design paper.npz --state-limits -500:500 -100:100", 0),
        ("design paper.npz --state-limits -1:1", 1),
        ("design paper.npz --state-limits -1:1 --lam 2", 2),
        ("verify paper.npz --state-limits -5:5 -1:1 --gain 0.4 -1.2", 0),
        ("verify paper.npz --state-limits -5:5 -1:1 --gain 0 0", 1),
        ("verify paper.npz --gain 0 0", 2),
        ("design paper.npz --state-limits -1:1 --input-limits -2:2 --ellipsoid", 0),
        ("design paper.npz --state-limits -1:1 --input-limits -2:2 --any-law", 0),
        ("design paper.npz --state-limits -1:1 --any-law", 2),
        ("design paper.npz --state-limits -1:1 --input-limits -2:2 --rate 1", 2),
        ("design paper.npz --state-limits -1:1 --input-limits -2:2 --prefer wide", 2),
        (f"export {shlex.quote(str(HERE / 'v4_wide.json'))}", 1),
        (f"export {shlex.quote(str(HERE / 'v4_wide.json'))} --accept heavy-tail between-the-steps", 0),
        (f"export {shlex.quote(str(HERE / 'v4_nearest.json'))}", 1),
        (f"export {shlex.quote(str(HERE / 'v4_scheduled.json'))}", 2),
        (f"export {shlex.quote(str(HERE / 'v1_certified.json'))} --filter paper.npz", 0),
        (f"export {shlex.quote(str(HERE / 'v3_room.json'))} --accept hidden-dynamics", 0),
        (f"export {shlex.quote(str(HERE / 'v1_infeasible.json'))}", 1),
        (f"export {shlex.quote(str(HERE / 'v3_any_law.json'))}", 2),
    ],
)
def test_exit_statuses(line, status, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    data = OBJECTS["Data"]
    np.savez("paper.npz", U0=data.U0, X0=data.X0, X1=data.X1)
    np.savez("stuck.npz", U0=0 * data.U0, X0=data.X0, X1=0.5 * data.X0)
    assert main(shlex.split(line)) == status


def assert_holds(again, stored):
    """Every stored value is there again, in a result within the result too. A doubt may have become an assumption."""
    assert again["assumptions"][: len(stored["assumptions"])] == stored["assumptions"]
    for doubt in stored.get("doubts", []):
        assert any(doubt.split(": ", 1)[-1] in text for text in again["doubts"] + again["assumptions"])
    for key in stored.keys() - {"version", "checksum", "doubts", "assumptions"}:
        if key == "nearest" and stored[key]:
            assert_holds(again[key], stored[key])
        else:
            assert again[key] == stored[key], key


@pytest.mark.parametrize("path", sorted(HERE.glob("v*.json")), ids=lambda path: path.stem)
def test_stored_results_open_whole(path):
    stored, r = json.loads(path.read_text()), ci.Result.from_json(path.read_text())
    again = json.loads(r.to_json())
    assert_holds(again, stored)
    assert [doubt.partition(":")[0] for doubt in r.doubts] == DOUBTS.get(path.stem, [])
    assert r.status == ("doubtful" if r.doubts and not r.accepted else stored["status"])
    assert r.accept(*r.doubts).status == stored["status"]
    for name in ("reason", "method", "K", "k0", "lam", "input_use", "best_lam", "blocking"):
        assert_array_equal(getattr(r, name), np.inf if stored[name] == "inf" else stored[name])
    for key, value in (stored["S"] or {}).items():
        assert_array_equal(getattr(r.S, key), value)
    assert r.status in repr(r) and len(r.plot())
    assert stored["version"] < again["version"] or stored["checksum"] == again["checksum"]


def test_a_stored_version_1_result_opens():
    r = ci.Result.from_json((HERE / "v1_affine.json").read_text())
    # x+ = 2 x + u around x = 10, u = -10, with |x - 10| <= 1 and |u + 10| <= 1.5.
    assert r and r.lam == approx(0.5, abs=1e-6)
    assert r.control(11) == approx([-11.5], abs=1e-6) and r.lyapunov(10.5) == approx(0.5)
    assert r.P.shape == (2, 2) and r.G.shape == (5, 2) and "x1 - 10" in repr(r)
    assert len(r.plot()) == 4


def test_version_1_has_no_history_and_no_doubts():
    r = ci.Result.from_json((HERE / "v1_affine.json").read_text())
    assert (r.past, r.every, r.doubts, r.band) == ((0, 0), 1, (), None)
    assert r.controller()(11) == approx([-11.5], abs=1e-6) and json.loads(r.to_json())["version"] == 6


@pytest.mark.parametrize("path", sorted(HERE.glob("proof*.json")), ids=lambda path: path.stem)
def test_stored_proofs_still_hold(path):
    oracle.assert_confirmed(json.loads(path.read_text()), exact.check(path.read_text()))


def test_the_doubts_about_the_papers_example_have_become_assumptions():
    r = ci.Result.from_json((HERE / "v5_paper.json").read_text())
    assert r and [text.partition(":")[0] for text in r.assumptions[-2:]] == [
        "Not tested by the log. Limits beyond the log",
        "Not tested by the log. Untested jumps",
    ]


def test_the_filter_of_a_stored_result_allows_for_rounded_readings():
    # From the reading 0, with x+ = 1.25 x + u and steps of 0.1, the next reading may be u + 0.1125.
    x, u = np.random.default_rng(1).uniform(-1, 1, (2, 1, 300))
    data = ci.Data(u, x.round(1), (1.25 * x + u).round(1), resolution=(0.1, 0))
    guard = ci.SafetyFilter(data, ci.Result.from_json((HERE / "v5_rounded.json").read_text()))
    assert 0.8 < guard(0, 1)[0] <= 1 - 0.1125


def test_a_result_of_version_1_has_a_proof():
    proof = ci.Result.from_json((HERE / "v1_certified.json").read_text()).to_proof(OBJECTS["Data"])
    oracle.assert_confirmed(json.loads(proof), exact.check(proof))
