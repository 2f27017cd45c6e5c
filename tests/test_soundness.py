"""Rounded, badly scaled and thin data never give a false certificate."""

from unittest import mock

import numpy as np
import pytest
from hypothesis import Phase, given, seed, settings
from hypothesis import strategies as st
from pytest import approx

import cvx_invariance as ci
from cvx_invariance.checker import Mismatch

from .campaign import searches
from .campaign.audit import run, without_rounding_allowance
from .campaign.cases import CHOICES, Case, draw, rounded
from .campaign.implicit import implicit
from .campaign.scheduled import scheduled
from .oracles import true_level
from .plants import K_BEST, PAPER, A, B, cube_plant, feedback_run, scattered_samples

S, U, DATA = PAPER.S, PAPER.U, PAPER.data()
ARRAYS = DATA.U0, DATA.X0, DATA.X1
ROUNDINGS = [8, 6, 4, 3, 2, "6 digits", "float32"]


def no_false_certificate(examples, **narrowed):
    @seed(2026)
    @settings(max_examples=examples, deadline=None, database=None, phases=[Phase.generate])
    @given(
        st.integers(0, 2**31),
        st.fixed_dictionaries({name: st.sampled_from(values) for name, values in (CHOICES | narrowed).items()}),
    )
    def check(number, options):
        outcome = Case(number, **options).outcome()
        assert not outcome.broken, "false certificate"

    check()


SHORT_AND_ROUNDED = {"length": [0, 1], "rounding": [2, 3, "4 digits"], "noise": ["none"], "solver": ["HIGHS"]}


@pytest.mark.slow
def test_no_false_certificate():
    no_false_certificate(120, length=[0, 1, 3, 20, 60])


@pytest.mark.parametrize("examples", [30, pytest.param(100, marks=pytest.mark.slow)])
def test_no_false_certificate_from_short_rounded_data(examples):
    no_false_certificate(examples, **SHORT_AND_ROUNDED)


def test_that_suite_fails_without_the_rounding_allowance():
    with without_rounding_allowance(), pytest.raises(AssertionError, match="false certificate"):
        no_false_certificate(100, **SHORT_AND_ROUNDED)


@pytest.mark.parametrize("search", [searches.history, searches.minimal])
@pytest.mark.slow
def test_no_false_certificate_from_a_search(search):
    outcomes = [search(number) for number in range(8)]
    assert not any(each.broken for each in outcomes) and sum(each.status == "certified" for each in outcomes) >= 7


@pytest.mark.parametrize("search", [searches.template, searches.forward, scheduled])
@pytest.mark.slow
def test_no_false_set_among_thin_and_rich_data(search):
    outcomes = [search(number) for number in range(12)]
    assert not any(each.broken for each in outcomes) and sum(each.status == "certified" for each in outcomes) >= 6


@pytest.mark.parametrize("numbers", [range(15), pytest.param(range(15, 100), marks=pytest.mark.slow)], ids=str)
def test_no_run_leaves_an_implicit_set_while_the_solver_fails(numbers):
    outcomes = [implicit(20 * number + 2) for number in numbers]
    assert not any(each.broken for each in outcomes)
    assert sum(each.status == "certified" for each in outcomes) >= len(numbers) / 2


def test_those_runs_leave_a_set_whose_tube_is_too_thin():
    support = Mismatch.support
    with mock.patch.object(Mismatch, "support", lambda *arguments: 0.8 * support(*arguments)):
        assert any(implicit(20 * number + 2).broken for number in range(15))


@pytest.mark.slow
def test_ordinary_cases_are_not_refused():
    ordinary = {"length": 100, "experiment": "scattered", "method": "auto", "solver": "HIGHS", "n": 3}
    outcomes = [Case(number, **(draw(number) | ordinary)).outcome() for number in range(40)]
    roomy = [outcome.status for outcome in outcomes if outcome.room]
    assert len(roomy) >= 25 and set(roomy) == {"certified"}


@pytest.mark.parametrize("how", ROUNDINGS)
@pytest.mark.parametrize("run", range(3))
def test_rounded_data_are_certified(how, run):
    data = PAPER.data(seed=run)
    r = ci.MinLambda(ci.Data(*(rounded(each, how) for each in (data.U0, data.X0, data.X1))), S, U).solve()
    assert r and true_level(PAPER.model, r) <= r.lam <= (0.82 if how == 2 else 0.7683)
    named = {"6 digits": "6 significant digits", "float32": "float32"}.get(how) or f"steps of {10.0**-how:g}"
    assert named in " ".join(r.assumptions)


