"""Each hint in Python's words and as flags, which the command line must then take."""

import ast
import re
import shlex

import pytest

import cvx_invariance as ci
from cvx_invariance._display import Hint, worded_by
from cvx_invariance.cli import main
from cvx_invariance.cli.arguments import as_flags

from ..conftest import ROOT
from ..release.surface import flags


@pytest.mark.parametrize(
    ("hint", "in_python", "typed"),
    [
        (Hint("past", (1, 2)), "past=(1, 2)", "--past 1 2"),
        (Hint("lam", 0.999), "lam=0.999", "--lam 0.999"),
        (Hint("prefer", "wide"), 'prefer="wide"', "--prefer wide"),
        (Hint("outliers", 3, "design"), "outliers=3 to design", "--outliers 3"),
        (Hint("on_change", ...), "on_change=", "--on-change"),
        (Hint("time", False), "time=False", "--no-time"),
        (Hint("time_format", "%H %M"), 'time_format="%H %M"', '--time-format "%H %M"'),
        (Hint("margin", 1.5), "noise_bound(data, margin=1.5)", "--noise auto --margin 1.5"),
        (Hint("resolution", ([0.1, 0.5], [1.0])), "resolution=([0.1, 0.5], [1])", "--resolution 0.5 1"),
        (Hint("accept", ["drift", "heavy tail"]), 'result.accept("drift", "heavy tail")', "--accept drift heavy-tail"),
    ],
)
def test_both_wordings(hint, in_python, typed):
    with worded_by(as_flags):
        assert f"{hint}" == typed
    assert f"{hint}" == in_python


def test_every_hint_in_the_library_names_flags_that_exist():
    known, names = {flag for command in flags().values() for flag in command}, set()
    for path in (ROOT / "cvx_invariance").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "Hint":
                names.add(getattr(node.args[0], "value", "every"))
    worded = " ".join(as_flags(Hint(name, False) if name == "held" else Hint(name)) for name in names)
    assert len(names) > 25 and set(re.findall(r"--\S+?(?=[\s',]|$)", worded)) <= known


def test_a_column_that_looks_like_an_argument_keeps_its_name(tmp_path, capsys):
    log = ci.examples.Oven().log(200).set_axis(["time", "every=2", "lam=1"], axis=1)
    log.to_csv(tmp_path / "log.csv", index=False)
    main(shlex.split(f"inspect {tmp_path / 'log.csv'} --states lam=1 --inputs every=2"))
    shown = capsys.readouterr().out
    assert "lam=1:" in shown and "--lam" not in shown
