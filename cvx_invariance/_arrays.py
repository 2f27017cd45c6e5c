"""Turning users' values into checked arrays, and keeping objects immutable."""

from collections.abc import Callable
from functools import cached_property
from numbers import Integral
from typing import Any, TypeAlias, TypeVar
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from . import _limits
from .errors import InputError

Array = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]
Cells = NDArray[Any]  # of any kind: not yet known to hold numbers
Owner = TypeVar("Owner")
Value = TypeVar("Value")
Seed: TypeAlias = int | np.random.Generator | None
EPS = float(np.finfo(float).eps)
TOLERANCE = 1e-6  # by which a certified level or input use may exceed its goal
ROUND_OFF = 1e-12  # relative: what a few thousand operations can lose, with room to spare
TINY = 1e-300  # stands in for 0 where that would be divided by, or have its logarithm taken
_SHORT = 8  # entries of a list that are looked at for its kind
LARGEST = 1e150  # products of two values must not overflow


def holds_an_expression(value: object) -> bool:
    """Whether `value` is a CVXPY expression, or a short list with one."""
    items = value[:_SHORT] if isinstance(value, list | tuple) else [value]
    return any(hasattr(type(item), "is_dcp") for item in items)


def unconverted(value: object, name: str) -> Cells:
    """`value` as an array without a copy, so that its shape can be refused before it costs memory."""
    if value is None:
        raise InputError(f"{name} must be numbers, not None.")
    if np.ma.is_masked(value):
        raise InputError(f"{name} has masked (missing) values.")
    try:
        raw = np.asarray(value.toarray() if hasattr(value, "toarray") else value)
    except InputError as error:  # from a set
        raise InputError(f"{name} must hold real numbers, not {type(value).__name__}.") from error
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be a rectangular array of numbers; its rows differ.") from error
    _limits.require(raw.size, _limits.VALUES, f"values in {name}")
    return raw


def real(value: object, name: str, *, infinite: bool = False) -> Array:
    """A fresh float array from `value`, which must hold real numbers: finite ones unless `infinite`."""
    raw = unconverted(value, name)
    kind = raw.dtype.kind
    if kind in "US" or (kind == "O" and any(isinstance(item, str | bytes) for item in raw.flat)):
        raise InputError(f"{name} holds text; it must hold numbers.")
    if kind == "c":
        raise InputError(f"{name} holds complex values; it must be real.")
    try:
        if kind not in "biufO":
            raise TypeError(kind)
        array = np.array(raw, dtype=float, order="C")
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} must hold real numbers, not {type(value).__name__}.") from error
    if array.size and not -LARGEST <= array.min() <= array.max() <= LARGEST:
        _refuse_extremes(array, name, infinite)
    return array


def _refuse_extremes(array: Array, name: str, infinite: bool) -> None:
    for bad, what in (
        (np.isnan(array), "NaN (a missing value)"),
        (np.isinf(array) & (not infinite), "an infinite value"),
        (np.isfinite(array) & (np.abs(array) > LARGEST), f"a value larger than {LARGEST:g}"),
    ):
        if bad.any():
            where = f" at index {np.argwhere(bad)[0].tolist()}" if array.ndim else ""
            raise InputError(f"{name} holds {what}{where}; it must hold finite numbers.")


def number(value: object, name: str) -> float:
    """`value` as one finite number."""
    array = real(value, name)
    if array.ndim or isinstance(value, bool):
        raise InputError(f"{name} must be one number, not {value!r}.")
    return float(array)


def probability(value: object, name: str) -> float:
    """`value` as a number strictly between 0 and 1."""
    chance = number(value, name)
    if not 0 < chance < 1:
        raise InputError(f"{name} must be a probability above 0 and below 1, not {chance:g}.")
    return chance


def whole(value: object, name: str, least: int = 1) -> int:
    """`value` as an integer of at least `least`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    return int(value)


def vector(value: object, name: str, size: int) -> Array:
    """`value` with shape (size,). One row or one column is accepted too."""
    array = real(value, name)
    if array.size != size or np.squeeze(array).ndim > 1:
        raise InputError(f"{name} must have {size} entries, but its shape is {array.shape}.")
    return array.reshape(size)


def matrix(value: object, name: str, shape: tuple[int, int]) -> Array:
    """`value` with the given shape. A vector stands for a matrix with one row or one column."""
    array = real(value, name)
    if array.ndim < 2 and min(shape) <= 1 and array.size == shape[0] * shape[1]:
        return array.reshape(shape)
    if array.shape != shape:
        raise InputError(f"{name} must have shape {shape}, but its shape is {array.shape}.")
    return array


def points(value: object, name: str, dim: int) -> tuple[Array, str]:
    """One point or several as rows, with the layout that they came in: "one", "rows" or "columns"."""
    array = real(value, name)
    if array.ndim < 2 and array.size == dim:
        return array.reshape(1, dim), "one"
    if array.ndim == 1 and dim == 1:
        return array[:, None], "rows"
    if array.ndim == 2 and dim in array.shape:
        return (array, "rows") if array.shape[1] == dim else (array.T, "columns")
    raise InputError(f"{name} must have {dim} entries per point, but its shape is {array.shape}.")


def generator(seed: Seed) -> np.random.Generator:
    """NumPy's random generator for `seed`."""
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError) as error:
        raise InputError(f"seed must be a whole number of at least 0, not {seed!r}.") from error


def nonzero(scale: Array) -> Array:
    """`scale` with 1 where it is zero, ready to divide by."""
    return np.where(scale > 0, scale, 1.0)


def largest(values: Array, count: int) -> Indices:
    """The indices of the `count` largest values, in no order. They are a copy: a view would keep all indices alive."""
    return np.arange(len(values)) if count >= len(values) else np.argpartition(-values, count)[:count].copy()


def read_only(array: Array) -> Array:
    """`array` itself, locked against writing."""
    array.flags.writeable = False
    return array


def _is_cached(owner: object, name: str) -> bool:
    return isinstance(getattr(type(owner), name, None), cached_property)


def forget_caches(owner: object) -> None:
    """Have every cached property worked out again."""
    for name in [name for name in vars(owner) if _is_cached(owner, name)]:
        del vars(owner)[name]


class Frozen:
    """Base of the immutable objects. Their arrays are read-only, and caches stay out of pickles."""

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"{type(self).__name__} is immutable; make a new one.")

    def __delattr__(self, name: str) -> None:
        self.__setattr__(name, None)

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if not _is_cached(self, name)}

    def __setstate__(self, state: dict[str, object]) -> None:
        assign(self, **state)


def assign(target: Frozen, **fields: object) -> None:
    """Set the fields of an immutable object while it is being made."""
    for name, value in fields.items():
        vars(target)[name] = read_only(value) if isinstance(value, np.ndarray) else value


def once_for_each(function: Callable[[Owner], Value]) -> Callable[[Owner], Value]:
    """A function of one immutable object that remembers its value for as long as that object lives."""
    values: WeakKeyDictionary[Owner, Value] = WeakKeyDictionary()

    def remembered(owner: Owner) -> Value:
        if owner not in values:
            values[owner] = function(owner)
        return values[owner]

    return remembered


def best_of(points: Array, directions: Array) -> Indices:
    """For each direction, the point that is furthest along it. The table of all pairs is worked out in parts."""
    size = max(100_000 // len(points), 1)
    starts = range(0, max(len(directions), 1), size)
    return np.concatenate([(directions[start : start + size] @ points.T).argmax(axis=1) for start in starts])
