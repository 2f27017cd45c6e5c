"""`read_matrices`."""

from __future__ import annotations

from pathlib import Path

from numpy.typing import ArrayLike

from .._arrays import Cells
from .._display import listed
from ..errors import InputError
from ..evidence import Data, ResolutionLike
from .arrays import named_arrays, short_names
from .files import ONE_READER, File, PathLike
from .text import text_matrix

_NAMES = ("U0", "X0", "X1")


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
