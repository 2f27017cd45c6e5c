import ast
import subprocess
import sys

import pytest

from .conftest import ROOT

LAYERS = [
    *(
        "__main__",
        "cli",
        "examples",
        "synthesis",
        "runtime",
        "problems",
        "methods",
        "constraints",
        "certify",
        "plotting",
    ),
    *("readers", "advice", "uncertainty", "evidence", "sets", "_display", "_arrays", "_limits", "errors"),
]
PACKAGE = ROOT / "cvx_invariance"
MODULES = sorted(path.relative_to(PACKAGE) for path in PACKAGE.rglob("*.py") if path != PACKAGE / "__init__.py")


def imports(module):
    """The layers and the other packages that a module imports, inside functions too."""
    for node in ast.walk(ast.parse((PACKAGE / module).read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.level in (0, len(module.parts)):
            yield from [node.module.split(".")[0]] if node.module else (alias.name for alias in node.names)


@pytest.mark.parametrize("module", MODULES, ids=str)
def test_imports_point_down(module):
    rank, used = LAYERS.index(module.parts[0].removesuffix(".py")), set(imports(module))
    assert not used & {"cvx_invariance", *LAYERS[:rank]}
    assert rank < LAYERS.index("certify") or "cvxpy" not in used


def test_heavy_packages_load_on_first_use():
    code = (
        "import sys, cvxpy; before = set(sys.modules); import cvx_invariance as ci; paper = ci.examples.paper();"
        "assert ci.MinLambda(paper.data(), paper.S, paper.U).solve();"
        "print(*{'matplotlib', 'pandas', 'polytope', 'tqdm'} & (set(sys.modules) - before))"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stdout.strip() == b""
