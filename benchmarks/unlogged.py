"""Logs that leave out what a safety filter then does to the plant. Each gives the data, and the filter's service."""

import warnings

import numpy as np
import pandas as pd

import cvx_invariance as ci
from cvx_invariance.advice.coverage import supported_ranges

STEPS = 600  # of service


def on_off(plant):
    """A limit cycle, which lags fit well."""
    y, u = plant.log_under_thermostat(int(plant.random.integers(600, 2401)))
    return ci.Data.from_trajectory(y.round(3), u), lambda result: {}


def under_pi(plant):
    """A running controller moves the input at every sample."""
    return ci.Data.from_trajectory(*plant.log_under_pi(int(plant.random.integers(600, 2401)))), lambda result: {}


def curved(plant):
    """The input acts as u + c u², with c up to ±0.4."""
    plant.curve = plant.random.choice([-1, 1]) * plant.random.uniform(0.05, 0.4)
    return ci.Data.from_trajectory(*plant.log()), lambda result: {}


def bent(plant):
    """A square or a cube of the output acts on the plant, by 1 to 30 % at the end of its logged range.

    Gives the data, and the widest X and U that count as supported by them.
    """
    random = plant.random
    size, power = random.choice([-1, 1]) * 0.01 * 30 ** random.random(), random.choice([2, 3])
    plant.bend = lambda y: size * 0.4 * np.clip(y / 0.4, -4, 4) ** power
    u = np.repeat(random.uniform(-0.45, 0.45, 2400), random.integers(5, 81, 2400))[: int(random.integers(600, 2401))]
    y = []
    for value in u:
        y.append(plant.measure())
        plant.apply(value)
    data = ci.Data.from_trajectory(y, u)
    ends = supported_ranges(data)
    return data, *(ci.box(*each) for each in (ends + 1e-6 * np.outer([1, -1], np.ptp(ends, axis=0))).T)


def in_reverse(plant):
    """A table with timestamps, whose newest row comes first."""
    y, u = plant.log()
    return pd.DataFrame({"When": pd.date_range("2026-01-01", periods=len(y), freq="s"), "y": y, "u": u})[::-1]


def drift(plant):
    """A load that nobody measures rises or falls steadily, by 0.03 to 0.3 over the log, and goes on."""
    samples = int(plant.random.integers(600, 2401))
    slope = plant.random.choice([-1, 1]) * 0.03 * 10 ** plant.random.random() / samples
    data = ci.Data.from_trajectory(*plant.log(samples, loads=slope * (np.arange(samples) - samples)))
    return data, lambda result: {"loads": slope * np.arange(STEPS * result.every)}


def smooth(plant):
    """A measured load of two sines, which acts up to 5 samples after it is read. In service it zigzags at its pace."""
    samples, delay = int(plant.random.integers(600, 2401)), int(plant.random.integers(6))
    times = np.arange(samples + delay)
    w = 0.2 * np.sin(times / plant.random.uniform(20, 40)) + 0.1 * np.sin(times / plant.random.uniform(8, 15))
    data = ci.Data.from_trajectory(*plant.log(samples, loads=w), w=w[delay:].round(4))

    def service(result):
        pace = np.abs(w[result.every :] - w[: -result.every]).max() / result.every
        half = int(plant.random.integers(1, 5)) * result.every
        zigzag = np.abs(np.arange(STEPS * result.every + delay) % (2 * half) - half) - half / 2
        return {"loads": np.clip(0.95 * pace * zigzag, -0.25, 0.25), "delay": delay}

    return data, service


def offset_clocks(plant):
    """A historian's log, every 4 to 10 samples. The sensor is read on one clock, and the input set on another.

    Either may come first. Every other log has a reading only where it changed.
    """
    random = plant.random
    period, on_change = int(random.integers(4, 11)), bool(random.integers(2))
    reads, sets = random.choice(period, 2, replace=False)
    rows, u, last = [], None, None
    for time in range(period * int(random.integers(600, 1501))):
        if time % period == reads:
            y = round(plant.measure(), 2 if on_change else 4)
            if y != last or not on_change:
                rows.append((time, "y", y))
            last = y
        if time % period == sets and (u is None or random.random() < 0.15):
            u = random.uniform(-1, 1)
            rows.append((time, "u", u))
        plant.apply(u or 0.0)
    with warnings.catch_warnings(action="ignore"):
        log = pd.DataFrame(rows, columns=["time", "tag", "value"])
        data = ci.read_log(log, "y", "u", period=period, on_change=["y"] * on_change)
    return data, lambda result: {"period": period}


def slow_valve(plant):
    """The valve travels 2.5 to 30 % of its range in a sample, and no logged step is larger than that."""
    random = plant.random
    plant.slew = 0.05 * 12 ** random.random()
    walk = np.cumsum(plant.slew * random.uniform(-0.3, 1, 200))
    u = np.repeat(np.abs((walk + 3) % 4 - 2) - 1, random.integers(3, 16, 200))
    y = []
    for value in u:
        y.append(plant.measure())
        plant.apply(value)
    return ci.Data.from_trajectory(y, u), lambda result: {}
