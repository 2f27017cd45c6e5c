import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import cvx_invariance as ci
from cvx_invariance import plotting

from ..plants import PAPER, cube_plant, scattered_samples

DATA = PAPER.data()
R = ci.verify(DATA, [0.42, -0.61], PAPER.S, PAPER.U)


def drawn(ax, label):
    return [line.get_xydata() for line in ax.lines if line.get_label().startswith(label)]


def test_each_plot_uses_the_axes_that_it_is_given(monkeypatch):
    monkeypatch.setattr(plt, "show", pytest.fail)
    plants = ci.consistent_plants(PAPER.data(noise=0.1), 0.1)
    subjects = {"plot_data": [DATA], "plot_polyhedron": [PAPER.S], "plot_plants": [plants, [(0, 0), (0, 1)]]}
    subjects["plot_reachable_sets"] = [PAPER.model, PAPER.S, PAPER.U]
    subjects["plot_profile"] = [ci.compare(ci.MinLambda(DATA, PAPER.S), "HIGHS")]
    for name in set(plotting.__all__) - {"plot_run"}:
        ax = plt.subplots()[1]
        assert getattr(plotting, name)(*subjects.get(name, [R]), ax=ax) is ax
        assert ax.lines and ax.get_xlabel() and ax.get_ylabel()
    assert R.plot(ax=ax) is ax
    pair = plt.subplots(2)[1]
    assert list(plotting.plot_run(R, ax=pair)) == list(pair) and pair[0].lines and pair[1].lines
    assert len(plt.get_fignums()) == len(plotting.__all__)


def test_what_is_drawn():
    sets = plotting.plot_sets(R, x0=[6, -0.5], steps=1, model=PAPER.model)
    assert_allclose(drawn(sets, "trajectories")[0], [[6, -0.5], [4.55, -0.175]])
    assert_allclose([PAPER.S.gauge(ring).max() for ring in drawn(sets, "$")[:2]], [0.84, 0.84**2])
    inputs = plotting.plot_inputs(R, x0=[6, -0.5])
    assert_allclose([drawn(inputs, "u1")[0][0, 1], *(line[0, 1] for line in drawn(inputs, "limits"))], [2.825, -7, 7])
    assert_allclose(drawn(plotting.plot_lyapunov(R, steps=2), "bound")[0][:, 1], [1, 0.84, 0.84**2])
    assert_allclose(PAPER.S.gauge(plotting.plot_image(R).patches[0].get_xy()).max(), 0.84)


def test_blocking_facets_are_marked():
    marks = drawn(ci.MinLambda(DATA, PAPER.S, ci.box(2)).solve().plot()[0], "blocking")
    assert_allclose([PAPER.S.A[index] @ mark.mean(axis=0) for index, mark in enumerate(marks)], [1, 1], atol=1e-5)


@pytest.mark.parametrize("n", [1, 2, 3, pytest.param(20, marks=pytest.mark.slow)])
@pytest.mark.parametrize("limit", [1, 1e-3])
def test_the_overview_is_in_physical_units(n, limit):
    U0, X0, X1 = scattered_samples(cube_plant(n, 2, seed=3, level=0.5)[0], 80)
    X1 += X0 * (n == 1) * 0.7
    data = ci.Data(U0 + 5, X0 + 100, X1 + 100).around(np.full(n, 100), [5, 5])
    r = ci.RobustInvariance(data, ci.box(np.ones(n)), ci.box([limit, limit]), D=0.001, lam=0.7).solve()
    assert bool(r) == (limit == 1)
    grid = ci.Result.from_json(r.to_json()).plot()
    grid[0].figure.canvas.draw()
    low, high = grid[1 if r else 0].get_xlim()
    assert 90 < low <= 99 and 101 <= high < 110


def test_names_stay_text():
    names = ["_cost in $", r"$\frac{$ or $"]
    x = pd.DataFrame(np.column_stack([DATA.X0, DATA.X1[:, -1]]).T, columns=names)
    data = ci.Data.from_trajectory(x, pd.Series(DATA.U0[0], name="$\\nope$"))
    states = plotting.plot_data(data)[1]
    assert len(states.get_legend().get_texts()) == 2
    for ax in (states, *(ci.MinLambda(data, PAPER.S, U).solve().plot()[0] for U in (PAPER.U, ci.box(1)))):
        ax.figure.canvas.draw()
    assert "cost in" in ax.get_xlabel()


