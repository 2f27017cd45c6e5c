"""A linear law or a safety filter as C99 source, with the proven table of inequalities that the filter needs."""

import re
import sys
import textwrap
from collections.abc import Mapping, Sequence
from contextlib import suppress
from string import Template
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import EPS, LARGEST, TOLERANCE, Array, Mask
from .._display import Hint, working
from ..advice import all_assumptions, doubts_of
from ..checker import MARGIN, Gain, Law, PlanLaw, RestPoints, ResultData, SafeInputs, VertexLaw, usual_bias
from ..errors import InputError, NumericalError
from ..sets import Polyhedron, extent, is_bounded, needed_rows, support, vertices_within
from .c_template import FILTER, TEMPLATE
from .loop import Loop
from .tracking import Tracker

_HAIR = 1e-9  # of a level: what a vertex law's own inputs are left, so that round-off cannot close their interval
_DEPTH = 0.003  # of what the inputs can do: how much too deep a cut goes at first, so that the cuts end
_ROUNDS = 25
_ROWS = 200  # cuts that may be added before they go twice as deep
_VERTICES, _PAIRS = 400_000, 40_000_000  # of one round; and those times the facets of S
_CANDIDATES = 4000  # cuts that are looked at in a round
_DOUBLE = 8  # bytes


class SafeTable:
    """Rows G such that ``G [z; u; 1] <= 0`` with z in S proves that u is within its limits and the next state in S.

    For a vertex law, the rows also hold at each of its vertices with its input. By convexity they then leave an input
    at every state in S, so the law itself is not needed. `sizes` has a typical size for each entry of [z; u; 1].
    """

    def __init__(self, safe: SafeInputs, law: Law, sizes: Array) -> None:
        self._safe, self._sizes = safe, sizes
        self._own = np.empty((0, len(sizes)))  # the vertex law's [z; u; 1]
        if isinstance(law, VertexLaw):
            self._own = law.signals()
            self._own[:, safe.dynamics.layout.z] += safe.centre
        self._limits = self._backed_off(safe.inputs, 0.0)

    def rows(self) -> Array:
        """The table. Raises `InputError` if none can be proven."""
        safe = self._safe
        rows = self._for_all_plants() if safe.uncertain.any() else self._backed_off(safe.rows, 2 * MARGIN)
        scale = self._sizes[:-1]
        rows = np.vstack([rows, self._limits, safe.states])
        A, b = needed_rows(rows[:, :-1] * scale, -rows[:, -1])
        rows = np.column_stack([A / scale, -b])
        return rows[rows[:, safe.dynamics.layout.u].any(axis=1) | ~self._implied_by_S(rows)]

    def _implied_by_S(self, rows: Array) -> Mask:
        safe = self._safe
        on_z = rows[:, safe.dynamics.layout.z]
        return np.asarray(support(safe.S, on_z) + on_z @ safe.centre + rows[:, -1] <= TOLERANCE)

    def _backed_off(self, rows: Array, depth: Array | float) -> Array:
        """The rows, made stricter by `depth` as far as the vertex law's own inputs allow."""
        slack = -(rows @ self._own.T).max(axis=1, initial=-np.inf)
        if (slack < -2 * TOLERANCE).any():
            raise InputError(
                "This law is not linear, and no table was found that leaves an input at every state in S. "
                "Export a result of find_set or design."
            )
        return rows + np.outer(np.minimum(depth, slack - _HAIR), np.eye(rows.shape[1])[-1])

    def _region(self, rows: Array) -> Polyhedron:
        """The [z; u] with z in S that meet these rows and the limits, in units of their sizes."""
        rows = np.vstack([rows, self._limits, self._safe.states])
        return Polyhedron(rows[:, :-1] * self._sizes[:-1], -rows[:, -1])

    def _for_all_plants(self) -> Array:
        safe, plants = self._safe, self._safe.plants
        region = self._region(self._backed_off(safe.rows, 0.0))  # it holds every safe pair
        if not is_bounded(region):
            raise InputError("For noisy or rounded data, the filter can be exported only if U is bounded.")
        remainder = plants.hull.remainder(safe.H, np.append(extent(region), 1.0) * self._sizes)
        if remainder.negligible:
            return self._widened(plants.hull.anchors, remainder.push)
        with suppress(NumericalError):
            if (rows := self._by_cuts()) is not None:
                return rows
        box = plants.envelope
        axes = np.vstack([box.axes, -box.axes])
        reached = support(region, axes[:, :-1] * self._sizes[:-1]) + axes[:, -1]
        return self._widened(box.Z[None], box.push(safe.H, reached.reshape(2, -1).max(axis=0)))

    def _widened(self, stack: Array, push: Array) -> Array:
        """The rows of these plants with a wider disturbance, which adds `push` to each facet."""
        safe, constant = self._safe, np.eye(len(self._sizes))[-1]
        rows = (safe.H @ stack + np.outer(push - safe.room, constant))[:, safe.uncertain].reshape(-1, len(constant))
        return self._backed_off(np.vstack([rows, safe.rows]), 2 * MARGIN)

    def _by_cuts(self) -> Array | None:
        """Cut off each vertex from which some plant leaves S, until there is none; None if there are too many.

        The next state's level is convex in [z; u], so the vertices of the last round are the proof.
        """
        safe, dynamics, sizes = self._safe, self._safe.dynamics, self._sizes
        H, pushed, inputs = safe.H[safe.uncertain], dynamics.disturbance.support, dynamics.layout.u
        worst = dynamics.plants.worst_case(H, -safe.room[safe.uncertain])
        widths = np.abs(1 - (pushed(H) + pushed(-H)) / 2)  # of a level: what D leaves
        bound = -2 * MARGIN
        if len(self._own):
            bound = max(bound, worst.at(self._own).maxima(each_facet=False).max() + 4 * _HAIR)
        rows, added = self._backed_off(safe.rows, 3 * MARGIN), 0
        for _ in range(_ROUNDS):
            vertices = vertices_within(self._region(rows), min(_VERTICES, _PAIRS // len(safe.H)))
            if vertices is None or not len(vertices) or bound > 2 * TOLERANCE:
                return None
            points = np.column_stack([vertices, np.ones(len(vertices))]) * sizes
            cuts = worst.cuts(points, np.full(safe.uncertain.sum(), bound), _CANDIDATES, each_point=1)
            rows = rows[[(points @ row).max() > -TOLERANCE for row in rows]]
            if not cuts.violated:
                return rows if worst.upper.max() <= bound + MARGIN else None
            fresh, at = cuts.rows[:_CANDIDATES], points[cuts.points[:_CANDIDATES]]
            facets = cuts.facets[:_CANDIDATES]
            fresh[:, -1] -= safe.room[safe.uncertain][facets]
            # Inputs that could cross S many times over are used only as far as S has room.
            effects = np.minimum(np.abs(fresh[:, inputs]) @ sizes[inputs], widths[facets])
            fresh = self._backed_off(fresh, np.maximum(_DEPTH * 2 ** (added / _ROWS) * effects, 3 * MARGIN))
            fresh = _few_that_cut_all(fresh, at)
            rows, added = np.vstack([rows, fresh]), added + len(fresh)
        return None


def _few_that_cut_all(rows: Array, points: Array) -> Array:
    """Each row cuts off its own point. Going through them in order, it keeps those whose point is still there."""
    there, kept = np.ones(len(points), dtype=bool), []
    while there.any():
        kept.append(int(there.argmax()))
        there &= points @ rows[kept[-1]] <= 0
        there[kept[-1]] = False
    return rows[kept]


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


def require_exportable(result: ResultData, instead: str) -> None:
    """Refuse the kinds of results that have no C source. `instead` is the advice for a schedule."""
    if result.conditions.definition.schedule:
        raise InputError(f"to_c is not for scheduled plants. {instead}")
    if isinstance(result.law, PlanLaw):
        raise InputError(
            "to_c is not for an implicit set, whose law and filter solve a QP at each step. Run those in Python, or "
            "export a result of find_set."
        )


def law_source(result: ResultData, name: str) -> str:
    """The file for a certified result's law. Its identifiers start with `name`."""
    require_exportable(result, "Run the law by controller(), or read it from gains.")
    loop, name = Loop.certified(result), _checked_name(name)
    if not isinstance(loop.law, Gain):
        raise InputError(
            "Only a linear law can be exported to C, and this one is not. find_set gives one. With one input, "
            f"{Hint('SafetyFilter.to_c')} takes this law too."
        )
    notes = _notes(loop, doubts_of(result), all_assumptions(result))
    return _source(loop, name, notes, {"K": loop.law.K, "k0": loop.law.k0}, {})


@working("Proving the table")
def filter_source(
    loop: Loop, rest: RestPoints, tracker: Tracker, name: str, doubts: Sequence[str], assumptions: Sequence[str]
) -> str:
    """The file for a filter, with its `track`."""
    safe, dynamics, name = cast("SafeInputs", rest.safe), rest.safe.dynamics, _checked_name(name)
    if safe.plants.collinear:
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
