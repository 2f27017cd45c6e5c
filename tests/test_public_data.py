"""Real logs. The reference values come from an independent LP."""

import numpy as np
import pytest
from pytest import approx

import cvx_invariance as ci
from cvx_invariance.cli import main
from cvx_invariance.results import passed

S, U = ci.box([10, 10]), ci.box([50, 50])


def heater(public, name, every, **options):
    return ci.read_log(public / "heater" / name, [3, 4], [1, 2], time=0, every=every, **options).around(
        [45, 35], [50, 50]
    )


@pytest.mark.parametrize(
    ("name", "every", "samples", "bound", "level"),
    [
        ("steps.txt", 60, 234, [1.6182, 0.5603], 0.8876),
        ("steps.txt", 1, 598, [0.2869, 0.5220], 1.1060),
        ("steps_spreadsheet.csv", 60, 234, [1.6445, 0.5800], 0.8995),
        ("random_steps.txt", 10, 55, [0.7609, 0.8138], 1.2565),
        ("random_steps_spreadsheet.csv", 10, 55, [0.7563, 0.7955], 1.2511),
    ],
)
def test_heater_logs(public, name, every, samples, bound, level):
    data = heater(public, name, every, resolution=0)
    assert samples == data.T and ci.diagnose(data).least_bound == approx(bound, abs=1e-4)
    r = ci.RobustInvariance(data, S, U, D=ci.noise_bound(data, 1.25)).solve()
    assert r.accept(*r.doubts).status == ("certified" if level < 1 else "infeasible")
    assert r.best_lam == approx(level, abs=1e-4)


def test_the_heater_controller_works_in_physical_units(public):
    log = np.loadtxt(public / "heater/steps.txt", delimiter=",", skiprows=1)
    data = ci.Data.from_trajectory(log[:, 3:5], log[:, 1:3], every=60, resolution=0).around([45, 35], [50, 50])
    r = ci.RobustInvariance(data, S, U, D=ci.noise_bound(data, 1.25)).solve()
    assert r.lam == approx(0.8876, abs=1e-4)
    assert ((r.control([47, 33]) > 0) & (r.control([47, 33]) < 100)).all()
    assert r.lyapunov([47, 33]) == approx(0.2)


def test_a_heater_that_never_moves(public):
    data = ci.read_log(public / "heater/sine_one_heater.csv", ["T1", "T2"], ["Q1", "Q2"], time="Time")
    for each in (data, data.around([45, 35], [50, 50])):
        assert "Q2 never moves" in repr(ci.diagnose(each))
    assert "Q2 never moves" in ci.RobustInvariance(each, S, U, D=ci.noise_bound(each)).solve().reason


def test_find_set_on_the_heater(public):
    data = heater(public, "steps.txt", 60)
    D = ci.noise_bound(data, 1.25).bounds[1]  # as a stated bound, so that X binds only at the steps
    for X in (S, ci.box([25, 25])):
        r = ci.find_set(data, X, U, D=D)
        assert passed(r) and r.S.volume >= 400 - 1e-6 and X.gauge(r.S.vertices).max() <= 1 + 1e-7
        assert passed(ci.verify(data, r.K, r.S, U, D=D, lam=0.99, k0=r.k0))


def test_the_command_line_on_the_heater(public, capsys):
    columns = ["--states", "Temperature 1", "Temperature 2", "--inputs", "Heater 1", "Heater 2"]
    task = "--state-limits 35:55 25:45 --input-limits 0:100 0:100 --every 60 --noise auto --margin 1.25"
    assert main(["design", str(public / "heater/steps.txt"), *columns, *task.split()]) == 1
    report = capsys.readouterr().out
    assert report.startswith("Result: doubtful") and "Too few samples" in report and "level        0.89" in report


def least_level(public, folder, affine, limit=10):
    data = ci.read_matrices(*(public / "matrices" / folder).glob("*.csv"), affine=affine)
    return ci.MinLambda(data, ci.box(np.ones(data.n)), ci.box(np.full(data.m, limit))).solve()