@pytest.mark.parametrize("how", ROUNDINGS)
def test_the_printed_program_is_fooled_but_the_checker_is_not(solver, how):
    data = ci.Data(*(rounded(each, how) for each in ARRAYS))
    r = ci.MinLambda(data, S, U, method="paper").solve(solver)
    assert r.status == "unverified" or true_level(PAPER.model, r) <= r.lam < 1
    assert r.best_lam is None or r.best_lam > 0.758


def test_chosen_starting_points_with_measured_successors():
    U0, X0, X1 = scattered_samples(PAPER.model, 20)
    r = ci.MinLambda(ci.Data(U0, X0, X1.round(4)), S, U).solve()
    assert true_level(PAPER.model, r) <= r.lam < 0.77


def test_verify_allows_for_rounding():
    data = ci.Data(*(each.round(2) for each in ARRAYS))
    assert 91 / 120 < ci.verify(data, K_BEST, S, U).lam < 0.82
    assert not ci.verify(data, K_BEST, S, U, lam=0.7584)


def test_a_declared_resolution_is_used_and_carried_along():
    arrays = [np.round(each / 0.003) * 0.003 for each in ARRAYS]
    with pytest.raises(ci.NoisyDataError):
        ci.MinLambda(ci.Data(*arrays, resolution=0), S, U)
    halves = [ci.Data(*(each[:, part] for each in arrays), resolution=0.003) for part in (slice(9), slice(9, 20))]
    r = ci.MinLambda(ci.Data.join(halves).around([0, 0], 0), S, U).solve()
    assert true_level(PAPER.model, r) <= r.lam < 0.8 and "steps of 0.003" in r.assumptions[1]


def test_inferred_rounding_survives_an_odd_operating_point():
    data = ci.Data(*(each.round(3) for each in ARRAYS)).around([np.pi / 100, 0], 1 / 3)
    assert "steps of 0.001" in ci.MinLambda(data, S, U).solve().assumptions[1]


def test_whole_numbers_that_fit_exactly_are_exact():
    run = ci.Model([[1, 1], [0, 1]], [0, 1]).simulate([1, -2, 0, 3, 5, -4], [1, 0])
    assert ci.diagnose(ci.Data(run.U0, run.X0, run.X1)).exact


def test_few_decimals_that_fit_by_luck_are_not_exact():
    # Rounded from x+ = 0.9 x + 0.6 u, these fit x+ = x + u / 2, under which u = -2 x would have level 0.
    U0, X0, X1 = np.array([[0.2, 0.0, -0.2], [0.1, 0.2, 0.2], [0.2, 0.2, 0.1]])
    assert (0.9 * X0 + 0.6 * U0).round(1) == approx(X1) == X0 + U0 / 2
    r = ci.verify(ci.Data(U0, X0, X1), -2, ci.box(1))
    assert not r or r.lam >= 0.3
    assert ci.verify(ci.Data(U0, X0, X1, resolution=0), -2, ci.box(1)).lam == approx(0, abs=1e-9)


def test_unexplained_residuals():
    offset = ci.Model(A, B, [0.1, 0]).simulate(DATA.U0, [0, 0])
    with pytest.raises(ci.NoisyDataError, match="would explain them: pass affine=True"):
        ci.MinLambda(ci.Data(offset.U0, offset.X0, offset.X1), S, U)
    for call in (lambda data: ci.MinLambda(data, S), lambda data: ci.verify(data, K_BEST, S)):
        with pytest.raises(ci.NoisyDataError, match=r"would not explain.*least noise bound that fits is \[0\.0"):
            call(PAPER.data(noise=0.05))


def test_no_spare_samples_is_said():
    assert "noise could not have been seen" in " ".join(ci.MinLambda(PAPER.data(3), S, U).solve().assumptions)
    assert "could not" not in " ".join(ci.MinLambda(PAPER.data(4), S, U).solve().assumptions)


