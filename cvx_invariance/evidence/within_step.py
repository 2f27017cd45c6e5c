"""What a log shows of the samples within a step."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from .._arrays import Array
from .holds import step_means
from .log import Log
from .windows import departure_entries, legendre_terms


def up_to_sample(log: Log, j: int) -> Log:
    """The same windows, with the outputs j samples into each step in place of those at its end.

    The inputs from that sample on are left out. Under feedback, they would give away the noise.
    """
    frame = log.frame
    trajectories = [record.trajectory for record in log.records]
    X1 = log.X1.copy()
    X1[frame.layout.y] = np.hstack([run.y[:, starts + j] for run, starts in trajectories]) - np.c_[list(frame.y)]
    U0, departures = log.U0.copy(), log.departures.copy()
    entries = departure_entries(frame)
    for k in range(0 if frame.held else len(U0)):
        rows = [row for row, entry in enumerate(entries) if entry == (len(frame.y) + k, 0)]
        departures[rows[j - 1 :]] = 0.0
        U0[k] = np.concatenate([step_means(run.u[[k]], j)[0, starts] for run, starts in trajectories]) - frame.u[k]
        if frame.terms and j > 1:
            count = min(frame.terms, j - 1)
            terms = [legendre_terms(run.u[[k]], j, count)[:, starts] for run, starts in trajectories]
            departures[rows[:count]] = np.hstack(terms)
    return replace(log, U0=U0, X1=X1, departures=departures, known=None)


def largest_stray(log: Log, samples: list[int]) -> Array:
    """How far each output strayed, in any window, from the straight lines between these samples of the step."""
    stray = np.zeros(len(log.frame.y))
    for run, starts in (record.trajectory for record in log.records):
        for first, last in pairwise(samples):
            before, after = run.y[:, starts + first], run.y[:, starts + last]
            for j in range(first + 1, last):
                line = before + (after - before) * (j - first) / (last - first)
                stray = np.maximum(stray, np.abs(run.y[:, starts + j] - line).max(axis=1))
    return stray
