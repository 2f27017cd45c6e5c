"""What is released keeps working.

Commit 738eccd wrote `surface.json`. Commits 4f69a1e, 11792d7, cb44e7b and 738eccd wrote the results of versions 1 to 4.
Those of version 5, and the proofs, are from the present formats.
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
        (f"export {shlex.quote(str(HERE / 'v4_wide.json'))}", 0),
        (f"export {shlex.quote(str(HERE / 'v4_nearest.json'))}", 1),
        (f"export {shlex.quote(str(HERE / 'v4_scheduled.json'))}", 2),
        (f"export {shlex.quote(str(HERE / 'v1_certified.json'))} --filter paper.npz", 0),
        (f"export {shlex.quote(str(HERE / 'v3_room.json'))}", 0),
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
    """Every stored value is there again, in a result within the result too."""
    for key in stored.keys() - {"version", "checksum"}:
        if key == "nearest" and stored[key]:
            assert_holds(again[key], stored[key])
        else:
            assert again[key] == stored[key], key


@pytest.mark.parametrize("path", sorted(HERE.glob("v*.json")), ids=lambda path: path.stem)
def test_stored_results_open_whole(path):
    stored, r = json.loads(path.read_text()), ci.Result.from_json(path.read_text())
    again = json.loads(r.to_json())
    assert_holds(again, stored)
    for name in ("status", "reason", "method", "K", "k0", "lam", "input_use", "best_lam", "blocking", "assumptions"):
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
    assert r.controller()(11) == approx([-11.5], abs=1e-6) and json.loads(r.to_json())["version"] == 5


@pytest.mark.parametrize("path", sorted(HERE.glob("proof*.json")), ids=lambda path: path.stem)
def test_stored_proofs_still_hold(path):
    oracle.assert_confirmed(json.loads(path.read_text()), exact.check(path.read_text()))


def test_a_result_of_version_1_has_a_proof():
    proof = ci.Result.from_json((HERE / "v1_certified.json").read_text()).to_proof(OBJECTS["Data"])
    oracle.assert_confirmed(json.loads(proof), exact.check(proof))
