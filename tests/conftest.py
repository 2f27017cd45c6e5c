import os
from pathlib import Path

import pytest

os.environ["MPLBACKEND"] = "agg"
os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"  # the tests already run on every core

ROOT = Path(__file__).parent.parent
SOLVERS = ["HIGHS", "CLARABEL", "SCS", "SCIPY"]


def first(count, cases):
    """Cases for `parametrize`, of which only so many run in the quick suite. The others are slow."""
    return [each if index < count else pytest.param(each, marks=pytest.mark.slow) for index, each in enumerate(cases)]


def finding(name, texts):
    """The one doubt, or untested assumption, that has this name."""
    (found,) = (text for text in texts if text.removeprefix("Not tested by the log. ").startswith(name))
    return found


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_make_scheduler(config, log):
    """A file stays on one core, so that the designs which its tests share are made once."""
    from xdist.scheduler import LoadFileScheduling

    return LoadFileScheduling(config, log)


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
