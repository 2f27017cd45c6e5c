import pandas as pd
import pytest

from benchmarks import solvers, speed, two_states

from .conftest import SOLVERS


@pytest.mark.slow
def test_the_solvers_agree_on_the_small_suite(tmp_path, capsys):
    solvers.main(["small", "--repeats", "1", "--limit", "300", "--out", str(tmp_path), "--solvers", *SOLVERS])
    table = pd.read_csv(tmp_path / "solvers.csv")
    assert set(table.status[table.solver == "CLARABEL"]) == {"certified"}
    assert set(table.status[table.solver == "HIGHS"]) == {"certified", "unsuited"}
    optima = table[table.status == "certified"].groupby("problem").objective
    assert (optima.max() / optima.min()).max() < 1.002
    assert "| HIGHS | 18 | 0 | 0 | 3 |" in capsys.readouterr().out
    assert (tmp_path / "solvers.png").stat().st_size > 5000


@pytest.mark.slow
def test_a_random_search_has_its_row():
    row = two_states.run(1)
    assert (row["search"], row["kind"], row["status"]) == ("maximal_set", "family", "certified")


@pytest.mark.parametrize("case", [speed.paper_example, speed.many_facets, speed.noisy])
@pytest.mark.slow
def test_the_baselines_solve_the_same_problem(case):
    ours, theirs, *comparable = case()
    assert (comparable[0] if comparable else ours)() == pytest.approx(theirs(), abs=1e-6)