def test_a_result_without_a_picture_shows_its_reason():
    r = ci.maximal_set(PAPER.model, [0, 0], PAPER.S)
    assert "unstable" in r.plot()[0].texts[0].get_text()
    with pytest.raises(ci.InputError, match="no gain to draw"):
        plotting.plot_sets(r)


def test_a_run_is_drawn_within_its_limits():
    log = ci.examples.Oven().log()
    r = ci.design(ci.Data.from_trajectory(log.iloc[:, 2], log.iloc[:, 1]), ci.box(75, 85), ci.box(0, 100), every=4)
    top, bottom = plotting.plot_run(r, [20, 70, 80], [100, 60, 50])
    assert (top.get_ylabel(), bottom.get_ylabel()) == ("Temperature (degC)", "Power (%)")
    assert_allclose(np.concatenate([line.get_ydata() for line in top.lines]), [20, 70, 80, 75, 75, 85, 85])
    simulated = np.concatenate([line.get_ydata() for line in ci.Result.from_json(r.to_json()).plot()[0].lines])
    assert 75 - 1e-6 <= simulated.min() and simulated.max() <= 85 + 1e-6


def oven(tmp_path, wild=()):
    log = ci.examples.Oven().log()
    log.iloc[list(wild), 2] += 9
    log.drop(range(700, 720)).to_csv(tmp_path / "oven.csv", index=False)
    with pytest.warns(UserWarning, match="gap in time"):
        return ci.read_log(tmp_path / "oven.csv", "Temperature", "Power", time="Time"), log


def shaded(ax):
    (patch,) = ax.patches
    return [patch.get_y(), patch.get_y() + patch.get_height()]


def test_a_run_has_the_logs_time_the_band_and_the_start_of_the_guarantee(tmp_path):
    r = ci.design(oven(tmp_path)[0], ci.box(75, 85), ci.box(0, 100), every=4)
    law, plant, rows = r.controller(), ci.examples.Oven(1), []
    for _ in range(30):
        rows.append((y := plant.measure(), law(y)[0], law.inside))
        plant.apply(rows[-1][1], 4)
    y, u, inside = np.transpose(rows)
    top, bottom = plotting.plot_run(r, y, u)
    assert bottom.get_xlabel() == "time (s)" and drawn(top, "run")[0][-1, 0] == 29 * 20
    assert_allclose(shaded(top), np.ravel(r.band))
    assert drawn(top, "guarantee starts")[0][0, 0] == 20 * inside.argmax() > 0


def test_readings_that_were_left_out_are_marked(tmp_path):
    data, log = oven(tmp_path, [300, 1000])
    r = ci.design(data, ci.box(75, 85), ci.box(0, 100), every=4, outliers=2)
    for ax in (r.plot()[0], plotting.plot_data(data.without(r.left_out))[1]):
        assert_allclose(drawn(ax, "left out")[0], log.iloc[[300, 1000], [0, 2]])


@pytest.mark.slow
def test_a_design_without_a_law_draws_the_log(tmp_path):
    data, log = oven(tmp_path)
    top, bottom = ci.design(data, ci.box(79.8, 80.2), ci.box(0, 100), every=4, memory=0).plot()
    assert np.nanmax(drawn(top, "log")[0], axis=0).tolist() == [7195, log.iloc[:, 2].max()]
    assert_allclose([line[0, 1] for line in drawn(top, "limits") + drawn(bottom, "limits")], [79.8, 80.2, 0, 100])
    assert shaded(top)[0] < 79.8 and shaded(top)[1] > 80.2


def test_a_run_shows_its_set_point_and_where_the_filter_stepped_in():
    result = ci.verify(ci.Model(2, 1), K=-1.5, S=ci.box(1), U=ci.box(2))
    run = {"y": [0, 0.5, 0.25], "u": [0.5, -0.75, -0.3]}
    top, bottom = ci.plotting.plot_run(result, **run, set_point=[0.4, 0.4, 0.2], stepped_in=[False, True, False])
    drawn = {line.get_label(): line.get_xydata().tolist() for line in [*top.lines, *bottom.lines]}
    assert drawn["set point"] == [[0, 0.4], [1, 0.4], [2, 0.2]] and drawn["filter stepped in"] == [[1, -0.75]]
    with pytest.raises(ci.InputError, match="set_point has 2 steps"):
        ci.plotting.plot_run(result, **run, set_point=[1, 2])
