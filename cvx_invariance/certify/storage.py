"""Results as JSON. `docs/files.md` states the format; a change to it needs a new version and a migration."""

import hashlib
import json
from collections.abc import Callable
from types import UnionType
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from .._arrays import matrix, number, vector, whole
from ..advice.noise import Estimate, EstimatedBound, remembering
from ..errors import InputError
from ..evidence import Frame
from ..evidence.windows import as_past
from ..sets import Polyhedron
from .details import Details

FORMAT, VERSION = "cvx_invariance.Result", 2
_STORED_G = 100_000  # entries; past this, G is left out
_FIGURES = ("lam", "input_use", "best_lam")
_FIRST_KEYS = (
    *("format", "version", "status", "reason", "method", "solver", "seconds", "assumptions", *_FIGURES),
    *("states", "inputs", "operating_point", "every", "K", "k0", "S", "U", "D", "blocking"),
    *("closed_loop", "facet_levels", "one_plant", "G"),
)
# The keys that version 2 added, with the values that they have in a file of version 1.
_ADDED: dict[str, object] = {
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
}
_KEYS = {1: _FIRST_KEYS, 2: (*_FIRST_KEYS, *_ADDED)}
Document = dict[str, Any]
Value = TypeVar("Value")

if TYPE_CHECKING:
    from .result import Result


def _plain(value: object) -> object:
    if isinstance(value, Polyhedron):
        return {"A": value.A.tolist(), "b": value.b.tolist()}
    return value.tolist() if isinstance(value, np.ndarray) else "inf" if value == np.inf else value


def _checksum(document: Document) -> str:
    """A digest that survives reformatting and added keys, but no change to a value."""
    text = json.dumps([document[key] for key in _KEYS[document["version"]]])
    values = json.loads(text, parse_int=float, parse_float=lambda digits: float(digits) + 0.0)
    return hashlib.sha256(json.dumps(values, sort_keys=True).encode()).hexdigest()[:16]


def dumps(result: "Result") -> str:
    """The JSON text of a `Result`, one key to a line."""
    details = result._details
    frame, data = details.frame, details.data
    G = result.G if data is None or data.T * data.n <= _STORED_G else None
    others = {
        "format": FORMAT,
        "version": VERSION,
        "states": frame.states,
        "inputs": frame.inputs,
        "operating_point": {"x": frame.x, "u": frame.u},
        "every": frame.every,
        "closed_loop": details.closed_loop,
        "facet_levels": details.levels,
        "one_plant": details.known,
        "G": G,
        "held": frame.held,
        "period": frame.period,
        "clock": frame.clock,
        "X": details.X,
        "centre": details.centre,
        "band": result._band,
        "estimate": result.D.estimate._asdict() if isinstance(result.D, EstimatedBound) else None,
        "remarks": details.remarks,
    }
    document = {key: _plain(others[key] if key in others else getattr(result, key)) for key in _KEYS[VERSION]}
    document["checksum"] = _checksum(document)
    return "{\n" + ",\n".join(f'  "{key}": {json.dumps(value)}' for key, value in document.items()) + "\n}\n"


def loads(text: str | bytes) -> Document:
    """The fields of the `Result` in `text`."""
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
        fields = _fields(document | _ADDED if version == 1 else document)
        if document["checksum"] != _checksum(document):
            raise InputError("its values do not match its checksum. To check an edited gain, use ci.verify.")
    except (InputError, RecursionError) as error:
        raise InputError(f"The result JSON is damaged: {error}") from error
    return fields


def _typed(document: Document, key: str, kind: type | UnionType, item: type | None = None) -> Any:
    value: Any = document.get(key)
    fits = isinstance(value, kind)
    if not fits or (item and not all(isinstance(each, item) for each in value)):
        raise InputError(f'"{key}" holds the wrong kind of value.')
    return tuple(value) if item else value


