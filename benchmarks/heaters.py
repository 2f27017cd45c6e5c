"""The simulator of the tclab package: two heaters, two lagging sensors, four states."""

import contextlib
import io
import random

import numpy as np


class Board:
    """A cold simulator, advanced by hand."""

    def __init__(self, seed=0):
        import tclab

        random.seed(seed)  # its sensors draw from the global generator
        with contextlib.redirect_stdout(io.StringIO()):
            self._lab = tclab.TCLabModel(synced=False)
        self._time = 0.0
        self._lab.update(self._time)

    def measure(self):
        return np.array([self._lab.T1, self._lab.T2])

    def apply(self, powers, seconds):
        self._lab.Q1(powers[0])
        self._lab.Q2(powers[1])
        self._time += seconds
        self._lab.update(self._time)


def two_hours(seed=0):
    """Temperatures and powers, a row every 10 s. The powers are random, and change on full minutes."""
    board, choices = Board(seed), np.random.default_rng(seed)
    powers = np.repeat(choices.uniform(0, 100, (120, 2)), 6 * choices.integers(1, 6, 120), axis=0)[:720]
    temperatures = []
    for row in powers:
        temperatures.append(board.measure())
        board.apply(row, 10)
    return np.array(temperatures), powers
