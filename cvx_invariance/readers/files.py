"""Opening a file, and telling its kind from its content."""

import gzip
import io
import math
import os
import re
import threading
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import TypeAlias

from .. import _limits
from ..errors import InputError

PathLike: TypeAlias = str | os.PathLike[str]
# The parsers' warnings are silenced by swapping the process's filters, which two threads at once would leave changed.
ONE_READER = threading.RLock()
_PIECE = 2**28
WAY_IN = "Read it with pandas, and pass the DataFrame in place of the path."
_JSON = re.compile(rb'(\xef\xbb\xbf)?[\s\[]*\{\s*"')
_OTHER_FORMATS = {
    b"\x89HDF": "an HDF5 file",
    b"CDF\x01": "a NetCDF file",
    b"CDF\x02": "a NetCDF file",
    b"SQLite format 3": "an SQLite database",
    b"TDSm": "a TDMS file",
    b"MDF     ": "an MDF file",
    b"\xfd7zXZ": "an xz archive",
    b"\x28\xb5\x2f\xfd": "a Zstandard archive",
    b"<?xml": "an XML file",
}
# Unrestricted, the library guesses wrongly. Latin-1 takes any bytes, so another code page garbles only the names.
_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252", "latin_1"]


class File:
    """A local file: its name as the user gave it, its content with gzip undone, and its kind.

    The kind is "text", "json", "excel", "mat", "numpy", "parquet" or "feather".
    """

    def __init__(self, path: PathLike) -> None:
        if not isinstance(path, str | os.PathLike):
            raise InputError(f"path must be a file name, not {type(path).__name__}.")
        self.name = os.fspath(path)
        with parsing(self, "a file"):
            size = (local := Path(self.name).expanduser()).stat().st_size
        _limits.require(size, _limits.FILE_BYTES, f"bytes in {self.name}")
        with parsing(self, "a file"), local.open("rb") as stream:
            source = gzip.open(stream) if stream.peek(2).startswith(b"\x1f\x8b") else stream  # noqa: SIM115
            pieces = iter(lambda: source.read(_PIECE), b"")  # a pipe or an archive may have no end
            self.content = b"".join(islice(pieces, _limits.FILE_BYTES // _PIECE + 1))
        _limits.require(len(self.content), _limits.FILE_BYTES, f"unpacked bytes in {self.name}")
        if not self.content or self.content.isspace():
            raise InputError(f"{self.name}: the file is empty.")
        self.kind = self._kind()

    @cached_property
    def text(self) -> str:
        """The content as text, with LF between its lines. A logger may leave padding at the end."""
        from charset_normalizer import from_bytes

        text = str(from_bytes(self.content, cp_isolation=_ENCODINGS, threshold=math.inf).best())
        text = (text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text).rstrip("\0\x1a")
        if "\0" in text:
            line = text.count("\n", 0, text.index("\0")) + 1
            raise InputError(
                f"{self.name}, line {line}: binary data; this is neither text nor a known format. {WAY_IN}"
            )
        return text

    def _kind(self) -> str:
        head, name = self.content[:10_000], self.name
        if head.startswith(b"PK\x03\x04"):
            with parsing(self, "a zip archive, so it may be damaged"):
                members = zipfile.ZipFile(io.BytesIO(self.content)).infolist()
            unpacked = sum(member.file_size for member in members)
            _limits.require(unpacked, _limits.FILE_BYTES, f"unpacked bytes in {name}")
            return "numpy" if all(member.filename.endswith(".npy") for member in members) else "excel"
        if head.startswith(b"\xd0\xcf\x11\xe0"):
            return "excel"
        if head.startswith(b"\x93NUMPY"):
            return "numpy"
        if b"\0" in head[:512] and (head.startswith(b"MATLAB") or name.lower().endswith(".mat")):
            return "mat"
        if name.lower().endswith(".npz"):
            raise InputError(f"{name}: this is no .npz archive. Pickles are never loaded.")
        if head.startswith((b"PAR1", b"ARROW1", b"FEA1")) and b"\0" in head:
            return "parquet" if head.startswith(b"PAR1") else "feather"
        for start, known in _OTHER_FORMATS.items():
            if head.startswith(start):
                raise InputError(f"{name}: this is {known}, which is not read. {WAY_IN}")
        return "json" if _JSON.match(head) else "text"


@contextmanager
def parsing(file: File, what: str) -> Iterator[None]:
    """Turn whatever the system or a third-party parser raises on a missing or damaged file into an `InputError`."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except Exception as error:
        cause = getattr(error, "strerror", None) or str(error).strip()
        raise InputError(f"{file.name}: cannot be read as {what} ({cause}).") from error
