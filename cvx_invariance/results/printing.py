"""A law, its step and its band in words."""

import math
from collections.abc import Sequence
from typing import cast

import numpy as np

from .._arrays import Array
from .._display import abridged, counted, in_full
from ..advice import how_to_accept, unaccepted
from ..checker import Gain, Law, PlanLaw, VertexLaw
from ..plants import OperatingConditions
from ..sets import AnySet, Ellipsoid, Projection, box, describe_set, extent
from ..systems import Schedule, StateDefinition

_SHOWN = 120  # coefficients
_DIGITS = 9  # of the input's swing on S; the checker's tolerance is a thousand times coarser
_WIDTH = 90
_BANDS = 6  # outputs
_CORNERS = 8  # of P


def doubt_rows(doubts: Sequence[str], accepted: Sequence[str], passed: bool) -> list[tuple[str, str]]:
    """The doubts' rows in a printed result. If they stop a law that `passed` the checker, a row says how to go on."""
    stopping = unaccepted(doubts, accepted)
    rows = [("doubt", doubt) for doubt in stopping]
    if stopping and passed:
        rows.append(("next", how_to_accept(stopping)))
    return rows + [("accepted", doubt) for doubt in doubts if doubt not in stopping]


def law_rows(law: Law, conditions: OperatingConditions, S: AnySet) -> list[tuple[str, str]]:
    """The rows of a law on the set S, in a printed result."""
    definition = conditions.definition
    if isinstance(law, VertexLaw):
        return [("law", f"It interpolates an input for each of {len(law.vertices):,} vertices of S.")]
    if isinstance(law, PlanLaw):
        return [
            (
                "law",
                f"u = K x + c[0], for the least plan c of {counted(law.motion.horizon, 'step')} that keeps the limits.",
            )
        ]
    if isinstance(law, Gain):
        history = [("history", _history_text(conditions))] if any(definition.past) else []
        return [("law", _gain_text(law.matrix, definition, extent(S))), *history]
    schedule = cast("Schedule", definition.schedule)
    rows = [
        (f"at {schedule.describe_corner(corner)}", law_rows(own, conditions, S)[0][1])
        for corner, own in zip(schedule.corners, law.cases, strict=True)
    ]
    return [("law", "It interpolates these laws, one for each vertex of P."), *abridged(rows, _CORNERS)]


def _gain_text(law: Array, definition: StateDefinition, sizes: Array) -> str:
    """An equation for each input, in physical units, with enough digits to pass `verify`. `sizes` are those of S."""
    if law[:, :-1].size > _SHOWN:
        return f"u = K x + k0, with K of shape {law[:, :-1].shape}"
    names = [
        f"({name} {'-' if at > 0 else '+'} {in_full(abs(at))})" if at else name
        for name, at in zip(definition.states, definition.x, strict=True)
    ]
    lines = []
    for name, at, row in zip(definition.inputs, definition.u, law, strict=True):
        effects = np.abs(row) * np.append(sizes, 1.0)
        row = np.where(effects < 10.0**-_DIGITS * effects.sum(), 0.0, row)  # a solver's residue
        constant = round(at + row[-1], _DIGITS - int(np.log10(effects.sum()))) if effects.any() else at
        terms = [
            f"{'-' if gain < 0 else '+'} {abs(gain):.{_DIGITS}g} {x}"
            for gain, x in zip(row, names, strict=False)
            if gain
        ]
        if constant or not terms:
            terms.insert(0, in_full(constant))
        else:
            terms[0] = terms[0][0].strip("+") + terms[0][2:]
        text = f"{name} = {' '.join(terms)}"
        lines.append(text if len(text) <= _WIDTH else f"{name} = " + "\n    ".join(terms))
    return "\n".join(lines)


def set_text(S: AnySet) -> str:
    """A set in a few words."""
    if isinstance(S, Ellipsoid):
        return f"an ellipsoid, with log det Q = {np.linalg.slogdet(S.Q)[1]:.4g}"
    if isinstance(S, Projection):
        return f"the projection of {counted(len(S.P.A), 'row')} on the state and the plan"
    return counted(len(S.A), "facet")


def band_text(band: Array, definition: StateDefinition) -> str:
    """Where each output settles, in physical units, rounded outwards."""
    if len(definition.outputs) > 1 and (band == 0).all():
        return "every output settles at 0"
    lines = []
    for name, low, high in zip(definition.outputs[:_BANDS], *band.tolist(), strict=False):
        if high - low <= 1e-9 * max(abs(low), abs(high)):
            lines.append(f"{name} settles at {low + 0.0:.9g}")
            continue
        digits = 2 - math.floor(math.log10(high - low))
        ends = (math.floor(low * 10.0**digits + 1e-6), math.ceil(high * 10.0**digits - 1e-6))
        low, high = (round(end / 10.0**digits, digits) for end in ends)
        lines.append(f"{name} settles within {low + 0.0:.15g} to {high + 0.0:.15g} (+/-{(high - low) / 2:.3g})")
    if len(definition.outputs) > _BANDS:
        lines.append("...")
    if definition.every > 1:
        lines.append("That holds at the steps; the samples between them may go further.")
    return "\n".join(lines)


def sensor_text(sensor: Array) -> str:
    """What the sets are about, where readings have errors."""
    return f"Readings may be off by {describe_set(box(sensor))}. S, X and the band are for the true state."


def _history_text(conditions: OperatingConditions) -> str:
    """How to read the earlier values in a law with a history."""
    definition = conditions.definition
    entries = zip(definition.states, definition.layout.entries, strict=False)
    name, signal = next((name, definition.names[k]) for name, (k, lag) in entries if lag)
    meaning = f"{name} is the value one step earlier."
    if definition.memory:
        meaning = (
            f"After each step, {name} becomes {definition.memory:g} of itself plus {1 - definition.memory:.12g} of "
            f"{signal}. Each further lag follows the one before it likewise."
        )
    return f"{meaning} Clip the input to its limits{', and then to its rate' if conditions.limits.rate else ''}."