@pytest.mark.parametrize(
    ("T", "x", "u"),
    [(400, [1, 1], 1), (2000, [1, 1], 1), (20, [1e-6, 1e6], 1), (20, [1, 1], 1e5), (400, [1e6, 1e-6], 1e-5)],
)
def test_scale(solver, T, x, u):
    data, x = PAPER.data(T), np.array(x)
    scaled = ci.Data(data.U0 * u, data.X0 * x[:, None], data.X1 * x[:, None])
    for limits in (U.A / u, None):
        r = ci.MinLambda(scaled, S.A / x, limits).solve(solver)
        assert r.lam == approx(91 / 120, abs=1e-6)
        assert r.K * x / u == approx(K_BEST, abs=1e-5)


def test_one_mode_that_diverges_does_not_hide_the_other():
    model = ci.Model([[1.5, 0.2], [0.1, 0.4]], [1, 0.3])
    data = model.simulate(np.random.default_rng(0).uniform(-1, 1, 200), [0, 0])
    expected = ci.ModelBased.from_system(model, ci.box([1, 1])).solve().lam
    assert ci.MinLambda(data, ci.box([1, 1])).solve().lam == approx(expected, abs=1e-6)


def test_redundant_facets_and_one_state(solver):
    padded = np.vstack([S.A, S.A[:2], S.A / 2, [[0, 0]], [[0.01, 0]]])
    assert ci.MinLambda(DATA, padded, U).solve(solver).lam == approx(91 / 120, abs=1e-6)
    line = ci.Model(1.5, 2).simulate([0.3, -0.7, 0.2], 1)
    assert ci.MinLambda(line, ci.box(4), ci.box(2)).solve(solver).lam == approx(0.5, abs=1e-6)


@pytest.mark.parametrize("how", ["none", 3])
@pytest.mark.parametrize(("second", "words"), [(0, "u2 never moves"), (1, "u2 moves only together with u1")])
def test_thin_inputs(how, second, words):
    model = ci.Model(A, [[0, 0.3], [1, 0]])
    run = model.simulate(DATA.U0 * [[1], [second]], [0, 0])
    data = ci.Data(*(rounded(each, how) for each in (run.U0, run.X0, run.X1)))
    r = ci.MinLambda(data, S, ci.box([7, 7])).solve()
    assert words in " ".join([r.reason, *r.assumptions])
    if r:
        assert true_level(model, r) <= r.lam and r.K[1] == approx(second * r.K[0])
    assert r or second


@pytest.mark.parametrize("decimals", [2, 4, 8])
@pytest.mark.parametrize("method", ["auto", "paper", "box"])
def test_rounded_feedback_without_dither(decimals, method):
    arrays = feedback_run(PAPER.model, K_BEST, 20, 0.0, x0=[1, np.pi])
    r = ci.MinLambda(ci.Data(*(each.round(decimals) for each in arrays)), S, U, method=method).solve()
    assert (r.status, r.best_lam) == ("infeasible", np.inf)
    assert "not informative" in r.reason and "u1" in r.reason


@pytest.mark.parametrize(("how", "status"), [("float32", "infeasible"), ("none", "certified")])
def test_feedback_data_that_decay_to_nothing(how, status):
    arrays = feedback_run(PAPER.model, K_BEST, 3000, 0.0, x0=[1, np.pi])
    data = ci.Data(*(rounded(each, how) for each in arrays))
    assert ci.MinLambda(data, S, U).solve().status == status
    assert not ci.diagnose(data).informative


@pytest.mark.parametrize("T", [1, 2, 3])
def test_too_few_samples(T):
    arrays = scattered_samples(cube_plant(4, 1)[0], T)
    p = ci.MinLambda(ci.Data(*arrays), ci.box(np.ones(4)))
    assert "cannot tell apart the effects of x1, x2, x3, x4 and u1. Log at least 5" in p.solve().reason
    assert p.problem.solve("HIGHS") == np.inf


def test_data_in_which_nothing_moves():
    data = ci.Data(np.zeros((1, 9)), np.zeros((2, 9)), np.zeros((2, 9)))
    assert "x1 never moves" in ci.RobustInvariance(data, S, U, D=0.1).solve().reason
    assert ci.diagnose(data).rank == 0
    assert not ci.find_set(data, S) and not ci.maximal_set(data, K_BEST, S)


@pytest.mark.parametrize("number", [1249, 9053], ids=["knowledge implies every sample", "vertices all but coincide"])
def test_rare_cases_of_the_campaign(number):
    outcome = run(number)
    assert outcome["status"] == "certified" and not outcome["broken"]