@pytest.mark.parametrize(
    ("folder", "affine", "limit", "level"),
    [
        ("dc_motor", True, 10, 0),
        ("two_tank", True, 10, 0),
        ("two_tank", True, 1, 0.45),
        ("two_rooms", True, 10, 0.27),
        ("two_rooms", True, 1, 0.495),
        ("order_4", True, 10, 9.1124),
        ("order_8", False, 10, 0.6966),
    ],
)
def test_matrices(public, folder, affine, limit, level):
    r = least_level(public, folder, affine, limit)
    assert (r.status == "doubtful") == (folder == "order_8")  # it has as many samples as unknowns
    assert r.accept("no samples to spare").status == ("certified" if level < 1 else "infeasible")
    assert r.best_lam == approx(level, abs=1e-4)


@pytest.mark.parametrize("folder", ["dc_motor", "two_tank", "two_rooms", "order_4"])
def test_an_ignored_constant_term(public, folder):
    with pytest.raises(ci.NoisyDataError, match="affine=True"):
        least_level(public, folder, False)


def test_states_in_one_plane(public):
    r = least_level(public, "three_rooms", True)
    assert r.status == "infeasible" and "the states stay in one plane" in r.reason


def test_the_dryer(public):
    log = ci.read_log(public / "daisy" / "dryer.dat", [1], [0])
    steps = log.resampled(every=2, past=(0, 2), held=False).around(4.9, 4.91)
    assert passed(ci.find_set(steps, ci.box(1), ci.box(1.5), D=ci.noise_bound(steps)))
    r = ci.design(log, ci.box(3.9, 5.9), ci.box(3.41, 6.41))
    assert r.accept("two levels only") and r.every <= 3


def test_the_ball_and_beam_is_never_certified(public):
    log = ci.read_log(public / "daisy" / "ballbeam.dat", [1], [0])
    X, limits = (ci.box(each.min(), each.max()) for each in (log.X0, log.U0))
    r = ci.design(log, X, limits)
    assert not r
    few = log.resampled(every=10).around(0, 0)
    assert ci.find_set(few, X, limits, D=ci.noise_bound(few, 1.25)).doubts


def test_design_names_the_heater_that_never_moves(public):
    log = ci.read_log(public / "heater" / "sine_one_heater.csv", ["T1", "T2"], ["Q1", "Q2"])
    assert "Q2 never moves" in ci.design(log, ci.box([35, 25], [55, 45]), ci.box([0, 0], [100, 100])).reason


def test_the_heat_exchanger(public):
    log = ci.read_log(public / "daisy" / "exchanger.dat", [2], [1], time=0)
    r = ci.design(log, ci.box(log.X0.min(), log.X0.max()), ci.box(log.U0.min(), log.U0.max()), every=4)
    # Least squares on six inputs and four earlier outputs gives the input of the same row the weight -2.37.
    assert not r and r.doubts[0].startswith("Direct term") and "by -2.4" in r.doubts[0]
    assert r.nearest.status == "doubtful"


def test_the_dryer_has_a_law_at_every_sample_with_memory(public):
    r = ci.design(ci.read_log(public / "daisy/dryer.dat", 1, 0), ci.box(3.9, 5.9), ci.box(3.41, 6.41), every=1)
    assert r.status == "doubtful" and r.memory > 0
    assert [doubt.split()[0] for doubt in r.doubts] == ["Drift:", "Two"]  # it warms up, under an input of two levels


def test_the_building_gets_a_useful_reason(public):
    data = ci.read_log(public / "measured/building.csv", "Ti", "Ph", disturbances="Ta", time=0)
    r = ci.design(data, ci.box(15, 21), ci.box(0, 157), every=1)
    assert not r and "times as wide" in r.reason and "whatever else acts on the plant" in r.reason


def test_the_board_under_its_own_controller_certifies_at_a_long_step(public):
    data = ci.read_log(public / "board/closed_loop.csv", ["T1", "T2"], ["Q1", "Q2"], time="t")
    r = ci.design(data, ci.box([45, 38], [65, 58]), ci.box([0, 0], [100, 100]), every=48, outliers=0.01)
    assert r and "terms=" in str(r)


def test_the_motor_with_a_curved_gain_is_told_so(public):
    data = ci.read_log(public / "measured/motor_rotation.csv", 2, 1, time=0)
    r = ci.design(data, ci.box(1.2, 3.0), ci.box(0, 7), every=128)
    assert not r and "Curved gain" in r.reason
