"""Results as JSON. `docs/files.md` states the format; a change to it needs a new version and a migration."""

import hashlib
import json
from dataclasses import replace
from typing import Any

import numpy as np

from .._arrays import matrix, number, real, vector, whole
from ..advice.noise import Estimate, EstimatedBound, remembering
from ..errors import InputError
from ..evidence import Frame
from ..evidence.frame import Expected
from ..evidence.lags import as_memory
from ..evidence.log import Row
from ..evidence.rate import as_rate
from ..evidence.schedule import Schedule
from ..evidence.windows import as_past
from ..parts import (
    Account,
    Answer,
    Certificate,
    ClosedLoop,
    Gain,
    Parts,
    ScheduledLaw,
    Setting,
    VertexLaw,
    parts_of,
    with_parts,
)
from ..parts.answer import Kind
from ..parts.document import Document, plain
from ..sets import Convex, Polyhedron

FORMAT, VERSION = "cvx_invariance.Result", 5
STORED_G = 100_000  # entries; past this, G is left out
_LAWS = ScheduledLaw, VertexLaw, Gain
_FIGURES = ("lam", "input_use", "best_lam")
_FIRST_KEYS = (
    *("format", "version", "status", "reason", "method", "solver", "seconds", "assumptions", *_FIGURES),
    *("states", "inputs", "operating_point", "every", "K", "k0", "S", "U", "D", "blocking"),
    *("closed_loop", "facet_levels", "one_plant", "G"),
)
# The keys that each version added, in the order of the checksum, with the values that they have in an earlier file.
_ADDED: dict[int, dict[str, object]] = {
    2: {
        "past": [0, 0],
        "held": True,
        "period": None,
        "clock": "",
        "X": None,
        "centre": None,
        "doubts": [],
        "band": None,
        "estimate": None,
        "remarks": [],
    },
    3: {
        **dict.fromkeys(["affine", "vertices", "vertex_inputs", "centre_input", "middle", "plant", "outer", "proof"]),
        **{"wait": None, "narrowest": None, "memory": 0, "disturbances": [], "expected": None, "left_out": []},
    },
    4: {"schedule": None, "laws": None, "terms": None, "nearest": None, "rate": None},  # and D may be an ellipsoid
    5: {"columns": []},
}
_KEYS = {
    version: (*_FIRST_KEYS, *(key for since, added in _ADDED.items() if since <= version for key in added))
    for version in range(1, VERSION + 1)
}


def _checksum(document: dict[str, Any]) -> str:
    """A digest that survives reformatting and added keys, but no change to a value."""
    text = json.dumps([document[key] for key in _KEYS[document["version"]]])
    values = json.loads(text, parse_int=float, parse_float=lambda digits: float(digits) + 0.0)
    return hashlib.sha256(json.dumps(values, sort_keys=True).encode()).hexdigest()[:16]


def dumps(result: Answer, parts: Parts) -> str:
    """The JSON text, one key to a line, of a result with these parts."""
    frame, D = parts.setting.frame, result.D
    values = vars(result) | {"format": FORMAT, "version": VERSION, "one_plant": False}
    values |= parts.setting._asdict() | parts.account._asdict()
    values |= {key: getattr(frame, key) for key in ("states", "inputs", "every", "past", "held", "memory", "terms")}
    values |= {key: getattr(frame, key) for key in ("period", "clock", "disturbances", "columns")}
    values["operating_point"] = {"x": frame.x, "u": frame.u}
    if frame.disturbances:
        values["expected"] = {key: getattr(frame.expected, key) for key in ("lower", "upper", "pace")}
    if parts.account.nearest is not None:
        values["nearest"] = json.loads(parts.account.nearest.to_json())
    if frame.schedule:
        values["schedule"] = frame.schedule._asdict()
    if frame.rate:
        values["rate"] = frame.rate._asdict()
    if isinstance(D, EstimatedBound):
        values["estimate"] = D.estimate._asdict()
    for part in (parts.law, parts.certificate, parts.closed_loop):
        if part is not None:
            values |= part.stored()
    document = Document({key: plain(values.get(key)) for key in _KEYS[VERSION]})
    document["checksum"] = _checksum(document)
    return "{\n" + ",\n".join(f'  "{key}": {json.dumps(value)}' for key, value in document.items()) + "\n}\n"


def loads(text: str | bytes, kind: type[Kind]) -> Kind:
    """The result in `text`, as this kind."""
    if not isinstance(text, str | bytes):
        raise InputError(f"text must be the JSON itself, as str or bytes, not {type(text).__name__}.")
    try:
        document = json.loads(text.removeprefix("\ufeff") if isinstance(text, str) else text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"The result is not valid JSON: {error}.") from error
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise InputError(f'This JSON is not a result: it lacks "format": "{FORMAT}".')
    version = document.get("version")
    if isinstance(version, bool) or version not in list(_KEYS):
        raise InputError(
            f"The result has format version {version!r}, and this release reads versions 1 to {VERSION}. "
            "If the file is newer, upgrade cvx-invariance."
        )
    try:
        missing = [key for key in (*_KEYS[document["version"]], "checksum") if key not in document]
        if missing:
            raise InputError(f'"{missing[0]}" is missing.')
        migrated = _migrated(document)
        result = kind(**_fields(migrated))
        if migrated.typed("nearest", dict | None) is not None:
            nearest = loads(json.dumps(migrated["nearest"]), kind)
            result = with_parts(result, account=parts_of(result).account._replace(nearest=nearest))
        if document["checksum"] != _checksum(document):
            raise InputError("its values do not match its checksum. To check an edited gain, use ci.verify.")
    except (InputError, RecursionError) as error:
        raise InputError(f"The result JSON is damaged: {error}") from error
    return result


