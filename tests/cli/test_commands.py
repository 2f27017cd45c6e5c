import os
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import cvx_invariance as ci
from cvx_invariance.cli import main

from ..plants import PAPER

HEATER = 'heater.csv --states "Temperature 1" "Temperature 2" --inputs "Heater 1" "Heater 2" --every 6'
TASK = "--state-limits 35:55 25:45 --input-limits 0:100 --noise auto"
PLANT = "paper.csv --states a b --inputs u"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    ci.examples.heater_log().to_csv("heater.csv", index=False)
    data = PAPER.data()
    np.savetxt("paper.csv", np.vstack([data.X0, data.U0]).T, delimiter=",", header="a,b,u")
    np.savez("paper.npz", U0=data.U0, X0=data.X0, X1=data.X1)

    def run(line, expected):
        try:
            status = main(shlex.split(line))
        except SystemExit as stop:
            status = stop.code
        text = " ".join("".join(capsys.readouterr()).split())
        assert status == expected, text
        return text

    return run


def test_demo_runs_as_a_module_without_warnings():
    done = subprocess.run([sys.executable, "-m", "cvx_invariance", "demo"], capture_output=True, text=True, check=True)
    assert not done.stderr
    assert done.stdout.count("[0.379, -0.692]") == 2 and "level        0.758333" in done.stdout


@pytest.mark.slow
@pytest.mark.parametrize(
    ("line", "unbuffered"),
    [
        ("demo --log kept.txt", "1"),
        (f"design {HEATER} {TASK} --json kept.txt", "1"),
        (f"design {HEATER} {TASK} --json kept.txt", ""),
    ],
)
def test_a_reader_that_leaves_early_costs_no_file(run, line, unbuffered):
    reading, writing = os.pipe()
    os.close(reading)
    with os.fdopen(writing, "w") as unread:
        done = subprocess.run(
            [sys.executable, "-m", "cvx_invariance", *shlex.split(line), "--plot", "kept.png"],
            stdout=unread,
            stderr=subprocess.PIPE,
            env={**os.environ, "PYTHONUNBUFFERED": unbuffered},
            check=False,
        )
    assert done.returncode == 0 and b"pipe" not in done.stderr.lower()
    assert Path("kept.txt").stat().st_size and Path("kept.png").read_bytes().startswith(b"\x89PNG")


def test_the_demos_log_replaces_no_other_file(run):
    run("demo --log heater.csv", 0)
    assert "is not the demo's log" in run("demo --log paper.csv", 2)


def test_design_then_verify(run):
    text = run(f"design {HEATER} {TASK} --json gain.json --plot gain.png", 0)
    assert "Heater 1 (%) = " in text and "(Temperature 1 (degC) - 45)" in text and "is an estimate" in text
    saved = ci.Result.from_json(Path("gain.json").read_text())
    assert saved.control([45, 35]) == approx(50 + saved.k0) and "estimate" in saved.assumptions[-1]
    assert Path("gain.png").read_bytes().startswith(b"\x89PNG")
    for line in ("heater.csv", f"{HEATER} {TASK}"):
        assert f"level {saved.lam:.6g}" in run(f"verify {line} --gain gain.json", 0)
    run("verify heater.csv --gain gain.json --input-limits 10:90", 1)
    assert "--every 6" in run("verify heater.csv --gain gain.json --every 3", 2)


@pytest.mark.slow
def test_negative_limits_and_find_set(run):
    limits = "--state-limits -10:10 --input-limits -2:2"
    assert "try --find-set" in run(f"design {PLANT} {limits}", 1)
    run(f"design {PLANT} {limits} --find-set --json set.json", 0)
    assert ci.Result.from_json(Path("set.json").read_text()).S.volume > 270
    run(f"verify {PLANT} {limits} --gain set.json", 0)
    run(f"verify {PLANT} --state-limits -1:1 --gain set.json", 1)
    run("design paper.npz --state-limits -10:10 -inf:inf --input-limits -2:2 --find-set --json set.json", 0)
    run("verify paper.npz --gain set.json", 0)


def test_verify_a_typed_gain(run):
    # On |a| <= 5 and |b| <= 1 the first state alone reaches (0.8 * 5 + 0.5) / 5.
    assert "level 0.9 " in run(f"verify {PLANT} --state-limits -5:5 -1:1 --gain 0.4 -1.2", 0)
    assert "level 3.2 " in run(f"verify {PLANT} --state-limits -5:5 -1:1 --gain '[0, 0]'", 1)


