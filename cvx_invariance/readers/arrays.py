"""MATLAB and NumPy files, and `read_matrices`."""

from __future__ import annotations

import io
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike

from .. import _limits
from .._arrays import Cells
from .._display import listed
from ..errors import InputError
from ..systems import Data, ResolutionLike
from .files import ONE_READER, File, PathLike, parsing
from .table import Table
from .text import text_matrix

_EXPORT = (
    "MATLAB's tables, timetables and other objects cannot be read outside MATLAB. Export a table T with "
    "writetable(T, 'log.csv'), and a timetable with writetimetable."
)
_NAMES = ("U0", "X0", "X1")


def named_arrays(file: File) -> tuple[dict[str, Cells], str]:
    """The real arrays in a .mat, .npz or .npy file, and a sentence on what was left out. Nothing is unpickled.

    A field of a struct is named by its path, as in ``run.meas.a``, or ``run.Y(2).Data`` in a struct array.
    """
    contents = _matlab(file) if file.kind == "mat" else _numpy(file)
    found = [pair for name, value in contents.items() for pair in _fields(name, value)]
    found.sort(key=lambda pair: (scipy.sparse.issparse(pair[1]), pair[0].count(".")))  # this fixes the positions
    real, others, objects = {}, [], False
    for name, value in found:
        if scipy.sparse.issparse(value):
            sparse = scipy.sparse.coo_array(value)
            _limits.require(np.prod(sparse.shape, dtype=float), _limits.VALUES, f"values in {name!r}")
            value = sparse.toarray()
        if _is_object(value):
            objects = True
        elif isinstance(value, np.ndarray) and value.dtype.kind in "biufMm":
            real[name] = value
        else:
            others.append(repr(name))
    hints = [f"Left out, as not real numbers (pickles are never loaded): {listed(others)}."] if others else []
    return real, " ".join([*hints, _EXPORT] if objects else hints)


def short_names(paths: list[str]) -> list[str]:
    """For each path, its last part, unless an earlier path has that or it lies in a struct array; then the whole."""
    names: list[str] = []
    for path in paths:
        end = path.rpartition(".")[2]
        names.append(path if end in names or "(" in path else end)
    return names


def _matlab(file: File) -> dict[str, object]:
    from scipy.io import loadmat

    if file.content.startswith(b"MATLAB 7.3"):
        raise InputError(f"{file.name}: MATLAB's format 7.3 is not supported. Save it with save(..., '-v7').")
    with parsing(file, "a MATLAB file"):
        return {key: value for key, value in loadmat(io.BytesIO(file.content)).items() if key[:2] != "__"}


def _numpy(file: File) -> dict[str, object]:
    with parsing(file, "a NumPy file"):
        archive = np.load(io.BytesIO(file.content), allow_pickle=False)
        return {"data": archive} if isinstance(archive, np.ndarray) else {key: _member(archive, key) for key in archive}


def _member(archive: Mapping[str, Cells], key: str) -> Cells | None:
    try:
        return archive[key]
    except ValueError as error:
        if "pickle" not in str(error):
            raise
    return None


def _is_object(value: object) -> bool:
    """Whether a value is an instance of a MATLAB class, whose content is stored in a private format."""
    return type(value).__name__ == "MatlabOpaque"


def _is_a_number_per_sample(field: Cells) -> bool:
    """Whether each struct of an array has one number in this field, or ``[]`` where that is missing."""
    filled = [each for each in field.flat if not isinstance(each, np.ndarray) or each.size]
    return bool(filled) and all(np.shape(each) == (1, 1) and each.dtype.kind in "biuf" for each in filled)


def _fields(path: str, value: object) -> Iterator[tuple[str, object]]:
    """The value itself; or all that a MATLAB struct or a NumPy record array holds, at any depth."""
    if not isinstance(value, np.ndarray) or not value.dtype.names or _is_object(value):
        yield path, value
        return
    for name in value.dtype.names:
        field = value[name]
        if field.dtype != object or field.size == 1:
            yield from _fields(f"{path}.{name}", field.item() if field.dtype == object else field)
        elif _is_a_number_per_sample(field):
            yield f"{path}.{name}", np.array([each.item() if each.size else np.nan for each in field.flat])
        else:
            for index, each in enumerate(field.ravel(order="F"), 1):  # as MATLAB counts
                yield from _fields(f"{path}({index}).{name}", each)