def _migrated(stored: dict[str, Any]) -> Document:
    """A document of any version with every key of the present one."""
    document = Document(stored)
    for version, added in _ADDED.items():
        if version > stored["version"]:
            document.update(added)
    if stored["version"] < 3:  # a constant term shows in k0, or in the closed loop's last column
        k0, loop = document.optional("k0", real), document.optional("closed_loop", real)
        document["affine"] = bool(np.any(k0) or (loop is not None and np.atleast_1d(loop)[..., -1:].any()))
    return document


def _row(value: object) -> Row:
    if isinstance(value, list) and len(value) == 2:
        return whole(value[0], "left_out", 0), whole(value[1], "left_out", 0)
    return whole(value, "left_out", 0)


def _schedule(given: Document) -> Schedule:
    names, corners = given.each("names", str), given.each("corners", list)
    if not (names and corners):
        raise InputError('"schedule" lacks its signals or its vertices.')
    rows = matrix(corners, "schedule.corners", (len(corners), len(names))).tolist()
    return Schedule(names, tuple(map(tuple, rows)), given.typed("inputs", bool))


def _with_rate(frame: Frame, given: Document) -> Frame:
    if given.typed("appended", bool):
        frame = replace(frame, past=(frame.past[0], 0))
    return frame.with_rate(as_rate(given.typed("limits", list), len(frame.inputs)))


def _frame(document: Document) -> Frame:
    states, inputs, measured = (document.each(key, str) for key in ("states", "inputs", "disturbances"))
    p, q = as_past(document.each("past", int))
    point = document.part("operating_point")
    x = vector(point.get("x"), "operating_point.x", len(states)).tolist()
    u = vector(point.get("u"), "operating_point.u", len(inputs)).tolist()
    outputs = max((len(states) - q * len(inputs) - (q + 1) * len(measured)) // (p + 1), 0)
    frame = Frame(
        states[:outputs],
        inputs,
        y=tuple(x[:outputs]),
        u=tuple(u),
        every=whole(document["every"], "every"),
        past=(p, q),
        held=document.typed("held", bool),
        period=document.optional("period", number),
        clock=document.typed("clock", str),
        memory=as_memory(document["memory"]),
        terms=document.optional("terms", whole),
        columns=tuple(whole(each, "columns", 0) for each in document.typed("columns", list)),
    )
    if measured and outputs:
        given = document.part("expected")
        lower, upper, pace = (
            tuple(vector(given.get(key), f"expected.{key}", len(measured)).tolist())
            for key in ("lower", "upper", "pace")
        )
        expected = Expected(lower, upper, pace, frame.every)
        frame = replace(frame, disturbances=measured, w=tuple(x[-len(measured) :]), stated=expected, expected=expected)
    if document["schedule"] is not None:
        frame = replace(frame, schedule=_schedule(document.part("schedule")))
    if document["rate"] is not None:
        frame = _with_rate(frame, document.part("rate"))
    if not outputs or frame.states != states:
        raise InputError('"states" and "past" do not agree.')
    if len(frame.columns) not in (0, len(frame.names)):
        raise InputError('"columns" must have a position for each signal, or none.')
    return frame


def _parts(document: Document, frame: Frame) -> Parts:
    n, m, ends = len(frame.states), len(frame.inputs), (2, len(frame.outputs))
    remarks = document.each("remarks", list)
    if not all(len(pair) == 2 and all(isinstance(text, str) for text in pair) for pair in remarks):
        raise InputError('"remarks" holds the wrong kind of value.')
    laws = [kind.from_stored(document, n, m) for kind in _LAWS]
    return Parts(
        setting=Setting(
            frame,
            affine=document.typed("affine", bool),
            X=document.polyhedron("X", n),
            middle=document.optional("middle", vector, m),
            wait=document.optional("wait", whole, 0),
        ),
        law=next(filter(None, laws), None),
        certificate=Certificate.from_stored(document, n),
        closed_loop=ClosedLoop.from_stored(document, n, m),
        account=Account(
            remarks=tuple((label, text) for label, text in remarks),
            narrowest=document.optional("narrowest", matrix, ends),
            doubts=document.each("doubts", str),
            band=document.optional("band", matrix, ends),
        ),
    )


def _disturbance(document: Document, dim: int) -> Convex | None:
    D = document.convex("D", dim, flat=True)
    if document.typed("estimate", dict | None) is None or not isinstance(D, Polyhedron):
        return D
    given = document.part("estimate")
    counts = (whole(given.get(key), f"estimate.{key}", 0) for key in Estimate._fields[1:])
    return remembering(D, Estimate(number(given.get("margin"), "estimate.margin"), *counts))


def _fields(document: Document) -> dict[str, Any]:
    frame = _frame(document)
    parts = _parts(document, frame)
    fields = {key: document.typed(key, str) for key in ("status", "reason", "method")}
    fields |= {key: np.inf if document[key] == "inf" else document.optional(key, number) for key in _FIGURES}
    if fields["status"] not in ("certified", "infeasible", "unverified"):
        raise InputError(f"{fields['status']!r} is no status.")
    if fields["status"] == "certified" and any(each is None for each in (parts.law, parts.certificate, fields["lam"])):
        raise InputError("it is certified, but lacks its gain, set or level.")
    return fields | {
        "outer": document.polyhedron("outer", len(frame.states)),
        "U": document.polyhedron("U", len(frame.inputs)),
        "D": _disturbance(document, len(frame.outputs)),
        "solver": document.typed("solver", str | None),
        "seconds": number(document["seconds"], "seconds"),
        "assumptions": document.each("assumptions", str),
        "left_out": tuple(map(_row, document.typed("left_out", list))),
        "blocking": document.each("blocking", int),
        "_parts": parts,
    }
