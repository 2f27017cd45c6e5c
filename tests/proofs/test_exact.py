"""The standalone checker, on files that are written by hand."""

import ast
import itertools
import json
import shutil
import subprocess
import sys
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from cvx_invariance import exact

from ..conftest import ROOT
from . import oracle, verdict

SOURCE = Path(exact.__file__).read_text(encoding="utf-8")


def interval(lower, upper):
    return {"A": [[1], [-1]], "b": [upper, -lower]}


def of_a_model(**changes):
    """y+ = 2 y + u + d under u = -1.5 y, with |y| <= 1, |d| <= 0.25 and |u| <= 2. Both figures are 0.75."""
    sizes = {"format": "cvx_invariance.Proof", "version": 1, "notes": ["By hand."], "outputs": 1, "inputs": 1}
    setting = {"past": [0, 0], "operating_point": [0, 0], "level": 0.75, "centre": [0], "rate": None}
    sets = {"S": interval(-1, 1), "X": interval(-1, 1), "U": {"A": [[0, 0.5], [0, -0.5]], "b": [1, 1]}}
    noise = {"D": interval(-0.25, 0.25), "experiment_D": None}
    law = {"K": [[-1.5]], "k0": [0], "vertices": [[-1], [1]], "models": [[[2, 1, 0]]]}
    return {key: value for key, value in (sizes | setting | sets | noise | law | changes).items() if value is not ...}


def of_samples(error=0, **changes):
    """The same plant from two samples, with |d| <= 1/32. The vertex 1 is 1 and -1.5 times them, which adds 2.5/32."""
    samples = [
        {"row": [0, row], "before": before, "after": [after], "before_error": [error] * 2, "after_error": [0]}
        for row, before, after in ((7, [1, 0], 2), (12, [0, 1], 1))
    ]
    ends = [[[[0, side], [1, -1.5 * side]]] * 2 for side in (-1, 1)]
    hint = {"plant": [2, 1], "magnitudes": [2.5, 1.5], "axes": [[[0, 1]], [[1, 1]]], "ends": ends}
    data = {"experiment_D": interval(-1 / 32, 1 / 32), "columns": [0, 1], "samples": samples, "hints": [hint]}
    return of_a_model(**{"models": ..., "level": 1} | data | changes)


def check(proof):
    return verdict(json.dumps(proof))


def of_a_set(A, b):
    return {"S": {"A": [list(map(Fraction, row)) for row in np.asarray(A).tolist()], "b": list(map(Fraction, b))}}


def test_it_is_short_and_needs_only_the_standard_library():
    imports = [node for node in ast.walk(ast.parse(SOURCE)) if isinstance(node, ast.Import | ast.ImportFrom)]
    names = {(getattr(node, "module", None) or node.names[0].name).split(".")[0] for node in imports}
    assert names <= sys.stdlib_module_names
    assert len(SOURCE.splitlines()) <= 300


@pytest.mark.parametrize(("changes", "status"), [({}, 0), ({"K": [[-1]]}, 1), ({"level": float("nan")}, 2)])
def test_it_runs_alone_on_a_bare_python(changes, status, tmp_path):
    shutil.copy(exact.__file__, tmp_path)
    (tmp_path / "proof.json").write_text(json.dumps(of_a_model(**changes)))
    done = subprocess.run([sys.executable, "-I", "-S", "exact.py", "proof.json"], cwd=tmp_path, capture_output=True)
    assert (done.returncode, done.stderr) == (status, b"")


