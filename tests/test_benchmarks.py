import pandas as pd
import pytest

from benchmarks import solvers, speed

from .conftest import SOLVERS


@pytest.mark.slow
def test_all_solvers_agree_in_the_quick_comparison(tmp_path, monkeypatch):
    monkeypatch.setattr(solvers, "SIZES", {"states": (2,)})
    status = solvers.main(["--quick", "--out", str(tmp_path), "--solvers", *SOLVERS])
    table = pd.read_csv(tmp_path / "solvers.csv")
    assert status == 0, table[~(table.error <= solvers.AGREEMENT)].to_string()
    assert table.groupby(["problem", "method", "solver"]).ngroups == 4 * 3 * 4
    assert "cvxpy" in table.machine[0] and len(list(tmp_path.glob("*.png"))) == 4


@pytest.mark.slow
def test_a_case_that_overruns_is_stopped():
    assert solvers.Worker(1e-4).run(("MinLambda", "paper", "states", 10), "HIGHS") == {"status": "time limit"}


@pytest.mark.parametrize("case", [speed.paper_example, speed.many_facets, speed.noisy])
@pytest.mark.slow
def test_the_baselines_solve_the_same_problem(case):
    ours, theirs, *comparable = case()
    assert (comparable[0] if comparable else ours)() == pytest.approx(theirs(), abs=1e-6)