def _set(document: Document, key: str, dim: int) -> Polyhedron | None:
    if document[key] is None:
        return None
    parts = _typed(document, key, dict)
    rows = len(_typed(parts, "b", list))
    A = matrix(parts.get("A"), f"{key}.A", (rows, dim)) if rows else np.empty((0, dim))
    return Polyhedron(A, vector(parts["b"], f"{key}.b", rows))


def _optional(document: Document, key: str, read: Callable[..., Value], *shape: object) -> Value | None:
    return None if document[key] is None else read(document[key], key, *shape)


def _frame(document: Document) -> Frame:
    states, inputs = (_typed(document, key, list, str) for key in ("states", "inputs"))
    point, (p, q) = _typed(document, "operating_point", dict), as_past(_typed(document, "past", list, int))
    x, u = (
        vector(point.get(key), f"operating_point.{key}", len(names)).tolist()
        for key, names in (("x", states), ("u", inputs))
    )
    outputs = max((len(states) - q * len(inputs)) // (p + 1), 0)
    clock = _optional(document, "period", number), _typed(document, "clock", str)
    step = whole(document["every"], "every"), (p, q), _typed(document, "held", bool)
    frame = Frame(states[:outputs], inputs, tuple(x[:outputs]), tuple(u), *step, *clock)
    if not outputs or frame.states != states:
        raise InputError('"states" and "past" do not agree.')
    return frame


def _details(document: Document, frame: Frame, S: Polyhedron | None) -> Details:
    n, G, remarks = len(frame.states), _typed(document, "G", list | None), _typed(document, "remarks", list, list)
    if not all(len(pair) == 2 and all(isinstance(text, str) for text in pair) for pair in remarks):
        raise InputError('"remarks" holds the wrong kind of value.')
    return Details(
        frame,
        closed_loop=_optional(document, "closed_loop", matrix, (n, n + 1)),
        levels=_optional(document, "facet_levels", vector, len(S.A) if S else 0),
        known=_typed(document, "one_plant", bool),
        G=_optional(document, "G", matrix, (len(G), len(G[0])) if G and isinstance(G[0], list) else (0, 0)),
        X=_set(document, "X", n),
        centre=_optional(document, "centre", vector, n),
        remarks=tuple((label, text) for label, text in remarks),
        doubts=_typed(document, "doubts", list, str),
        band=_optional(document, "band", matrix, (2, len(frame.outputs))),
    )


def _fields(document: Document) -> Document:
    frame = _frame(document)
    n, m = len(frame.states), len(frame.inputs)
    fields = {key: _typed(document, key, str) for key in ("status", "reason", "method")}
    fields |= {key: np.inf if document[key] == "inf" else _optional(document, key, number) for key in _FIGURES}
    fields |= {key: _set(document, key, dim) for key, dim in (("S", n), ("U", m), ("D", len(frame.outputs)))}
    fields |= {
        "solver": _typed(document, "solver", str | None),
        "seconds": number(document["seconds"], "seconds"),
        "assumptions": _typed(document, "assumptions", list, str),
        "blocking": _typed(document, "blocking", list, int),
        "K": _optional(document, "K", matrix, (m, n)),
        "k0": _optional(document, "k0", vector, m),
        "_details": _details(document, frame, fields["S"]),
    }
    if (made := _typed(document, "estimate", dict | None)) is not None and fields["D"] is not None:
        counts = (whole(made.get(key), f"estimate.{key}", 0) for key in Estimate._fields[1:])
        fields["D"] = remembering(fields["D"], Estimate(number(made.get("margin"), "estimate.margin"), *counts))
    if fields["status"] not in ("certified", "infeasible", "unverified"):
        raise InputError(f"{fields['status']!r} is no status.")
    if fields["status"] == "certified" and any(fields[key] is None for key in ("K", "k0", "S", "lam")):
        raise InputError("it is certified, but lacks its gain, set or level.")
    return fields