def test_strict_fails_on_what_the_log_did_not_test(run):
    assert "Not tested" not in run(f"design {HEATER} {TASK} --strict", 0)
    far = f"design {PLANT} --state-limits -500:500 -100:100"
    assert "Not tested by the log. Limits beyond the log" in run(f"{far} --json far.json", 0)
    for line in (far, "export far.json"):
        assert "counts as a doubt: limits beyond the log and untested jumps" in run(f"{line} --strict", 1)
        run(f"{line} --strict --accept limits-beyond-the-log --accept 'Untested jumps'", 0)


def test_inspect(run):
    assert "are informative" in run(f"inspect {HEATER} --time Time --affine", 0)
    assert "No window holds its input for --every 500" in run(f"inspect {HEATER} --every 500", 2)
    Path("stuck.csv").write_text("x,u\n1,0\n0.5,0\n0.25,0\n")
    assert "u never moves" in run("inspect stuck.csv --states x --inputs u", 1)


@pytest.mark.parametrize(
    ("flags", "status", "message"),
    [
        ("--state-limits 35:55 25:45", 2, "--noise auto adds"),
        ("--state-limits 55:35", 2, "LOW must be below HIGH"),
        ("--state-limits nan:5", 2, "LOW must be below HIGH"),
        ("--state-limits 35", 2, "LOW:HIGH"),
        ("--state-limits 1:2 1:2 1:2", 2, "3 values"),
        (f"{TASK} --noise loud", 2, "'auto' or numbers"),
        (f"{TASK} --noise 0.001", 2, "too small"),
        (f"{TASK} --state-point 0", 2, "strictly within"),
        (f"{TASK} --input-limits 0:inf", 2, "--input-point"),
        (f"{TASK} --solver NONE", 2, "unknown"),
        (f"{TASK} --plot no/folder.png", 2, "folder that exists"),
        (f"{TASK} --plot gain.doc", 2, "must end in"),
        (f"{TASK} --json heater.csv", 2, "would overwrite"),
        (f"{TASK} --lam 0.1", 1, "left as it was"),
    ],
)
def test_a_failed_run_leaves_files_as_they_were(run, tmp_path, flags, status, message):
    Path("gain.json").write_text(ci.verify(ci.Model(0.5), S=ci.box(1)).to_json())
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert message in run(f"design {HEATER} --json gain.json {flags}", status)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


OVEN = "oven.csv --outputs Temperature --inputs Power --time Time"


def test_auto_then_verify(run):
    ci.examples.Oven().log().to_csv("oven.csv", index=False)
    limits = "--state-limits 75:85 --input-limits 0:100"
    text = run(f"design {OVEN} {limits} --auto --every 4 --strict --json a.json --plot a.png", 0)
    assert "Temperature (degC)[-1]" in text and "20 s (4 samples)" in text and "ci.find_set(steps" in text
    assert "Result: certified" in run("verify oven.csv --gain a.json", 0)
    assert "leave out --noise" in run(f"design {OVEN} {limits} --auto --noise 1", 2)


@pytest.mark.slow
def test_a_history_with_a_moving_input(run):
    ci.examples.Oven().log().to_csv("oven.csv", index=False)
    task = f"design {OVEN} --state-limits 75:85 --input-limits 0:100 --noise auto --find-set --every 8"
    run(f"{task} --past 0 2 --unheld --json a.json", 0)
    assert ci.Result.from_json(Path("a.json").read_text()).past == (0, 2)
    run("verify oven.csv --gain a.json", 0)
    assert "past" in run(f"{task} --past -1", 2)


