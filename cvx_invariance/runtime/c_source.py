"""A linear law as C99 source that does what `Controller` does."""

import re
import sys
import textwrap
from collections.abc import Sequence
from string import Template

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import LARGEST, TOLERANCE
from ..errors import InputError
from ..parts import Gain
from ..sets import is_box
from .loop import Loop

# A line that starts with a word in brackets is kept only for laws that have that feature.
_SOURCE = """\
/* A certified control law, written by cvx_invariance. It is C99, needs no library and allocates nothing.
 *
 * Call ${law}_reset once. Then, once in each step, measure, call ${law}_step, and apply u. All values are physical.
 * ${law}_step returns 1 while the guarantee holds, and 0 otherwise. If a measurement, or the input for it, is no finite
 * number, it returns -1 and changes nothing. Include this file in one source file, or copy the declarations below
 * into a header.
 *
$notes
 */

$positions

typedef struct {
    double z[$n]; /* the state with its history, as deviations from the operating point */
[w]    double last_w[$r];
    long missing; /* steps until the history is full, or has settled */
    int no_y, no_w; /* whether the next measurement must stand in for the earlier ones */
} ${law}_state;

/* Forget the history. */
void ${law}_reset(${law}_state *s);
/* The plant has rested at these outputs and inputs, so the guarantee need not wait for a history.
 * If one of them is no finite number, this only forgets the history. */
void ${law}_reset_at_rest(${law}_state *s, const double y[$outputs], const double u[$m]);
int ${law}_step(${law}_state *s, const double y[$outputs], ${w_argument}double u[$m]);

$tables

void ${law}_reset(${law}_state *s)
{
    for (int i = 0; i < $n; i++) s->z[i] = 0.0;
[w]    for (int i = 0; i < $r; i++) s->last_w[i] = 0.0;
    s->missing = $wait;
    s->no_y = s->no_w = 1;
}

static int ${law}_within(const double *values, int count, double largest)
{
    for (int i = 0; i < count; i++) if (!(values[i] >= -largest && values[i] <= largest)) return 0; /* NaN fails too */
    return 1;
}

void ${law}_reset_at_rest(${law}_state *s, const double y[$outputs], const double u[$m])
{
    ${law}_reset(s);
    if (!${law}_within(y, $outputs, $largest) || !${law}_within(u, $m, $largest)) return;
    for (int i = 0; i < $y_end; i++) s->z[i] = y[i % $outputs] - ${law}_y0[i % $outputs];
    for (int i = $y_end; i < $u_end; i++) s->z[i] = u[(i - $y_end) % $m] - ${law}_u0[(i - $y_end) % $m];
    s->missing = 0;
    s->no_y = 0;
}

static double ${law}_dot(const double *a, const double *b, int count)
{
    double sum = 0.0;
    for (int i = 0; i < count; i++) sum += a[i] * b[i];
    return sum;
}

int ${law}_step(${law}_state *s, const double y[$outputs], ${w_argument}double u[$m])
{
    double v[$size], x[$n], gauge = 0.0; /* v is [z; u; 1], and x is z from the centre of the certified set */
    int expected = 1;
    if (!${law}_within(y, $outputs, $largest)) return -1;
[w]    if (!${law}_within(w, $r, $largest)) return -1;

    for (int i = 0; i < $n; i++) v[i] = s->z[i];
    for (int i = 0; i < (s->no_y ? $y_end : $outputs); i++) v[i] = y[i % $outputs] - ${law}_y0[i % $outputs];
[w]    for (int i = 0; i < (s->no_w ? $n - $u_end : $r); i++) v[$u_end + i] = w[i % $r] - ${law}_w0[i % $r];
[w]    for (int i = 0; i < $r; i++) {
[w]        const double now = v[$u_end + i], change = s->no_w ? 0.0 : now - s->last_w[i];
[w]        if (now < ${law}_w_limits[0][i] || now > ${law}_w_limits[1][i]) expected = 0;
[w]        if (change > ${law}_w_limits[2][i] || -change > ${law}_w_limits[2][i]) expected = 0;
[w]    }

    for (int i = 0; i < $n; i++) x[i] = v[i] - ${law}_centre[i];
    for (int i = 0; i < $facets; i++) {
        const double along = ${law}_dot(${law}_S[i], x, $n);
[polytope]        if (along > gauge) gauge = along;
[ellipsoid]        gauge += along * along;
    }
    const int inside = !s->missing && expected && gauge <= $edge;

    for (int i = 0; i < $m; i++) v[$n + i] = ${law}_dot(${law}_K[i], x, $n) + ${law}_k0[i];
    if (!${law}_within(v + $n, $m, $finite)) return -1;
    for (int i = 0; i < $m; i++) u[i] = ${law}_u0[i] + v[$n + i];
[slanted]    double use = 1.0; /* an input outside U is drawn towards the operating point */
[slanted]    for (int i = 0; i < $limits; i++) {
[slanted]        const double along = ${law}_dot(${law}_U[i], v + $n, $m);
[slanted]        if (along > use) use = along;
[slanted]    }
[slanted]    for (int i = 0; i < $m && use > 1.0; i++) u[i] = ${law}_u0[i] + v[$n + i] / (use * (1 + 1e-12));
    for (int i = 0; i < $m; i++) {
        if (u[i] < ${law}_u_limits[0][i]) u[i] = ${law}_u_limits[0][i];
        if (u[i] > ${law}_u_limits[1][i]) u[i] = ${law}_u_limits[1][i];
        v[$n + i] = u[i] - ${law}_u0[i];
    }

[w]    for (int i = 0; i < $r; i++) s->last_w[i] = v[$u_end + i];
[history]    v[$size - 1] = 1.0;
[history]    for (int i = $outputs; i < $n; i++) s->z[i] = ${law}_dot(${law}_shifts[i - $outputs], v, $size);
    if (!expected && s->missing < $w_wait) s->missing = $w_wait;
    if (s->missing) s->missing--;
    s->no_y = s->no_w = 0;
    return inside;
}
"""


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
    groups = {"y": loop.frame.outputs, "u": loop.frame.inputs, "w": loop.frame.disturbances}
    lines = [
        f"    {name}_{kind}{index}_{'_'.join(re.findall('[A-Za-z0-9]+', signal))[:30]} = {index}, /* "
        f"{_as_text(signal)} */"
        for kind, signals in groups.items()
        for index, signal in enumerate(signals)
    ]
    return "\n".join(["/* Where each signal lies in y, u or w. */", "enum {", *lines, "};"])


