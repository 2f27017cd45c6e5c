"""Arrays, DataFrames and simulation results as matrices whose columns are samples."""

from typing import Any

import numpy as np

from .. import _limits
from .._arrays import Array, Indices, real, unconverted
from .._display import counted
from ..errors import InputError


def names_of(value: Any) -> tuple[str, ...]:
    """A DataFrame's column names or a Series' name, if they are text."""
    names = list(value.columns) if hasattr(value, "columns") else [getattr(value, "name", None)]
    return tuple(map(str, names)) if all(isinstance(name, str) for name in names) else ()


def _layouts(value: Any, name: str, down: bool | None = None) -> list[Any]:
    """The ways to read `value` with samples in columns, the likelier first."""
    raw = unconverted(value, name)
    if raw.ndim not in (1, 2) or not raw.size:
        raise InputError(f"{name} must be a matrix of signals by samples, but its shape is {raw.shape}.")
    if raw.ndim == 1:
        return [raw[None]]
    if hasattr(value, "columns"):
        return [raw.T]
    return [raw.T, raw] if (raw.shape[0] > raw.shape[1] if down is None else down) else [raw, raw.T]


def _converted(raw: Any, name: str, limit: int, what: str) -> Array:
    _limits.require(len(raw), limit, f"{what} in {name}")
    _limits.require(raw.shape[1], _limits.SAMPLES, f"samples in {name}")
    return real(raw, name)


def as_signals(value: Any, name: str, count: int | None = None) -> Array:
    """`value` as (signals, samples); with `count`, whichever way round gives that many signals."""
    layouts = _layouts(value, name)
    if count is not None:
        if np.ndim(value) == 1 and layouts[0].size == count:
            layouts = [layouts[0].T]
        layouts = [raw for raw in layouts if len(raw) == count]
        if not layouts:
            raise InputError(f"{name} must hold {counted(count, 'signal')}, but its shape is {np.shape(value)}.")
    return _converted(layouts[0], name, _limits.INPUTS, "signals")


def states_and_inputs(x: Any, u: Any, names: tuple[str, str], shorter: int) -> tuple[Array, Array]:
    """States and inputs with samples in columns. The inputs may have up to `shorter` samples fewer."""
    readings = _layouts(x, names[0])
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


def held_windows(u: Array, linked: Any, every: int) -> Indices:
    """The samples t from which u is held, and the run is unbroken, up to t + every.

    `linked` tells, for each sample but the last, whether the next one follows it.
    """
    steps = len(linked)
    if every == 1:
        starts = np.flatnonzero(linked)
        if not starts.size:
            raise InputError("The data hold no two consecutive samples.")
        return starts
    goes_on = linked[:-1] & linked[1:] & (u[:, 1:steps] == u[:, : steps - 1]).all(axis=0)
    ends = np.flatnonzero(np.append(~goes_on, True))
    held = (ends[np.searchsorted(ends, np.arange(steps))] - np.arange(steps) + 1) * linked
    longest = int(held.max(initial=0))
    if longest < every:
        raise InputError(
            f"No window holds its input for every={every} samples: the longest hold is {longest}. "
            "Lower every, or log an experiment that holds each input value longer."
        )
    return np.flatnonzero(held >= every)


def response_runs(response: Any) -> list[tuple[Array, Array]]:
    """The states and inputs of each trace of a python-control simulation."""
    if getattr(response, "x", None) is None or getattr(response, "u", None) is None:
        raise InputError("u is missing. Only a python-control response with states and inputs may stand alone.")
    steps = np.diff(response.t)
    if not steps.size or np.ptp(steps) > 1e-6 * steps.max():
        raise InputError("The response must have two or more evenly spaced time points.")
    x, u = real(response.x, "x"), real(response.u, "u")
    x, u = x.reshape(len(x), -1, x.shape[-1]), u.reshape(len(u), -1, u.shape[-1])
    return [(x[:, trace], u[:, trace]) for trace in range(x.shape[1])]
