"""The manual and the notebooks run as written."""

import doctest
import inspect
import re
import shlex

import cvxpy
import nbformat
import numpy as np
import pytest
from nbclient import NotebookClient

import cvx_invariance as ci
from cvx_invariance import _limits
from cvx_invariance.cli import main
from cvx_invariance.problems.problem import Problem
from cvx_invariance.runtime import Controller

from .conftest import ROOT

PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").glob("*.md"))]
NAMED = [getattr(module, name) for module in (ci, ci.constraints, ci.plotting, ci.examples) for name in module.__all__]
PUBLIC = [Problem, Controller] + [
    each for each in NAMED if callable(each) and not (inspect.isclass(each) and issubclass(each, Exception))
]
PROBLEMS = [each for each in NAMED if inspect.isclass(each) and issubclass(each, Problem)]


def blocks(page):
    return re.findall(r"```(python|sh)\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


def runnable(page):
    return any(kind == "python" or re.search("^cvx-invariance", code, re.MULTILINE) for kind, code in blocks(page))


@pytest.mark.parametrize("page", [page for page in PAGES if runnable(page)], ids=lambda page: page.name)
@pytest.mark.slow
def test_examples(page, tmp_path, monkeypatch, capsys):
    """A comment after a print is the start of what it prints."""
    monkeypatch.chdir(tmp_path)
    names = {}
    for kind, code in blocks(page):
        if kind == "python":
            exec(code, names)
            printed = capsys.readouterr().out
            for promised in re.findall(r"^print\(.*\)  # (.*)", code, re.MULTILINE):
                assert promised.removesuffix("...") in printed
        for line in re.findall(r"^cvx-invariance (.*)", code.replace("\\\n", " "), re.MULTILINE):
            assert main(shlex.split(line, comments=True)) == 0


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8")):
        assert (page.parent / target).exists(), target


@pytest.mark.parametrize("problem", PROBLEMS, ids=lambda problem: problem.__name__)
def test_help_has_the_formula_and_every_parameter(problem):
    text, _, rest = inspect.getdoc(problem).partition("Parameters\n----------\n")
    assert re.search(r"::\n\n    .*(<=|⪰)", text)
    entries = re.findall(r"^(\w[\w, ]*) : ", rest.partition("Examples\n")[0], re.MULTILINE)
    assert ", ".join(entries).split(", ") == list(inspect.signature(problem).parameters)


def test_the_reference_is_complete():
    page = (ROOT / "docs/reference.md").read_text(encoding="utf-8")
    listed = set(re.findall(r"\w+", " ".join(re.findall(r"```\{eval-rst\}(.*?)```", page, re.DOTALL))))
    assert listed >= {each.__name__.rpartition(".")[2] for each in NAMED}


@pytest.mark.parametrize("thing", PUBLIC, ids=lambda thing: thing.__name__)
def test_docstring_examples(thing, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runner, report = doctest.DocTestRunner(), []
    for test in doctest.DocTestFinder().find(thing, globs={"ci": ci, "cp": cvxpy, "np": np}):
        runner.run(test, out=report.append)
    assert ">>>" in thing.__doc__ and not runner.failures, "".join(report)


def test_the_limits_are_stated():
    page = (ROOT / "docs/limits.md").read_text(encoding="utf-8")
    assert all(f"{value:,}" in page for name, value in vars(_limits).items() if name.isupper())


@pytest.mark.parametrize("path", sorted((ROOT / "notebooks").glob("*.ipynb")), ids=lambda path: path.name)
@pytest.mark.slow
def test_notebooks(path, tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND")
    notebook = nbformat.read(path, as_version=4)
    assert any(cell.get("outputs") for cell in notebook.cells), "notebooks are stored with their outputs"
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()


@pytest.mark.parametrize("call", [each for each in NAMED if inspect.isfunction(each)], ids=lambda call: call.__name__)
def test_help_shows_a_short_signature(call):
    assert len(str(inspect.signature(call))) < 480
