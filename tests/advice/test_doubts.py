import warnings

import numpy as np
import pytest
from pytest import approx
from scipy.stats import beta

import cvx_invariance as ci

from .. import plants
from ..conftest import finding
from ..plants import LAGGING_U, LAGGING_X, PAPER, Lagging, two_hours


def certificate(data, X=LAGGING_X, U=LAGGING_U):
    return ci.RobustInvariance(data, X, U, D=ci.noise_bound(data)).solve()


def test_a_lag_is_doubted_everywhere_that_the_result_shows():
    log = ci.examples.Oven().log()
    with warnings.catch_warnings(action="error"):
        r = certificate(
            ci.Data.from_trajectory(log.iloc[:, 2], log.iloc[:, 1], every=12).around(80, 50), ci.box(25), ci.box(50)
        )
        assert r.status == "doubtful" and r.doubts[0].startswith("Hidden dynamics") and "Try past=(1, 1)" in r.doubts[0]
    assert "Hidden dynamics" in repr(r).splitlines()[1] and "Hidden dynamics" in r._repr_html_()
    assert "Hidden dynamics" in r.plot()[0].figure.get_supxlabel()
    assert ci.Result.from_json(r.to_json()).doubts == r.doubts


def test_sensor_noise_alone_is_no_hidden_dynamics():
    for seed in range(0, 50, 5):
        plant = Lagging(seed)
        assert plant.kind == "first order"
        assert not any(
            "Hidden" in doubt for doubt in certificate(ci.Data.from_trajectory(*plant.log(), every=4)).doubts
        )


@pytest.mark.parametrize(("seed", "every"), [(32, 2), (10122, 1)])
def test_a_lag_under_loud_sensor_noise_is_doubted(seed, every):
    plant = Lagging(seed)
    r = certificate(ci.Data.from_trajectory(*plant.log(), every=every))
    assert plant.kind == "second order" and r.status == "doubtful"
    assert r.doubts[0].startswith("Hidden dynamics: with 4 earlier inputs")


def test_sensor_noise_that_is_fed_back_is_no_hidden_dynamics():
    for seed in range(0, 25, 5):
        plant, y, u = Lagging(seed), [], []
        for dither in np.random.default_rng(seed).uniform(-0.3, 0.3, 1000):
            y.append(plant.measure())
            u.append(dither - 2 * y[-1])
            plant.apply(u[-1])
        assert "hidden dynamics" not in repr(ci.diagnose(ci.Data.from_trajectory(y, u)))


def test_only_an_estimated_bound_is_doubted_for_few_samples():
    data = ci.Data(*plants.closed_loop_experiment(10, 0.02))
    estimate = ci.noise_bound(data, 1.25)

    def doubted(D):
        return any("Too few samples" in doubt for doubt in ci.RobustInvariance(data, PAPER.S, D=D).solve().doubts)

    assert doubted(estimate) and doubted(1.1 * estimate) and doubted(estimate / 1.1) and not doubted(5 * estimate)
    assert not doubted(ci.noise_bound(data)) and not doubted(ci.box(estimate.bounds[1]))


def test_the_margin_for_a_risk():
    data = ci.Data(*plants.closed_loop_experiment(10, 0.15))
    margins = ci.noise_bound(data, risk=0.05).bounds[1] / ci.noise_bound(data, 1).bounds[1]
    assert margins == approx(np.full(2, 1 / beta.ppf(0.05 / 2, 10 - 3, 3 + 1)))
    with pytest.raises(ci.InputError, match="No margin is enough"):
        ci.noise_bound(PAPER.data(3, 0.1), risk=0.01)
    with pytest.raises(ci.InputError, match="probability"):
        ci.noise_bound(data, risk=1)


def test_that_margin_covers_the_true_bound():
    runs = [ci.Data(*plants.closed_loop_experiment(10, 0.15, seed)) for seed in range(100)]
    short = [sum(ci.noise_bound(data, margin).bounds[1].min() < 0.15 for data in runs) for margin in (1.25, None)]
    assert short[0] > 70 and short[1] <= 4


def test_limits_beyond_the_log():
    data = ci.Data(*plants.scattered_samples(PAPER.model, 30))
    assert "x1 is allowed -6 to 6" in finding("Limits beyond", ci.MinLambda(data, PAPER.S).solve().assumptions)
    for result in (ci.MinLambda(data, 7 * PAPER.S.A).solve(), ci.ModelBased.from_system(PAPER.model, PAPER.S).solve()):
        assert "Limits beyond" not in " ".join(result.assumptions + result.doubts)


def test_the_diagnosis_names_a_lag_and_blames_no_glitch():
    text = repr(ci.diagnose(ci.Data.from_trajectory(*two_hours(), every=3, affine=True)))
    assert "hidden dynamics" in text and "glitch" not in text
