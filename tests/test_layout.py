import ast
import graphlib
import subprocess
import sys
from functools import cache

import numpy as np
import pytest

import cvx_invariance as ci
from cvx_invariance.plants import dynamics_of
from cvx_invariance.results import Specification
from cvx_invariance.systems import InputLimits

from .conftest import ROOT

LAYERS = [
    *("__main__", "cli", "examples", "tuning", "plotting", "runtime", "proofs", "exact", "readers"),
    *("invariant", "problems", "methods", "constraints", "results", "advice", "safety", "impulse", "inference"),
    *("checker", "laws", "uncertainty", "evidence", "sets", "_display", "_clock", "_arrays", "_limits", "errors"),
]
ON_FIRST_USE = {  # by `plot`, `controller`, `to_c` and `to_proof`
    "results/result.py": {"plotting", "runtime", "proofs"},
    "sets/operations.py": {"plotting"},
}
PACKAGE = ROOT / "cvx_invariance"
MODULES = sorted(path.relative_to(PACKAGE) for path in PACKAGE.rglob("*.py") if path != PACKAGE / "__init__.py")


@cache
def parsed(module):
    return ast.parse((PACKAGE / module).read_text(encoding="utf-8"))


def imports(module, walk=ast.walk):
    """The layers and the other packages that a module imports; by default, inside functions too."""
    for node in walk(parsed(module)):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.level in (0, len(module.parts)):
            yield from [node.module.split(".")[0]] if node.module else (alias.name for alias in node.names)


@pytest.mark.parametrize("module", MODULES, ids=str)
def test_imports_point_down(module):
    rank, used = LAYERS.index(module.parts[0].removesuffix(".py")), set(imports(module))
    above = {"cvx_invariance", *LAYERS[:rank]}
    assert not above & set(imports(module, ast.iter_child_nodes))
    assert above & used == ON_FIRST_USE.get(module.as_posix(), set())
    assert "cvxpy" not in used or LAYERS[rank] in ("examples", "problems", "methods", "constraints")


def test_heavy_packages_load_on_first_use():
    code = (
        "import sys, cvxpy; before = set(sys.modules); import cvx_invariance as ci; paper = ci.examples.paper();"
        "assert ci.MinLambda(paper.data(), paper.S, paper.U).solve();"
        "print(*{'matplotlib', 'pandas', 'polytope', 'tqdm'} & (set(sys.modules) - before))"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stdout.strip() == b""


def siblings(module):
    """The modules of its own package that a module imports, for annotations and inside functions too."""
    for node in ast.walk(parsed(module)):
        if isinstance(node, ast.ImportFrom) and node.level == 1:
            names = [node.module] if node.module else [alias.name for alias in node.names]
            yield from (module.with_name(f"{name}.py") for name in names)


def test_no_modules_import_each_other():
    order = graphlib.TopologicalSorter({module: set(siblings(module)) for module in MODULES}).static_order()
    assert set(order) >= set(MODULES)  # a circle raises


def test_the_checker_is_the_ground_floor():
    below = LAYERS[LAYERS.index("checker") + 1 :]
    assert [layer for layer in below if not layer.startswith("_")] == [
        "laws",
        "uncertainty",
        "evidence",
        "sets",
        "errors",
    ]


def test_what_a_question_holds_is_immutable():
    paper = ci.examples.paper()
    dynamics = dynamics_of(paper.data(T=60, noise=0.1), 0.1).around(np.ones(2))
    question = Specification.posed(dynamics, InputLimits(dynamics.layout, paper.U), None, "verify")
    for each in (
        question,
        question.limits,
        dynamics,
        dynamics.base,
        dynamics.plants,
        dynamics.disturbance,
        *dynamics.maps,
    ):
        with pytest.raises(AttributeError):
            each.layout = None
