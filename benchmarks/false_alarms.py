"""How often a result is doubtful, though its stated noise bound is true and its plant is linear."""

import argparse

import numpy as np
import pandas as pd

import cvx_invariance as ci
from tests.plants import PAPER, cube_plant

from .common import in_parallel, machine, print_table

SHAPES = "white", "sine", "alternating", "ramp", "constant"


def noise(shape, n, T, random):
    """Disturbances within ±1, with a row for each step."""
    t, signs = np.arange(T)[:, None], random.choice([-1, 1], n)
    if shape == "white":
        return random.uniform(-1, 1, (T, n))
    if shape == "sine":
        return np.sin(random.uniform(0.05, 1.5) * t + random.uniform(0, 2 * np.pi, n))
    return signs * {"alternating": (-1.0) ** t, "ramp": 2 * t / (T - 1) - 1, "constant": np.ones((T, 1))}[shape]


def run(seed):
    """The paper's plant, or a random one of 1 to 4 states, under feedback with random inputs on top."""
    random, shape = np.random.default_rng([seed, 7]), SHAPES[seed % len(SHAPES)]
    model, K, S, U, dither = PAPER.model, np.array([[0.379, -0.692]]), PAPER.S, PAPER.U, 5.0
    if seed // len(SHAPES) % 3:
        n, m = int(random.integers(1, 5)), int(random.integers(1, 3))
        (model, K), S, U, dither = cube_plant(n, m, seed, 0.6), ci.box(np.ones(n)), ci.box(np.ones(m)), 0.7
    bound, T = dither * 10 ** random.uniform(-2.7, -1.7), int(random.choice([40, 100, 300, 1000]))
    x, u = [np.zeros(model.n)], []
    for d in bound * noise(shape, model.n, T, random):
        u.append(K @ x[-1] + random.uniform(-dither, dither, model.m))
        x.append(model.A @ x[-1] + model.B @ u[-1] + d)
    result = ci.RobustInvariance(ci.Data.from_trajectory(np.array(x), np.array(u)), S, U, D=bound).solve()
    return {"seed": seed, "noise": shape, "status": result.status, "doubts": result.doubts}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--logs", type=int, default=500)
    parser.add_argument("--first", type=int, default=1000, help="the first seed; those below tuned it")
    arguments = parser.parse_args()
    table = pd.DataFrame(in_parallel(run, range(arguments.first, arguments.first + arguments.logs)))
    parts = {shape: table[table.noise == shape] for shape in SHAPES} | {"all": table}
    print(machine(), end="\n\n")
    statuses = "certified", "doubtful"
    rows = ((name, len(part), *((part.status == each).sum() for each in statuses)) for name, part in parts.items())
    print_table(("noise", "logs", *statuses), rows)


if __name__ == "__main__":
    main()
