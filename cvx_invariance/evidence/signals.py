"""Arrays and DataFrames as matrices whose columns are samples."""

import numpy as np
from numpy.typing import ArrayLike

from .. import _limits
from .._arrays import Array, Cells, real, unconverted
from .._display import counted
from ..errors import InputError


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


def states_and_inputs(x: ArrayLike, u: ArrayLike, names: tuple[str, str], shorter: int) -> tuple[Array, Array]:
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
