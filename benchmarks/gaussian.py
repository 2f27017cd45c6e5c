"""The confidence set of `sigma`: how often it misses the true plant, how it shrinks, and when it is doubted."""

import argparse
from functools import partial

import numpy as np

import cvx_invariance as ci
from tests.plants import K_BEST, PAPER, gaussian_log, lqr_within, platoon, quadrotor

from .common import in_parallel, machine, print_table


def about(model, x, u):
    return model, lqr_within(model, x, u), x, u


PLANTS = {  # the model, the gain of its experiment, and the half-widths of X and U
    "the paper's": (PAPER.model, K_BEST, np.full(2, 10.0), np.full(1, 10.0)),
    "3 cars": about(*platoon(3)),
    "quadrotor": about(*quadrotor()),
}
NOISES = {"white": {}, "coloured": {"pole": 0.5}, "on the sensor": {"on_the_sensor": True}}
RISK, SHARE = 0.1, 0.001


def plants_of(name, T, seed, loudness=1.0, **noise):
    model, K, x, u = PLANTS[name]
    data = gaussian_log(model, K, T, u / 2, SHARE * x, seed, **noise)
    return ci.consistent_plants(data, sigma=loudness * SHARE * x, risk=RISK)


def missed(name, seed):
    """A refusal of the true σ counts as a miss too."""
    try:
        return not plants_of(name, [100, 300, 1000][seed % 3], seed).contains(PLANTS[name][0])
    except ci.NoisyDataError:
        return True


def doubted(name, noise, seed):
    """σ is stated three times too large, so that the size of the residuals gives nothing away."""
    _, K, x, _ = PLANTS[name]
    plants = plants_of(name, 5000, seed, 3.0, **NOISES[noise]).in_service(D=4 * SHARE * x)
    return bool(ci.verify(plants, K, ci.Ellipsoid(np.diag(x**2))).doubts)


def row(name, runs):
    widths = [np.ptp(plants_of(name, T, 0).bounds, axis=0) for T in (5000, 20_000)]
    ratios, misses = widths[1] / widths[0], sum(in_parallel(partial(missed, name), range(runs)))
    counts = {noise: runs // 4 if noise == "white" else runs // 20 for noise in NOISES}
    doubts = [
        f"{sum(in_parallel(partial(doubted, name, noise), range(count)))} of {count}" for noise, count in counts.items()
    ]
    return name, PLANTS[name][0].n, f"{misses} of {runs:,}", f"{ratios.min():.2f} to {ratios.max():.2f}", *doubts


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=2000)
    runs = parser.parse_args().runs
    print(machine(), end="\n\n")
    header = "plant", "states", "missed", "width at 4 times the samples", *(f"doubted: {noise}" for noise in NOISES)
    print_table(header, (row(name, runs) for name in PLANTS))


if __name__ == "__main__":
    main()
