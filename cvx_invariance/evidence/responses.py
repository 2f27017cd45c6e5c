"""Simulations by python-control, whose input is not always held between time points."""

from typing import Protocol

import numpy as np

from .._arrays import Array, nonzero, real
from ..errors import InputError

_ADVICE = (
    "python-control interpolates the input of a continuous-time system between time points, and a gain from such "
    'data can fail. Discretise first, with control.sample_system(sys, dt, "zoh"), and simulate that at its own '
    "period. If you did, pass response.states and response.inputs."
)


class Response(Protocol):
    """The parts of a ``control.TimeResponseData`` that are read."""

    t: Array
    x: Array
    u: Array
    state_labels: list[str] | None
    input_labels: list[str] | None


def response_runs(response: Response) -> tuple[list[tuple[Array, Array]], str]:
    """The states and inputs of each trace, and a doubt if they cannot show that the input was held."""
    if getattr(response, "x", None) is None or getattr(response, "u", None) is None:
        raise InputError("u is missing. Only a python-control response with states and inputs may stand alone.")
    steps = np.diff(response.t)
    if not steps.size or np.ptp(steps) > 1e-6 * steps.max():
        raise InputError("The response must have two or more evenly spaced time points.")
    x, u = real(response.x, "x"), real(response.u, "u")
    x, u = x.reshape(len(x), -1, x.shape[-1]), u.reshape(len(u), -1, u.shape[-1])
    runs = [(x[:, trace], u[:, trace]) for trace in range(x.shape[1])]
    verdicts = {_was_held(*run) for run in runs}
    if False in verdicts:
        raise InputError(f"The input of this response was not provably held: {_ADVICE}")
    return runs, f"the values cannot show that this response held its input: {_ADVICE}" if None in verdicts else ""


def _was_held(x: Array, u: Array) -> bool | None:
    """True if the input's changes have no effect within a step, False if they explain the rest, and else None.

    A response does not keep its time base. Under an input such as an exponential, whose changes follow from its
    values, a continuous system and a discrete one give the same values.
    """
    changes = np.diff(u, axis=1)
    changes = changes[changes.any(axis=1)]
    if not changes.size:
        return True
    rows = np.vstack([x[:, :-1], u[:, :-1], changes, x[:, 1:]])
    rows /= nonzero(np.abs(rows).max(axis=0))  # a diverging run
    rows /= nonzero(np.linalg.norm(rows, axis=1, keepdims=True))

    def left_by(count: int) -> Array:
        return np.asarray(rows[count:] - np.linalg.lstsq(rows[:count].T, rows[count:].T, 1e-14)[0].T @ rows[:count])

    held, ramped = left_by(len(x) + len(u)), left_by(len(rows) - len(x))
    if np.linalg.matrix_rank(held[: len(changes)], tol=1e-4) < len(changes):
        return None
    misfit = np.abs(held[len(changes) :]).max()
    if misfit <= 1e-12:
        return True
    return False if np.abs(ramped).max() <= 1e-3 * misfit else None
