"""The order of the packages, on which the checker's independence rests."""

import ast
import graphlib
import subprocess
import sys
from functools import cache
from importlib.util import resolve_name

import numpy as np
import pytest

import cvx_invariance as ci
from cvx_invariance.plants import dynamics_of
from cvx_invariance.results import Specification
from cvx_invariance.systems import InputLimits

from .conftest import ROOT

LAYERS = [
    *("__main__", "cli", "examples", "tuning", "plotting", "readers", "searches", "problems", "constraints"),
    *("results", "runtime", "proofs", "exact", "advice", "checker", "plants", "systems", "sets"),
    *("_clock", "_display", "_arrays", "_limits", "errors"),
]
PACKAGE = ROOT / "cvx_invariance"
MODULES = sorted(path.relative_to(PACKAGE) for path in PACKAGE.rglob("*.py") if path != PACKAGE / "__init__.py")


@cache
def parsed(module):
    return ast.parse((PACKAGE / module).read_text(encoding="utf-8"))


def imports(module, walk=ast.walk):
    """The full name of all that a module imports, without the library's own; by default, inside functions too."""
    package = ".".join(["cvx_invariance", *module.parent.parts])
    for node in walk(parsed(module)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            source = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{source}.{alias.name}".removeprefix("cvx_invariance.") for alias in node.names)


def under(*folders):
    return [module for module in MODULES if module.as_posix().startswith(folders)]


@pytest.mark.parametrize("module", MODULES, ids=str)
def test_imports_point_down(module):
    layer, used = module.parts[0].removesuffix(".py"), {name.split(".")[0] for name in imports(module)}
    for_the_plot = {"plotting"} if module.as_posix() == "results/result.py" else set()
    assert used & {"cvx_invariance", *LAYERS[: LAYERS.index(layer)]} == for_the_plot
    assert "cvxpy" not in used or layer in ("examples", "problems", "constraints")


def test_no_modules_import_each_other():
    names = {".".join(module.with_suffix("").parts): module for module in MODULES}
    used = {name: imports(module, ast.iter_child_nodes) for name, module in names.items()}
    graph = {name: {each.rpartition(".")[0] for each in found} for name, found in used.items()}
    assert set(graphlib.TopologicalSorter(graph).static_order()) >= set(names)  # a circle raises


@pytest.mark.parametrize("module", under("checker/", "plants/shapes/"), ids=str)
def test_the_checker_and_the_shapes_know_no_noise_model(module):
    assert not [name for name in imports(module) if name.startswith(("plants.noise", "plants.fitting"))]
    assert "noise" not in {node.attr for node in ast.walk(parsed(module)) if isinstance(node, ast.Attribute)}


def test_heavy_packages_load_on_first_use():
    code = (
        "import sys, cvxpy; before = set(sys.modules); import cvx_invariance as ci; paper = ci.examples.paper();"
        "assert ci.MinLambda(paper.data(), paper.S, paper.U).solve();"
        "print(*{'matplotlib', 'pandas', 'polytope', 'tqdm'} & (set(sys.modules) - before))"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stdout.strip() == b""


def test_what_a_specification_holds_is_immutable():
    paper = ci.examples.paper()
    dynamics = dynamics_of(paper.data(T=60, noise=0.1), 0.1).around(np.ones(2))
    spec = Specification.posed(dynamics, InputLimits(dynamics.layout, paper.U), None, "verify")
    parts = dynamics.base, dynamics.plants, dynamics.disturbance, dynamics.premises, dynamics.premises.noise
    for each in (spec, spec.limits, dynamics, *parts, *dynamics.maps):
        with pytest.raises(AttributeError):
            each.layout = None
