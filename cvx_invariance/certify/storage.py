"""Results as JSON. `docs/files.md` states the format; a change to it needs a new version and a migration."""

import hashlib
import json
from typing import Any

import numpy as np

from .._arrays import matrix, number, vector, whole
from ..errors import InputError
from ..evidence import Frame
from ..sets import Polyhedron

FORMAT, VERSION = "cvx_invariance.Result", 1
_STORED_G = 100_000  # entries; past this, G is left out
_FIGURES = ("lam", "input_use", "best_lam")
_KEYS = (
    *("format", "version", "status", "reason", "method", "solver", "seconds", "assumptions", *_FIGURES),
    *("states", "inputs", "operating_point", "every", "K", "k0", "S", "U", "D", "blocking"),
    *("closed_loop", "facet_levels", "one_plant", "G"),
)


def _plain(value: Any) -> Any:
    if isinstance(value, Polyhedron):
        return {"A": value.A.tolist(), "b": value.b.tolist()}
    return value.tolist() if isinstance(value, np.ndarray) else "inf" if value == np.inf else value


def _checksum(document: dict[str, Any]) -> str:
    """A digest that survives reformatting and added keys, but no change to a value."""
    text = json.dumps([document[key] for key in _KEYS])
    values = json.loads(text, parse_int=float, parse_float=lambda digits: float(digits) + 0.0)
    return hashlib.sha256(json.dumps(values, sort_keys=True).encode()).hexdigest()[:16]


def dumps(result: Any) -> str:
    """The JSON text of a `Result`, one key to a line."""
    frame, data = result._frame, result._data
    G = result.G if data is None or data.T * data.n <= _STORED_G else None
    others = {
        "format": FORMAT,
        "version": VERSION,
        "states": frame.states,
        "inputs": frame.inputs,
        "operating_point": {"x": frame.x, "u": frame.u},
        "every": frame.every,
        "closed_loop": result._closed_loop,
        "facet_levels": result._levels,
        "one_plant": result._known,
        "G": G,
    }
    document = {key: _plain(others[key] if key in others else getattr(result, key)) for key in _KEYS}
    document["checksum"] = _checksum(document)
    return "{\n" + ",\n".join(f'  "{key}": {json.dumps(value)}' for key, value in document.items()) + "\n}\n"


def loads(text: Any) -> dict[str, Any]:
    """The fields of the `Result` in `text`."""
    if not isinstance(text, str | bytes):
        raise InputError(f"text must be the JSON itself, as str or bytes, not {type(text).__name__}.")
    try:
        document = json.loads(text.removeprefix("\ufeff") if isinstance(text, str) else text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"The result is not valid JSON: {error}.") from error
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise InputError(f'This JSON is not a result: it lacks "format": "{FORMAT}".')
    if document.get("version") != VERSION:
        raise InputError(
            f"The result has format version {document.get('version')!r}, and this release reads version {VERSION}. "
            "If the file is newer, upgrade cvx-invariance."
        )
    try:
        missing = [key for key in (*_KEYS, "checksum") if key not in document]
        if missing:
            raise InputError(f'"{missing[0]}" is missing.')
        fields = _fields(document)
        if document["checksum"] != _checksum(document):
            raise InputError("its values do not match its checksum. To check an edited gain, use ci.verify.")
    except (InputError, RecursionError) as error:
        raise InputError(f"The result JSON is damaged: {error}") from error
    return fields


def _typed(document: dict[str, Any], key: str, kind: Any, item: type | None = None) -> Any:
    value = document.get(key)
    if not isinstance(value, kind) or (item and not all(isinstance(each, item) for each in value)):
        raise InputError(f'"{key}" holds the wrong kind of value.')
    return tuple(value) if item else value


def _set(document: dict[str, Any], key: str, dim: int) -> Polyhedron | None:
    if document[key] is None:
        return None
    parts = _typed(document, key, dict)
    rows = len(_typed(parts, "b", list))
    A = matrix(parts.get("A"), f"{key}.A", (rows, dim)) if rows else np.empty((0, dim))
    return Polyhedron(A, vector(parts["b"], f"{key}.b", rows))


def _fields(document: dict[str, Any]) -> dict[str, Any]:
    def optional(key: str, read: Any, *shape: Any) -> Any:
        return None if document[key] is None else read(document[key], key, *shape)

    states, inputs = (_typed(document, key, list, str) for key in ("states", "inputs"))
    n, m, point = len(states), len(inputs), _typed(document, "operating_point", dict)
    x, u = (vector(point.get(key), f"operating_point.{key}", size).tolist() for key, size in (("x", n), ("u", m)))
    fields = {key: _typed(document, key, str) for key in ("status", "reason", "method")}
    fields |= {key: np.inf if document[key] == "inf" else optional(key, number) for key in _FIGURES}
    fields |= {key: _set(document, key, dim) for key, dim in (("S", n), ("U", m), ("D", n))}
    G = _typed(document, "G", list | None)
    fields |= {
        "solver": _typed(document, "solver", str | None),
        "seconds": number(document["seconds"], "seconds"),
        "assumptions": _typed(document, "assumptions", list, str),
        "blocking": _typed(document, "blocking", list, int),
        "K": optional("K", matrix, (m, n)),
        "k0": optional("k0", vector, m),
        "_frame": Frame(states, inputs, tuple(x), tuple(u), whole(document["every"], "every")),
        "_closed_loop": optional("closed_loop", matrix, (n, n + 1)),
        "_levels": optional("facet_levels", vector, len(fields["S"].A) if fields["S"] else 0),
        "_known": _typed(document, "one_plant", bool),
        "_G": optional("G", matrix, (len(G), len(G[0])) if G and isinstance(G[0], list) else (0, 0)),
    }
    if fields["status"] not in ("certified", "infeasible", "unverified"):
        raise InputError(f"{fields['status']!r} is no status.")
    if fields["status"] == "certified" and any(fields[key] is None for key in ("K", "k0", "S", "lam")):
        raise InputError("it is certified, but lacks its gain, set or level.")
    return fields
