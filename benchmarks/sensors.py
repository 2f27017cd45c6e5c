"""What a stated sensor gains: on simulated plants, and on measured logs."""

import argparse
import resource
import statistics
import time
from itertools import product
from pathlib import Path

import numpy as np

import cvx_invariance as ci
from cvx_invariance.advice import without_outliers
from cvx_invariance.plants.fitting.readings import Readings, first_box, narrowed_by_each_step
from cvx_invariance.results import passed
from tests.campaign.readings import excess_over_the_lp
from tests.plants import PAPER, cube_plant, noisy_run

from .common import machine, print_table, seconds

K, POWERS, MARGIN = np.array([[0.379, -0.692]]), ci.box([0, 0], [100, 100]), 1.5
# For each log: its reader's arguments, the limits on both outputs, and the steps that are tried.
LOGS = {
    "heater/steps.txt": (([3, 4], [1, 2], 0), ci.box([35, 25], [55, 45]), (11, 20)),
    "heater/random_steps.txt": (([3, 4], [1, 2], 0), ci.box([35, 25], [55, 45]), (3, 4)),
    "board/experiment.csv": ((["T1", "T2"], ["Q1", "Q2"], "t"), ci.box([34, 28], [54, 48]), (42, 96)),
}


def fitted(model, gain, T, size, sensor, noise, seed):
    """The mean width of an entry after each stage, the time, and the plants."""
    dither = np.random.default_rng([seed, 1]).uniform(-size, size, (T, model.m))
    data = noisy_run(model, gain, dither, sensor, noise, seed)
    start = time.perf_counter()
    plants = ci.consistent_plants(data, noise, sensor=sensor)
    taken = time.perf_counter() - start
    readings = Readings.of(data, ci.box([noise] * model.n), np.full(model.n, sensor))
    first = narrowed_by_each_step(readings, first_box(readings))
    return np.ptp(first, axis=0).mean(), np.ptp(plants.bounds, axis=0).mean(), taken, plants, data


def simulated(runs):
    for T in (30, 200):
        rows = []
        for seed in range(runs):
            *figures, plants, data = fitted(PAPER.model, K, T, 5, 0.15, 0.0, seed)
            as_one = ci.consistent_plants(data, 0.15 * (1 + np.abs(PAPER.model.A).sum(axis=1)))
            both = as_one, plants.in_service(sensor=0)
            rows.append([*figures, *(ci.RobustInvariance(each, PAPER.S, PAPER.U).solve().best_lam for each in both)])
        first, second, taken, *levels = map(statistics.median, zip(*rows, strict=True))
        yield f"the paper's, {T} steps", f"{first:.3f}", f"{second:.4f}", seconds(taken), *(f"{x:.3f}" for x in levels)
    first, second, taken, _, data = fitted(*cube_plant(4, 2), 10_000, 3, 0.05, 0.001, 0)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000
    yield "4 states, 10,000 steps", f"{first:.3f}", f"{second:.4f}", f"{seconds(taken)}, {peak:.0f} MB", "", ""
    start = time.perf_counter()
    ci.noise_bound(data, sensor=0.05)
    yield "`noise_bound` on that log", "", "", seconds(time.perf_counter() - start), "", ""


def read(path, arguments, outputs):
    y, u, clock = arguments
    data = ci.read_log(path, y[:outputs], u, time=clock)
    return without_outliers(data, 0.01) if "board" in str(path) else data


def least_sensor(data):
    """By bisection: the least multiple of the least D, beside which D needs no more than its floor."""
    whole, low, high = np.array(ci.diagnose(data).least_bound), 0.3, 1.1
    for _ in range(3):
        middle = (low + high) / 2
        enough = (ci.noise_bound(data, 1, sensor=middle * whole).bounds[1] <= middle * whole / 15.9).all()
        low, high = (low, middle) if enough else (middle, high)
    return high * whole


def attempt(log, X, every, past):
    """The recipe. It gives the half-widths of the readings' band, which are inf without a law; and what it used."""
    y, u = np.mean(X.bounds, axis=0), log.U0.mean(axis=1)
    data = log.resampled(every=every, past=past).around(y, u)
    sensor = MARGIN * least_sensor(data)
    D = ci.noise_bound(data, MARGIN, sensor=sensor)
    result = ci.find_set(ci.consistent_plants(data, D, sensor=sensor), X - y, POWERS - u, lam=0.999, tight=True)
    return (np.ptp(result.band, axis=0) / 2 + sensor if passed(result) else np.inf * sensor), every, past, sensor


def beyond(log, later, every, past):
    """The least of a few factors on the log's least bounds with which `validate` finds no violation in the later one.

    The later run never holds its inputs, so both are cut without that.
    """
    data, fresh = (each.resampled(every=every, past=past, held=False, terms=1) for each in (log, later))
    data = data.around(log.X0.mean(axis=1), log.U0.mean(axis=1))
    sensor = least_sensor(data)
    D = ci.noise_bound(data, 1, sensor=sensor).bounds[1]
    for factor in (1, 1.5, 2, 3):
        try:
            explained = ci.validate(data, factor * D, fresh, sensor=factor * sensor)
        except ci.InputError:
            return f"cannot tell: at {factor}×, the plants are not bounded"
        if explained:
            return f"{factor}×"
    return "over 3×"


def shown(half_widths):
    return "no law" if np.isinf(half_widths).any() else ", ".join(f"±{each:.1f}" for each in half_widths)


def measured(folder, name, outputs):
    arguments, limits, steps = LOGS[name]
    log, X = read(folder / name, arguments, outputs), ci.box(*np.array(limits.bounds)[:, :outputs])
    histories = [(0, 1), (0, 2)] if outputs == 1 else [(0, 1)]
    band, every, past, sensor = min(
        (attempt(log, X, *cut) for cut in product(steps, histories)), key=lambda found: found[0].max()
    )
    designed, later = ci.design(log, X, POWERS), ""
    if "board" in name:
        later = beyond(log, read(folder / "board/closed_loop.csv", arguments, outputs), every, past)
    by_design = np.ptp(designed.band, axis=0) / 2 if passed(designed) else np.inf * sensor
    used = f"{every}, {past}", ", ".join(f"{each:.2f}" for each in sensor)
    return f"`{name}`", outputs, *used, shown(band), shown(by_design), later


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=10, help="of each simulated experiment; 0 leaves them out")
    parser.add_argument("--data", type=Path, help="the folder of the measured logs")
    arguments = parser.parse_args()
    print(machine(), end="\n\n")
    if arguments.runs:
        header = (
            "experiment",
            "width, each step alone",
            "width, steps together",
            "time",
            "level, all in D",
            "level, with the sensor",
        )
        print_table(header, simulated(arguments.runs))
        excess = np.array([excess_over_the_lp(seed) for seed in range(5 * arguments.runs)])
        figures = len(excess), f"{np.median(excess):.1%}", f"{excess.max():.1%}"
        print_table(("short logs", "beyond the LP, in the median", "at most"), [figures])
    if arguments.data:
        header = (
            "log",
            "outputs",
            "`every`, `past`",
            "ν",
            "band of the readings",
            "band by `design`",
            "`closed_loop.csv` needs",
        )
        print_table(header, (measured(arguments.data, name, outputs) for outputs in (1, 2) for name in LOGS))


if __name__ == "__main__":
    main()
