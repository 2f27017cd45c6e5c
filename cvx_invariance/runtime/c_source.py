"""A linear law, or a safety filter, as C99 source that does what its Python object does."""

import re
import sys
import textwrap
from collections.abc import Mapping, Sequence
from contextlib import suppress
from string import Template

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import EPS, LARGEST, TOLERANCE, Array
from .._display import Hint
from ..advice import all_assumptions, doubts_of
from ..checker import Gain, RestPoints, ResultData, usual_bias
from ..errors import InputError, NumericalError
from .c_template import FILTER, TEMPLATE
from .loop import Loop
from .safe_table import SafeTable
from .tracking import Tracker

_DOUBLE = 8  # bytes


def _as_text(text: str) -> str:
    """Text that cannot end a comment, join lines or form a trigraph. Other characters become their code points."""
    return re.sub(r"[^ -~]|[\\?]|(?<=\*)/|(?<=/)\*", lambda found: f"<U+{ord(found[0]):04X}>", text)


def _literal(values: ArrayLike) -> str:
    array = np.clip(values, -sys.float_info.max, sys.float_info.max)
    if array.ndim == 2:
        return "{\n    " + ",\n    ".join(map(_literal, array)) + "\n}"
    return "{" + ", ".join(repr(value + 0.0) for value in array.tolist()) + "}"


def _positions(loop: Loop, name: str) -> str:
    """An enumerator for the place of each signal in its array."""
    groups = {"y": loop.definition.outputs, "u": loop.definition.inputs, "w": loop.definition.disturbances}
    lines = [
        f"    {name}_{kind}{index}_{'_'.join(re.findall('[A-Za-z0-9]+', signal))[:30]} = {index}, /* "
        f"{_as_text(signal)} */"
        for kind, signals in groups.items()
        for index, signal in enumerate(signals)
    ]
    return "\n".join(["/* Where each signal lies in y, u or w. */", "enum {", *lines, "};"])


def _checked_name(name: str) -> str:
    if not isinstance(name, str) or not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,23}", name):
        raise InputError(f"name must be a letter and up to 23 more letters, digits or underscores, not {name!r}.")
    return name


def law_source(result: ResultData, name: str) -> str:
    """The file for a certified result's law. Its identifiers start with `name`."""
    if result.conditions.definition.schedule:
        raise InputError("to_c is not for scheduled plants. Run the law by controller(), or read it from gains.")
    loop, name = Loop.certified(result), _checked_name(name)
    if not isinstance(loop.law, Gain):
        raise InputError(
            "Only a linear law can be exported to C, and this one is not. find_set gives one. With one input, "
            f"{Hint('SafetyFilter.to_c')} takes this law too."
        )
    notes = _notes(loop, doubts_of(result), all_assumptions(result))
    return _source(loop, name, notes, {"K": loop.law.K, "k0": loop.law.k0}, {})


def filter_source(
    loop: Loop, rest: RestPoints, tracker: Tracker, name: str, doubts: Sequence[str], assumptions: Sequence[str]
) -> str:
    """The file for a filter, with its `track`."""
    safe, dynamics, name = rest.safe, rest.safe.dynamics, _checked_name(name)
    if safe.plants.collinearities:
        raise InputError("The filter in C cannot take inputs that are collinear in the data. Export the law by to_c.")
    if not loop.law.linear and dynamics.m > 1:
        raise InputError(
            "With several inputs, the filter in C needs a linear law. Export a result of find_set or design."
        )
    # A law that is not linear is needed only outside S, where the gain of `track` stands in for it.
    K = loop.law.K if isinstance(loop.law, Gain) else tracker.gain
    G = SafeTable(safe.for_part(dynamics.with_exact_readings()), loop.law, tracker.sizes).rows()
    G[:, -1] += np.abs(G[:, dynamics.layout.z]) @ dynamics.disturbance.misreading
    anchor = loop.centre[dynamics.layout.y]
    with suppress(NumericalError):  # the plant may rest nowhere
        middle = rest.nearest(rest.bounds().mean(axis=0))
        anchor = middle[dynamics.layout.y]
        if (G @ middle > TOLERANCE).any() and loop.blur is None:
            raise InputError(
                f"With {dynamics.n} entries in z, the only table that could be proven would leave the plant no steady "
                f"state. Use a shorter history, as {Hint('prefer', 'wide')} does, or a longer log."
            )
    tables = {
        "K": K,
        "k0": loop.law(np.zeros((1, dynamics.n)))[0],
        "G": G if len(G) else -np.eye(dynamics.layout.size)[-1:],  # C has no empty arrays
        "plant": dynamics.plants.member[dynamics.layout.y],
        "first_bias": usual_bias(dynamics),
        "y_size": tracker.sizes[dynamics.layout.y],
        "anchor": anchor,
        "rest": rest.solution,
        "tracking": tracker.gain,
    }
    values = {"rows": len(tables["G"]), "given": rest.solution.shape[1], "learning": repr(tracker.learning)}
    values["table_bytes"] = _DOUBLE * tables["G"].size
    return _source(loop, name, _notes(loop, doubts, assumptions), tables, values)