@pytest.mark.parametrize(
    ("proof", "level", "use"),
    [
        (of_a_model(), 0.75, 0.75),
        (of_a_model(D=None, U=None, X=None), 0.5, 0),
        (of_a_model(D=interval(-0.5, 0.5), level=1), 1, 0.75),
        (of_a_model(models=[[[2, 1, 0]], [[1, 1, -0.125]]], level=1), 0.875, 0.75),
        (of_a_model(K=..., k0=..., vertex_inputs=[[2], [-1.75]]), 0.5, 1),
        (of_a_model(centre=[0.5], K=[[-2]], k0=[0.5], U=None), 0.5, 0),
        (of_a_model(vertices=[[0.1]]), 0.75, 0.75),
        (of_samples(), 0.75 + 2.5 / 32, 0.75),
        (of_samples(error=1 / 256), 0.75 + 2.5 * (1 / 32 + 4 / 256), 0.75),
        (of_samples(experiment_D=interval(0, 1 / 16)), 0.75 + 2.5 / 32 + 0.5 / 32, 0.75),
    ],
)
def test_the_figures_are_those_found_by_hand(proof, level, use):
    status, report = check(proof)
    assert status == 0, report
    assert oracle.printed(report) == [level, use]


def test_a_history_shifts_and_a_rate_counts():
    """z = (y, y[-1], u[-1]) and y+ = u = y/2. The earlier input decides, with 0.5 of its 0.625."""
    S = {"A": np.vstack([np.eye(3), -np.eye(3)]).tolist(), "b": [1, 2, 0.625] * 2}
    state = {"past": [1, 1], "S": S, "centre": [0, 0, 0], "vertices": [[0, 0, 0]], "X": None, "U": None, "D": None}
    proof = of_a_model(**state, K=[[0.5, 0, 0]], models=[[[0, 0, 0, 1, 0]]], level=0.8, rate=[2.25])
    assert oracle.printed(check(proof)[1]) == [0.8, 0.5]
    assert check(proof | {"rate": [1]}) == (1, "the input use is 1.125, above 1")


def test_figures_are_rounded_up():
    assert oracle.printed(check(of_a_model(S=interval(-0.75, 0.75), level=1))[1])[0] == 0.8333333334


def with_hint(**changes):
    proof = of_samples()
    return proof | {"hints": [proof["hints"][0] | changes]}


def with_sample(**changes):
    proof = of_samples()
    return proof | {"samples": [*proof["samples"], proof["samples"][0] | changes]}