def c_source(loop: Loop, name: str, notes: Sequence[str]) -> str:
    """The file for this loop. Its identifiers start with `name`, and the comment at its top has the `notes`."""
    if not isinstance(name, str) or not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,23}", name):
        raise InputError(f"name must be a letter and up to 23 more letters, digits or underscores, not {name!r}.")
    if not isinstance(loop.law, Gain):
        raise InputError("Only a linear law can be exported to C, and this one is not. find_set gives one.")
    layout, slanted = loop.frame.layout, loop.U is not None and not is_box(loop.U)
    S, squared = loop.certificate.rows, loop.certificate.squared
    U = loop.U.A if loop.U is not None and slanted else np.empty(0)
    tables: dict[str, ArrayLike] = {
        "y0": loop.y,
        "u0": loop.u,
        "w0": loop.w,
        "K": loop.law.K,
        "k0": loop.law.k0,
        "u_limits": loop.ends,
        "U": U,
        "w_limits": loop.w_limits,
        "shifts": loop.shifts,
        "centre": loop.centre,
        "S": S,
    }
    declared = (
        f"static const double {name}_{key}{''.join(f'[{size}]' for size in np.shape(values))} = {_literal(values)};"
        for key, values in tables.items()
        if np.size(values)
    )
    features = {
        "w": len(loop.w),
        "history": len(loop.shifts),
        "slanted": slanted,
        "polytope": not squared,
        "ellipsoid": squared,
    }
    kept = re.sub(r"(?m)^\[(\w+)\](.*\n)", lambda line: line[2] if features[line[1]] else "", _SOURCE)
    return Template(kept).substitute(
        law=name,
        notes="\n".join(
            textwrap.fill(_as_text(note), 116, initial_indent=" * ", subsequent_indent=" *   ") for note in notes
        ),
        positions=_positions(loop, name),
        tables="\n".join(declared),
        w_argument=f"const double w[{len(loop.w)}], " if len(loop.w) else "",
        outputs=layout.outputs,
        m=layout.inputs,
        r=layout.disturbances,
        n=layout.n,
        size=layout.size,
        y_end=layout.earlier_y.stop,
        u_end=layout.earlier_u.stop,
        facets=len(S),
        limits=len(U),
        wait=max(loop.waits),
        w_wait=loop.waits[1],
        edge=repr((1 + TOLERANCE) ** (2 if squared else 1)),
        largest=repr(LARGEST),
        finite=repr(LARGEST**2),
    )


def filter_source(): ...
