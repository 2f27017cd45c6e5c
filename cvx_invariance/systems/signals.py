"""Arrays, DataFrames and simulations of python-control as matrices whose columns are samples."""

from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from .. import _limits
from .._arrays import Array, Cells, nonzero, real, unconverted
from .._display import counted
from ..errors import InputError

_ADVICE = (
    "python-control interpolates the input of a continuous-time system between time points, and a gain from such "
    'data can fail. Discretise first, with control.sample_system(sys, dt, "zoh"), and simulate that at its own '
    "period. If you did, pass response.states and response.inputs."
)


def names_of(value: object) -> tuple[str, ...]:
    """A DataFrame's column names or a Series' name, if they are text."""
    names = list(getattr(value, "columns", [getattr(value, "name", None)]))
    return tuple(map(str, names)) if all(isinstance(name, str) for name in names) else ()


def _layouts(value: ArrayLike, name: str, down: bool | None = None) -> list[Cells]:
    """The ways to read `value` with samples in columns, the likelier first."""
    raw = unconverted(value, name)
    if raw.ndim not in (1, 2) or not raw.size:
        raise InputError(f"{name} must be a matrix of signals by samples, but its shape is {raw.shape}.")
    if raw.ndim == 1:
        return [raw[None]]
    if hasattr(value, "columns"):
        return [raw.T]
    return [raw.T, raw] if (raw.shape[0] > raw.shape[1] if down is None else down) else [raw, raw.T]


def _converted(raw: Cells, name: str, limit: int, what: str) -> Array:
    _limits.require(len(raw), limit, f"{what} in {name}")
    _limits.require(raw.shape[1], _limits.SAMPLES, f"samples in {name}")
    return real(raw, name)


def as_signals(value: ArrayLike, name: str, count: int | None = None) -> Array:
    """`value` as (signals, samples); with `count`, whichever way round gives that many signals."""
    layouts = _layouts(value, name)
    if count is not None:
        if np.ndim(value) == 1 and layouts[0].size == count:
            layouts = [layouts[0].T]
        layouts = [raw for raw in layouts if len(raw) == count]
        if not layouts:
            raise InputError(f"{name} must hold {counted(count, 'signal')}, but its shape is {np.shape(value)}.")
    return _converted(layouts[0], name, _limits.INPUTS, "signals")


def with_measured(x: ArrayLike, inputs: Array, measured: ArrayLike, name: str, shorter: int) -> tuple[Array, int]:
    """The inputs above further signals that go with the states x, and how many those are."""
    further = states_and_inputs(x, measured, ("x" if shorter else "X0", name), shorter)[1]
    count = min(inputs.shape[1], further.shape[1])
    return np.vstack([inputs[:, :count], further[:, :count]]), len(further)


def states_and_inputs(x: ArrayLike, u: ArrayLike | None, names: tuple[str, str], shorter: int) -> tuple[Array, Array]:
    """States and inputs with samples in columns. The inputs may have up to `shorter` samples fewer, or be none."""
    readings = _layouts(x, names[0])
    count = readings[0].shape[1]
    if u is None or unconverted(u, names[1]).shape in ((0, count), (count, 0)):
        return _converted(readings[0], names[0], _limits.STATES, "states"), np.empty((0, count))
    down = hasattr(x, "columns") or readings[0].shape != unconverted(x, names[0]).shape
    pairs = [(readings[0], inputs) for inputs in _layouts(u, names[1], down)]
    if down and len(readings) == 2:  # fewer samples than states, if the inputs fit no other way
        pairs.append((readings[1], _layouts(u, names[1], False)[0]))
    for states, inputs in pairs:
        if 0 <= states.shape[1] - inputs.shape[1] <= shorter:
            _limits.require(2 * states.size + inputs.size, _limits.VALUES, "values in the experiment")
            _limits.require(len(inputs), _limits.INPUTS, f"inputs in {names[1]}")
            return (
                _converted(states, names[0], _limits.STATES, "states"),
                _converted(inputs, names[1], _limits.INPUTS, "inputs"),
            )
    raise InputError(
        f"{names[0]} has {counted(readings[0].shape[1], 'sample')} (shape {np.shape(x)}), but {names[1]} has "
        f"shape {np.shape(u)}. They must have the same samples{', or one input fewer' * shorter}."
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
        raise InputError("This response lacks its states or inputs. For a plant without inputs, pass response.states.")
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