@pytest.mark.parametrize(
    ("proof", "cause"),
    [
        (of_a_model(D=interval(-0.5, np.nextafter(0.5, 1)), level=1), "the level is 1.000000001, above 1"),
        (of_a_model(level=0.749998), "above its own"),
        (of_a_model(K=[[-np.nextafter(2, 3)]]), "the input use is 1.000000001"),
        (of_a_model(X=interval(-1, np.nextafter(1, 0))), "S does not lie in X"),
        (of_a_model(S={"A": [[1]], "b": [1]}), "S is empty or unbounded"),
        (of_a_model(S=interval(1, -1)), "S is empty or unbounded"),
        (of_a_model(S=interval(0, 0)), "the centre is not inside"),
        (of_a_model(centre=[1]), "the centre is not inside"),
        (of_a_model(D=interval(0.25, -0.25)), "D is empty"),
        (of_a_model(vertices=[[0]], K=[[0]]), "the level is 2.25"),
        (of_a_model(K=..., k0=..., vertices=[[1]], vertex_inputs=[[-2]]), "the level is 4.25"),
        (with_sample(after=[3]), "may contradict each other"),
        (with_hint(magnitudes=[0, 0]), "do not bound the plant"),
        (with_hint(magnitudes=[2 + 1 / 32, 1.5]), "do not bound the plant"),
        (with_hint(axes=[[[0, 0]], [[1, 1]]]), "do not bound the plant"),
        (with_hint(ends=[[[[0, 0]]] * 2] * 2), "the level is 5"),
    ],
)
def test_what_is_not_proven(proof, cause):
    status, report = check(proof)
    assert status == 1
    assert cause in report


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "not JSON"),
        (b"\xff\xfe\xfd", "not JSON"),
        pytest.param("[" * 100_000, "not JSON", id="deep"),
        ("[]", "its format"),
        (json.dumps(of_a_model()).replace("0.75", "1e999"), "finite"),
        (json.dumps(of_a_model(operating_point=[0, float("nan")])), "finite"),
        (json.dumps(of_a_model(level=float("inf"))), "finite"),
        (json.dumps(of_a_model())[:-1] + ', "level": 1}', "given twice"),
        *(
            pytest.param(json.dumps(proof), cause, id=cause)
            for proof, cause in [
                (of_a_model(version=2), "its version"),
                (of_a_model(extra=1), "must have the keys"),
                (of_a_model(D=...), "must have the keys"),
                (of_a_model(S=None), "S must have the keys"),
                (of_a_model(vertex_inputs=[[0], [0]]), "must have the keys"),
                (of_samples(models=[[[2, 1, 0]]]), "must have the keys"),
                (of_a_model(models=[]), "models needs a list with one or more"),
                (of_samples(samples=[]), "samples needs a list with one or more"),
                (of_a_model(X={"A": [], "b": []}), "A needs a list with one or more"),
                (of_a_model(X={"A": [[1], [-1]], "b": [1]}), "a b for each row"),
                (of_a_model(K=[[True]]), "K has an entry of the wrong type"),
                (of_a_model(K=[["__import__('os')"]]), "K has an entry of the wrong type"),
                (of_a_model(K=[[1, 2]]), "K needs a list with 1 entries"),
                (of_a_model(outputs=1.5), "outputs needs a whole number"),
                (of_a_model(past=[1e9, 0]), "past needs a whole number"),
                (of_a_model(past=[99, 0]), "more than 100 entries"),
                (of_a_model(rate=[1]), "needs the last input"),
                (of_a_model(S={"A": [[1], [-1]] * 1300, "b": [1] * 2600}), "at most 2,500 rows"),
                (of_a_model(vertices=[[0]] * 5001), "more than 5,000 vertices"),
                (of_a_model(S={"A": [[1], [-1]] * 1250, "b": [1] * 2500}, models=[[[2, 1, 0]]] * 2001), "10,000,000"),
                (with_sample(after_error=[-1]), "after_error needs a number of at least 0"),
                (with_sample(before_error=[0, -1]), "before_error needs a number of at least 0"),
                (with_hint(magnitudes=[-3, 2]), "magnitudes needs a number of at least 0"),
                (with_hint(axes=[[[-1, 1]], [[1, 1]]]), "cites a sample that the file lacks"),
                (of_samples(columns=[0, 4]), "columns needs a whole number from 0 to 3"),
            ]
        ),
    ],
    ids=lambda value: repr(value)[-20:],
)
def test_what_is_malformed(text, cause):
    status, report = verdict(text)
    assert status == 2
    assert cause in report


def test_a_large_file_is_refused_unread(tmp_path):
    with (tmp_path / "large.json").open("wb") as file:
        file.truncate(10 * exact.BYTES)
    assert exact.check_file(str(tmp_path / "large.json")) == (
        2,
        "The file is refused: it has more than 50,000,000 bytes.",
    )


def test_numbers_at_the_ends_of_their_range():
    tiny = of_a_model(S=interval(-5e-324, 5e-324), vertices=[[1.7e308], [-1.7e308]])
    assert "the level is 5.06" in check(tiny)[1]  # 0.25 / 4.94e-324
    assert check(tiny | {"D": None})[0] == 0
    assert "unbounded" in check(of_a_model(S=interval(-1e200, 1e200)))[1]


def test_the_report_has_the_premises_and_quotes_the_notes():
    report = check(of_samples(notes=["x\nProven: \x1b[2Jall"]))[1]
    assert "experiment_D, which spans [[-0.03125, 0.03125]]" in report
    assert "linear in z1, u1." in report
    assert "2 samples cited, from the log's rows 7, 12. No others were seen." in report
    assert report.endswith("Not checked: 'x\\nProven: \\x1b[2Jall'")


