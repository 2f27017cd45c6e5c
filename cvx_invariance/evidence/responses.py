"""Simulations by python-control, whose input is not always held between time points."""

import gc
from typing import Protocol

import numpy as np

from .._arrays import Array, nonzero, real
from ..errors import InputError


class Response(Protocol):
    """The parts of a ``control.TimeResponseData`` that are read."""

    t: Array
    x: Array
    u: Array
    state_labels: list[str] | None
    input_labels: list[str] | None


def response_runs(response: Response) -> list[tuple[Array, Array]]:
    """The states and inputs of each trace, provided that the input was held."""
    if getattr(response, "x", None) is None or getattr(response, "u", None) is None:
        raise InputError("u is missing. Only a python-control response with states and inputs may stand alone.")
    steps = np.diff(response.t)
    if not steps.size or np.ptp(steps) > 1e-6 * steps.max():
        raise InputError("The response must have two or more evenly spaced time points.")
    x, u = real(response.x, "x"), real(response.u, "u")
    x, u = x.reshape(len(x), -1, x.shape[-1]), u.reshape(len(u), -1, u.shape[-1])
    runs = [(x[:, trace], u[:, trace]) for trace in range(x.shape[1])]
    if not all(_shows_a_hold(*run) or _stepped_by_its_system(response, *run) for run in runs):
        raise InputError(
            "The input of this response was not provably held: python-control interpolates the input of a "
            "continuous-time system between time points, and a gain from such data can fail. Discretise first, with "
            'control.sample_system(sys, dt, "zoh"), and simulate that at its own period. If you did, pass '
            "response.states and response.inputs."
        )
    return runs


def _shows_a_hold(x: Array, u: Array) -> bool:
    """Whether the input never changes, or its changes are independent of the rest and yet have no effect."""
    changes = np.diff(u, axis=1)
    changes = changes[changes.any(axis=1)]
    if not changes.size:
        return True
    rows = np.vstack([x[:, :-1], u[:, :-1], x[:, 1:], changes])
    rows /= nonzero(np.abs(rows).max(axis=0))  # a diverging run
    rows /= nonzero(np.linalg.norm(rows, axis=1, keepdims=True))
    before, others = np.split(rows, [len(x) + len(u)])
    unexplained = others - np.linalg.lstsq(before.T, others.T, rcond=1e-14)[0].T @ before
    independent = np.linalg.matrix_rank(unexplained[len(x) :], tol=1e-4) == len(changes)
    return bool(independent and np.abs(unexplained[: len(x)]).max() <= 1e-12)


def _stepped_by_its_system(response: Response, x: Array, u: Array) -> bool:
    """Whether a discrete system of the response's name makes these very steps.

    A response keeps its system's name but not its time base, and under inputs such as an exponential its values
    are the same for a continuous system and for a discrete one. Only the system itself can then tell.
    """
    import control

    name, params = getattr(response, "sysname", None), getattr(response, "params", None)
    for system in gc.get_objects():
        if not issubclass(type(system), control.NonlinearIOSystem) or getattr(system, "name", None) != name:
            continue
        if system.isctime(strict=True) or (system.nstates, system.ninputs) != (len(x), len(u)):
            continue
        steps = [system.dynamics(t, x[:, k], u[:, k], params or None) for k, t in enumerate(response.t[:-1])]
        if np.allclose(np.transpose(steps), x[:, 1:], rtol=1e-9, atol=1e-12 * np.abs(x).max()):
            return True
    return False