def _notes(loop: Loop, doubts: Sequence[str], assumptions: Sequence[str]) -> str:
    """The lines of the first comment that depend on the result."""
    notes = [f"Step: {loop.definition.describe_timing()}"]
    if loop.conditions.limits.rate:
        notes.append(f"Rate: {loop.conditions.describe_rate()}")
    notes += [f"Accepted doubt: {doubt}" for doubt in doubts] + [f"Assumed: {text}" for text in assumptions]
    lines = (textwrap.fill(_as_text(note), 116, initial_indent=" * ", subsequent_indent=" *   ") for note in notes)
    return "\n".join(lines)


def _tables(loop: Loop) -> dict[str, ArrayLike]:
    """The constants that the law and the filter share."""
    tables: dict[str, ArrayLike] = {
        "y0": loop.y,
        "u0": loop.u,
        "w0": loop.w,
        "u_limits": loop.clipping.ends,
        "w_limits": loop.w_limits,
        "shifts": loop.shifts,
        "centre": loop.centre,
        "S": loop.certificate.rows,
    }
    if loop.clipping.slanted is not None:
        tables |= {"U": loop.clipping.slanted, "u_middle": loop.clipping.middle}
    if loop.blur is not None:
        tables["blur"] = loop.blur
    if loop.clipping.rate is not None:
        tables["rate"] = loop.clipping.rate
    return tables


def _source(loop: Loop, name: str, notes: str, own: Mapping[str, Array], of_filter: Mapping[str, object]) -> str:
    """The file with these further tables. It is a filter's if there are values `of_filter`."""
    layout, squared = loop.definition.layout, loop.certificate.squared
    tables = _tables(loop) | dict(own)
    declared = (
        f"static const double {name}_{key}{''.join(f'[{size}]' for size in np.shape(values))} = {_literal(values)};"
        for key, values in tables.items()
        if np.size(values)
    )
    features = {
        "law": not of_filter,
        "filter": bool(of_filter),
        "gain": loop.law.linear,
        "vertex": not loop.law.linear,
        "single": layout.inputs == 1,
        "several": layout.inputs > 1,
        "w": bool(len(loop.w)),
        "history": bool(len(loop.shifts)),
        "slanted": "U" in tables,
        "rate": "rate" in tables,
        "sensor": "blur" in tables,
        "exact": "blur" not in tables,
        "polytope": not squared,
        "ellipsoid": squared,
    }

    def kept(line: re.Match[str]) -> str:
        return line[2] if all(features[word] for word in re.findall(r"\w+", line[1])) else ""

    text = re.sub(r"(?m)^((?:\[\w+\])+)(.*\n)", kept, TEMPLATE + FILTER * features["filter"])
    return Template(text).substitute(
        of_filter,
        law=name,
        notes=notes,
        positions=_positions(loop, name),
        tables="\n".join(declared),
        bytes=_DOUBLE * sum(map(np.size, tables.values())),
        w_argument=f"const double w[{len(loop.w)}], " * features["w"],
        w_value="w, " * features["w"],
        last_argument=f", const double last_u[{layout.inputs}]" * features["rate"],
        last_value=", u" * features["rate"],
        outputs=layout.outputs,
        m=layout.inputs,
        r=layout.disturbances,
        n=layout.n,
        size=layout.size,
        y_end=layout.earlier_y.stop,
        u_end=layout.earlier_u.stop,
        facets=len(loop.certificate.rows),
        limits=len(loop.conditions.limits.U_rows),
        wait=max(loop.waits[0], loop.waits[1] - (features["rate"] and not features["w"])),  # reset has the last input
        w_wait=loop.waits[1],
        refused=f"{name}_lost(s)" if features["sensor"] else "-1",
        edge=repr((1 + TOLERANCE) ** (2 if squared else 1)),
        eps=repr(EPS),
        largest=repr(LARGEST),
        finite=repr(LARGEST**2),
    )