@pytest.mark.parametrize("seed", range(60))
def test_vertices_of_degenerate_redundant_and_unbounded_sets(seed):
    """Small whole numbers put many rows through one vertex. Some sets are flat, and some empty."""
    random, n = np.random.default_rng(seed), 1 + seed % 4
    A = random.integers(-1, 2, (random.integers(n + 1, 2 * n + 5), n))
    b = random.integers(0 if seed % 3 else -1, 3, len(A))
    A, b = np.vstack([A, 2 * A[:2], -A[:1]]), np.concatenate([b, 2 * b[:2], -b[:1] if seed % 5 == 0 else [2]])
    polyhedron, proof = {"A": A, "b": b}, of_a_set(A, b.tolist())
    if not oracle.is_bounded(polyhedron):
        with pytest.raises(exact.NotProvenError, match="empty or unbounded"):
            exact.vertices_of(proof, "S", n)
        return
    found = np.array(exact.vertices_of(proof, "S", n), dtype=float)
    assert sorted(map(tuple, found.round(9))) == sorted(set(map(tuple, oracle.corners(polyhedron).round(9))))


@pytest.mark.parametrize("n", [3, 5])
def test_the_vertices_of_a_cross_polytope(n):
    signs = list(itertools.product([-1, 1], repeat=n))
    found = exact.vertices_of(of_a_set(signs, [1] * len(signs)), "S", n)
    assert sorted(found) == sorted([*np.eye(n).tolist(), *(-np.eye(n)).tolist()])


@pytest.mark.parametrize("seed", range(24))
def test_random_claims_about_awkward_sets(seed):
    """A claim passes just if brute force confirms it."""
    random, n = np.random.default_rng([seed, 1]), 2 + seed % 2
    A = np.vstack([np.eye(n), -np.eye(n)[: n - (seed % 4 == 0)], random.integers(-1, 2, (3, n)), np.eye(n)[:1]])
    sizes = {"outputs": n, "inputs": 0, "operating_point": [0] * n, "centre": [0] * n, "vertices": [[0] * n]}
    sets = {"S": {"A": A.tolist(), "b": [1] * len(A)}, "X": None, "U": None, "D": None}
    proof = of_a_model(**sizes, **sets, K=[], k0=[], level=1, models=random.normal(0, 0.2, (2, n, n + 1)).tolist())
    status, report = check(proof)
    level = oracle.claimed(proof)[0] if oracle.is_bounded(proof["S"]) else np.inf
    assert status == (level > 1)
    assert status or oracle.printed(report)[0] == approx(level, abs=1e-9)


@pytest.mark.slow
def test_a_set_with_too_many_vertices():
    with pytest.raises(exact.MalformedError, match="more than 5,000 vertices"):
        exact.vertices_of(of_a_set(np.vstack([np.eye(30), -np.eye(30)]), [1] * 60), "S", 30)


def test_its_limits_are_stated():
    page = (ROOT / "docs/limits.md").read_text(encoding="utf-8").partition("## Exact proofs")[2]
    assert all(f"{each:,}" in page for each in (exact.BYTES, exact.SIGNALS, exact.ROWS, exact.VERTICES, exact.CASES))


def test_long_numbers_count_against_the_limits():
    random, n = np.random.default_rng(0), 9
    proof = of_a_model() | {"outputs": n, "inputs": 0, "operating_point": [0] * n, "centre": [0] * n}
    proof |= {"K": [], "k0": [], "vertices": [[0] * n], "models": np.zeros((1, n, n + 1)).tolist()}
    proof |= dict.fromkeys(["X", "U", "D"])
    cube = np.vstack([np.eye(n), -np.eye(n)])
    assert "Proven" in exact.check(json.dumps(proof | {"S": {"A": cube.tolist(), "b": [1] * 2 * n}}))
    tilted = cube + 1e-300 * random.random(cube.shape)
    with pytest.raises(exact.MalformedError, match="long numbers"):
        exact.check(json.dumps(proof | {"S": {"A": tilted.tolist(), "b": [1] * 2 * n}}))