def array_table(file: File) -> Table:
    """The vectors and matrices of a file as columns. Those that are shorter than the longest come last."""
    arrays, hint = named_arrays(file)
    series = {key: np.squeeze(value) for key, value in arrays.items() if np.squeeze(value).ndim in (1, 2)}
    if not series:
        raise InputError(f"{file.name}: it holds no vectors or matrices of numbers. {hint}".strip())
    length, keys = (
        max(max(value.shape) for value in series.values()),
        dict(zip(series, short_names(list(series)), strict=True)),
    )
    names, columns, groups = list[str](), list[Cells](), dict[str, list[int]]()
    for path, value in sorted(series.items(), key=lambda pair: max(pair[1].shape) < length - 1):
        key = keys[path]
        if max(value.shape) < length - 1 and min(value.shape) > _limits.STATES and value.ndim == 2:
            continue  # an image or a map, not signals
        rows = np.atleast_2d(value.T if value.shape[0] >= value.shape[-1] else value)
        own = list(range(len(names), len(names) + len(rows)))
        groups |= {name: own for name in (path, key) if name != key or len(rows) > 1}
        names += [key] if len(rows) == 1 else [f"{key}{index + 1}" for index in range(len(rows))]
        columns += list(rows)
    return Table(file.name, columns, [names], np.arange(length), hint=hint, unit="index", groups=groups)


def read_matrices(*paths: PathLike, affine: bool = False, resolution: ResolutionLike = None) -> Data:
    """Read U0, X0 and X1 from three text files, in that order, or from one .mat or .npz that holds all three.

    Files that are named U0, X0 and X1 may come in any order. Nothing is unpickled.

    Parameters
    ----------
    *paths : path
    affine, resolution
        As for `Data`.

    Examples
    --------
    >>> np.savez("run.npz", U0=[[1, 0, -1]], X0=[[0, 1, 2]], X1=[[1, 2, 3]])
    >>> ci.read_matrices("run.npz").T
    3
    """
    if len(paths) == 1 and isinstance(paths[0], list | tuple):
        paths = tuple(paths[0])
    if len(paths) not in (1, 3):
        raise InputError(f"Give three files (U0, X0, X1), or one .mat or .npz, not {len(paths)}.")
    files = [File(path) for path in paths]
    by_stem = {Path(file.name).stem.upper(): file for file in files}
    if set(by_stem) == set(_NAMES):
        files = [by_stem[name] for name in _NAMES]
    with ONE_READER:
        U0, X0, X1 = _from_one(files[0]) if len(files) == 1 else map(_matrix, files)
    try:
        return Data(U0, X0, X1, affine=affine, resolution=resolution)
    except InputError as error:
        raise type(error)(f"{listed(file.name for file in files)}: {error}") from error


def _from_one(file: File) -> list[Cells]:
    if file.kind not in ("mat", "numpy"):
        raise InputError(f"{file.name}: one file must be a .mat or .npz. For a log with columns, use read_log.")
    arrays, hint = named_arrays(file)
    arrays = dict(zip(short_names(list(arrays)), arrays.values(), strict=True))
    found = {key.upper(): value for key, value in arrays.items()} | arrays
    missing = [name for name in _NAMES if name not in found]
    if missing:
        has = listed(map(repr, arrays), 20) or "no arrays"
        raise InputError(f"{file.name}: it lacks {listed(missing)}; it has {has}. {hint}".strip())
    return [found[name] for name in _NAMES]


def _matrix(file: File) -> ArrayLike:
    if file.kind == "text":
        values, header = text_matrix(file)
        if len(header) != values.shape[1] or len(values) <= len(header):
            return values
        import pandas as pd

        return pd.DataFrame(values, columns=header)
    arrays = [] if file.kind == "excel" else list(named_arrays(file)[0].values())
    if len(arrays) != 1:
        raise InputError(f"{file.name}: each of three files must be text, or hold exactly one array.")
    return arrays[0]
