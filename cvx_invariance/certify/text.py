"""A law in words."""

import numpy as np

from .._arrays import Array
from .._display import combination
from ..evidence import Frame

_SHOWN = 120  # coefficients


def law_text(law: Array, frame: Frame, sizes: Array) -> str:
    """An equation for each input, in physical units. `sizes` are typical of the states."""
    if law[:, :-1].size > _SHOWN:
        return f"u = K x + k0, with K of shape {law[:, :-1].shape}"
    terms = [
        f"({name} {'-' if at > 0 else '+'} {abs(at):.10g})" if at else name
        for name, at in zip(frame.states, frame.x, strict=True)
    ]
    effects = np.abs(law) * np.append(sizes, 1.0)
    law = np.where(effects < 1e-8 * effects.sum(axis=1, keepdims=True), 0.0, law)  # a solver's residue
    return "\n".join(
        f"{name} = {combination([at + row[-1], *row[:-1]], ['', *terms], 6)}"
        for name, at, row in zip(frame.inputs, frame.u, law, strict=True)
    )


def step_text(frame: Frame) -> str:
    """How often to apply the law, and how to read its history."""
    text = f"{frame.describe_step()}: measure, apply the law, and hold the input"
    if frame.has_history:
        text += f". {frame.states[len(frame.outputs)]} is the value one step earlier. Clip the input to its limits"
    return f"{text}."
