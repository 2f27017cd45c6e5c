"""Filters that several files drive. Each is built once."""

from functools import cache

import numpy as np

import cvx_invariance as ci

TANKS = ci.Model([[0.8, 0.1], [0.05, 0.7]], [[0.3, 0.05], [0.0, 0.4]])


@cache
def oven(**options):
    """The log of the oven, and its wide result for 50 to 90 °C at a step of four samples."""
    log = ci.examples.Oven().log()
    data = ci.Data.from_trajectory(log["Temperature (degC)"], log["Power (%)"])
    options = {"every": 4, "past": (1, 1), "memory": 0.65} | options
    return data, ci.design(data, ci.box(50, 90), ci.box(0, 100), prefer="wide", **options)


@cache
def heated():
    """A log of y+ = 0.8 y + 0.06 u + 0.04 w + 0.8 with a little noise, and its wide result for 17 to 23."""
    random, y = np.random.default_rng(0), [20.0]
    u, w = np.repeat(random.uniform(0, 100, 100), 6), np.repeat(random.uniform(-2, 12, 150), 4)
    for power, load in zip(u[:-1], w, strict=False):
        y.append(0.8 * y[-1] + 0.06 * power + 0.04 * load + 0.8 + random.uniform(-0.02, 0.02))
    data = ci.Data.from_trajectory(y, u, w=w).expecting(ci.box(-2, 12), pace=14)
    return data, ci.design(data, ci.box(17, 23), ci.box(0, 100), prefer="wide", every=1, past=0, memory=0)
