import os
from pathlib import Path

import pytest

os.environ["MPLBACKEND"] = "agg"
os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"  # the tests already run on every core

ROOT = Path(__file__).parent.parent
SOLVERS = ["HIGHS", "CLARABEL", "SCS", "SCIPY"]


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """The files at the top hold the longest tests. Run last, they would leave the other cores idle."""
    for item in items:
        if "public" in item.fixturenames:
            item.add_marker(pytest.mark.slow)
    items.sort(key=lambda item: item.path.parent != ROOT / "tests")


@pytest.fixture(scope="session")
def public():
    folder = ROOT.parent / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the public TCLab and TRUST files are not in ../shared/data")
    return folder


@pytest.fixture(params=SOLVERS)
def solver(request):
    return request.param


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    import matplotlib.pyplot as plt

    plt.close("all")
