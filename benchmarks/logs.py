"""What `design` makes of measured and simulated logs, with no hints, and how long it takes."""

import argparse
import warnings
from pathlib import Path

import numpy as np

import cvx_invariance as ci
from cvx_invariance.advice import without_outliers
from cvx_invariance.results import passed
from tests.plants import two_hours

from .common import machine, print_table, seconds

POWERS = ci.box([0, 0], [100, 100])


def simulated():
    log = ci.examples.Oven().log(2400)
    oven, board = ci.Data.from_trajectory(log.iloc[:, 2], log.iloc[:, 1]), ci.Data.from_trajectory(*two_hours())
    for width in (5, 0.2):
        yield f"oven, 2,400 samples, ±{width} °C", oven, ci.box(80 - width, 80 + width), ci.box(0, 100)
    for width in (5, 0.2):
        yield f"`tclab` simulator, ±{width} °C", board, ci.box([width, width]) + np.array([53, 43]), POWERS


def measured(folder):
    yield "dryer", ci.read_log(folder / "daisy/dryer.dat", [1], [0]), ci.box(3.9, 5.9), ci.box(3.41, 6.41)
    for name, file, output in (("ball and beam", "ballbeam.dat", 1), ("heat exchanger", "exchanger.dat", 2)):
        data = ci.read_log(folder / "daisy" / file, [output], [output - 1])
        yield name, data, *(ci.box(each.min(), each.max()) for each in (data.X0, data.U0))
    for file in (
        "steps.txt",
        "steps_spreadsheet.csv",
        "random_steps.txt",
        "random_steps_spreadsheet.csv",
        "sine_one_heater.csv",
    ):
        outputs, inputs = ([1, 2], [3, 4]) if file.startswith("sine") else ([3, 4], [1, 2])
        data = ci.read_log(folder / "heater" / file, outputs, inputs, time=0)
        yield f"heater, `{file}`, ±10 °C", data, ci.box([35, 25], [55, 45]), POWERS
    building = ci.read_log(folder / "measured/building.csv", "Ti", "Ph", disturbances="Ta", time=0)
    motor = ci.read_log(folder / "measured/motor.mat", "cigan.Y(2).Data", "cigan.Y(3).Data", time="cigan.X.Data")
    for name, data in (("building, with its outdoor temperature", building), ("motor", motor)):
        yield name, data, *(ci.box(each.min(), each.max()) for each in (data.X0[0], data.U0))
    rotation = ci.read_log(folder / "measured/motor_rotation.csv", 2, 1, time=0)
    yield "motor with a curved gain", rotation, ci.box(1.8, 2.4), ci.box(0, 7)
    for file, X in (("experiment.csv", ci.box([34, 28], [54, 48])), ("closed_loop.csv", ci.box([45, 38], [65, 58]))):
        data = ci.read_log(folder / "board" / file, ["T1", "T2"], ["Q1", "Q2"], time="t")
        yield f"board, `{file}`", without_outliers(data, 0.01), X, POWERS


def cells(r):
    if not passed(r):
        return f"no law{'' if r.nearest is None else f'; nearest {describe(r.nearest)}'}", seconds(r.seconds)
    return describe(r), seconds(r.seconds)


def describe(r):
    band, memory = ", ".join(f"±{half:.2g}" for half in (r.band[1] - r.band[0]) / 2), f", {r.memory:g}" * bool(r.memory)
    return f"{band} at {r.every}, {r.past}{memory}{'; doubtful' * bool(r.doubts)}"


def row(name, data, X, U):
    return name, *(cell for prefer in ("fast", "tight") for cell in cells(ci.design(data, X, U, prefer=prefer)))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, help="holds the public logs, as docs/contributing.md lists")
    folder = parser.parse_args().folder
    with warnings.catch_warnings(action="ignore"):
        cases = [*simulated(), *(measured(folder) if folder else ())]
    print(machine(), end="\n\n")
    print_table(("log", '`"fast"`', "time", '`"tight"`', "time"), (row(*case) for case in cases))


if __name__ == "__main__":
    main()
