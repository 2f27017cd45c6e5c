"""The values of a stored result, each read as the kind that it must be."""

from collections.abc import Callable
from types import UnionType
from typing import Any, TypeVar

import numpy as np

from .._arrays import Array, matrix, vector
from ..errors import InputError
from ..sets import Convex, Ellipsoid, Polyhedron, ellipsoid_of

Value = TypeVar("Value")


class Document(dict[str, Any]):
    """A JSON object. A value of the wrong kind or shape raises `InputError`, which names its key."""

    def typed(self, key: str, kind: type | UnionType) -> Any:
        """A value of this kind."""
        if not isinstance(self.get(key), kind):
            raise InputError(f'"{key}" holds the wrong kind of value.')
        return self.get(key)

    def each(self, key: str, kind: type) -> tuple[Any, ...]:
        """A list of values of this kind."""
        if not all(isinstance(item, kind) for item in self.typed(key, list)):
            raise InputError(f'"{key}" holds the wrong kind of value.')
        return tuple(self[key])

    def part(self, key: str) -> "Document":
        """An object within this one."""
        return Document(self.typed(key, dict))

    def optional(self, key: str, read: Callable[..., Value], *shape: object) -> Value | None:
        """``read(value, key, *shape)``, or None for null."""
        return None if self[key] is None else read(self[key], key, *shape)

    def columns(self, key: str) -> int:
        """The length of a matrix's first row; 0 if it has none."""
        rows = self.get(key)
        return len(rows[0]) if isinstance(rows, list) and rows and isinstance(rows[0], list) else 0

    def rows(self, key: str, columns: int | None = None) -> Array | None:
        """A matrix with any number of rows, or None for null."""
        rows = self.typed(key, list | None) or []
        return self.optional(key, matrix, (len(rows), self.columns(key) if columns is None else columns))

    def polyhedron(self, key: str, dim: int) -> Polyhedron | None:
        """``{"A", "b"}``, or None for null."""
        if self[key] is None:
            return None
        given = self.part(key)
        count = len(given.typed("b", list))
        A = matrix(given.get("A"), f"{key}.A", (count, dim)) if count else np.empty((0, dim))
        return Polyhedron(A, vector(given["b"], f"{key}.b", count))

    def convex(self, key: str, dim: int, flat: bool = False) -> Convex | None:
        """A polyhedron, or an ellipsoid ``{"Q"}``, which must have an interior unless it may be `flat`."""
        if self[key] is None or "Q" not in self.part(key):
            return self.polyhedron(key, dim)
        Q = matrix(self[key]["Q"], f"{key}.Q", (dim, dim))
        return ellipsoid_of(Q) if flat else Ellipsoid(Q)


def plain(value: object) -> object:
    """A value as JSON takes it."""
    if isinstance(value, Ellipsoid):
        return {"Q": value.Q.tolist()}
    if isinstance(value, Polyhedron):
        return {"A": value.A.tolist(), "b": value.b.tolist()}
    if isinstance(value, np.ndarray):
        return value.tolist()
    if isinstance(value, dict):
        return {key: plain(each) for key, each in value.items()}
    if isinstance(value, list):
        return list(map(plain, value))
    return "inf" if value == np.inf else value