def test_a_doubt_comes_first_and_stops_every_command_until_it_is_accepted(run):
    ci.examples.Oven().log().to_csv("oven.csv", index=False)
    task = f"design {OVEN} --state-limits 55:105 --input-limits 0:100 --noise auto --every 12 --proof proof.json"
    text = run(f"{task} --json law.json", 1)
    assert text.startswith("Result: doubtful doubt Hidden dynamics") and "Try --past 1 1" in text
    assert "--accept hidden-dynamics." in text and not Path("proof.json").exists()
    for line in ("export law.json -o law.c", "export law.json --filter oven.csv -o law.c"):
        assert "--accept hidden-dynamics." in run(line, 1) and not Path("law.c").exists()
    run("verify oven.csv --gain law.json", 1)
    assert "no doubt named 'hidden'" in run(f"{task} --accept hidden", 2)
    run("export law.json --accept hidden-dynamics -o law.c", 0)
    run(f"{task} --json law.json --accept hidden-dynamics", 0)
    assert all("Accepted doubt: Hidden dynamics" in Path(name).read_text() for name in ("law.c", "proof.json"))
    run("verify oven.csv --gain law.json", 0)
    run("export law.json --filter oven.csv -o law.c", 0)
    assert "hidden dynamics" in run(f"inspect {OVEN} --every 12 --affine", 0)


@pytest.mark.parametrize("header", ["", ",level,\n"])
def test_a_saved_result_remembers_columns_that_have_no_name(header, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    random, rows, y = np.random.default_rng(1), [], 0.0
    for k, u in enumerate(np.repeat(random.integers(0, 11, 60), 5)):
        rows.append(f"{u},{y:.4f},{k}\n")
        y = 0.7 * y + 0.3 * u + random.uniform(-0.02, 0.02)
    (tmp_path / "bare.txt").write_text(header + "".join(rows))
    lines = [
        "design bare.txt --outputs 1 --inputs 0 --state-limits 3:7 --input-limits 0:10 --auto --json law.json",
        "verify bare.txt --gain law.json",
        "export law.json --filter bare.txt -o guard.c",
    ]
    assert [main(line.split()) for line in lines] == [0, 0, 0]


def test_a_proof_is_saved_and_checked(run):
    run(f"design {HEATER} {TASK} --proof proof.json", 0)
    assert "Proven: the gain keeps S invariant" in run("check proof.json", 0)
    text = Path("proof.json").read_text()
    Path("proof.json").write_text(text.replace('"level": 0.', '"level": 0.0'))
    assert "Not proven: the level" in run("check proof.json", 1)
    Path("proof.json").write_text(text[:-9])
    assert "not JSON" in run("check proof.json", 2)
    assert "absent.json" in run("check absent.json", 2)


def test_without_a_proof_no_file_changes(run):
    run("design paper.npz --state-limits -500:500 -100:100 --json law.json --proof proof.json", 0)
    before = [Path(name).read_text() for name in ("law.json", "proof.json")]
    run("design paper.npz --state-limits -1:1 --json law.json --proof proof.json", 1)
    assert "do not cover --ellipsoid" in run("design paper.npz --state-limits -1:1 --ellipsoid --proof proof.json", 2)
    assert "already uses" in run("design paper.npz --state-limits -1:1 --json new.json --proof new.json", 2)
    x = np.random.default_rng(0).uniform(-1, 1, (1, 9))
    np.savez("tied.npz", U0=-x, X0=x, X1=0.5 * x)
    text = run("design tied.npz --state-limits -1:1 --json law.json --plot law.png --proof proof.json", 2)
    assert "do not cover collinear signals" in text and not Path("law.png").exists()
    assert [Path(name).read_text() for name in ("law.json", "proof.json")] == before


WRITERS = {
    "a.json": "design paper.npz --state-limits -500:500 -100:100 --json",
    "b.json": "design paper.npz --state-limits -500:500 -100:100 --proof",
    "a.c": "export a.json -o",
    "a.pdf": "verify paper.npz --gain a.json --plot",
    "a.csv": "demo --log",
}


def test_a_command_replaces_only_a_file_of_its_own_kind(run):
    for name, line in WRITERS.items():
        Path(name).touch()  # an empty file has nothing to lose
        run(f"{line} {name}", 0)
        assert "Saved" in run(f"{line} {name}", 0)
    contents = {name: Path(name).read_bytes() for name in WRITERS} | {"notes": b'{"format": 1}', "paper": b"%PDF-1.4"}
    nearest = f"design {HEATER} --auto --state-limits 0:1 --input-limits 0:1 --nearest"
    for own, line in [*WRITERS.items(), ("a.json", nearest), ("a.json", "verify paper.npz --gain a.json --json")]:
        for content in (content for name, content in contents.items() if name != own):
            Path("other.png").write_bytes(content)
            assert "is left as it is" in run(f"{line} other.png", 2)
            assert Path("other.png").read_bytes() == content
