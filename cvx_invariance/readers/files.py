"""Opening a file, and telling its kind from its content."""

import codecs
import io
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
from .cells import COMMENT

PathLike: TypeAlias = str | os.PathLike[str]
# The parsers' warnings are silenced by swapping the process's filters, which two threads at once would leave changed.
ONE_READER = threading.RLock()
_PIECE = 2**19
WAY_IN = "Read it with pandas, and pass the DataFrame in place of the path."
_JSON = re.compile(rb'(\xef\xbb\xbf)?[\s\[]*\{\s*"')
_OTHER_FORMATS = {
    b"\x89HDF": "an HDF5 file",
    b"CDF\x01": "a NetCDF file",
    b"CDF\x02": "a NetCDF file",
    b"SQLite format 3": "an SQLite database",
    b"TDSm": "a TDMS file",
    b"MDF     ": "an MDF file",
    b"\x1f\x8b": "a gzip archive",
    b"\xfd7zXZ": "an xz archive",
    b"\x28\xb5\x2f\xfd": "a Zstandard archive",
    b"<?xml": "an XML file",
}
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class File:
    """A local file: its name as the user gave it, its first bytes, and its kind.

    The kind is "text", "json", "excel", "mat", "numpy", "parquet" or "feather".
    """

    def __init__(self, path: PathLike) -> None:
        if not isinstance(path, str | os.PathLike):
            raise InputError(f"path must be a file name, not {type(path).__name__}.")
        self.name = os.fspath(path)
        with self._opening():
            self.path = Path(self.name).expanduser().absolute()
            self.size = self.path.stat().st_size
        _limits.require(self.size, _limits.FILE_BYTES, f"bytes in {self.name}")
        self.head = self.content[:_PIECE] if self.size <= _PIECE else next(self.pieces())
        if not self.head or (self.size <= _PIECE and self.head.isspace()):
            raise InputError(f"{self.name}: the file is empty.")
        self.kind = self._kind()

    @contextmanager
    def _opening(self) -> Iterator[None]:
        try:
            yield
        except (OSError, ValueError, RuntimeError) as error:
            cause = getattr(error, "strerror", None) or error
            raise InputError(f"{self.name}: cannot be read ({cause}).") from error

    def pieces(self) -> Iterator[bytes]:
        """The content, a little at a time. A pipe is read up to the limit on a file's size."""
        with self._opening(), self.path.open("rb") as stream:
            yield from islice(iter(lambda: stream.read(_PIECE), b""), _limits.FILE_BYTES // _PIECE)

    def first_lines(self) -> bytes:
        """`head` without a line that is cut short."""
        return self.head if len(self.head) < _PIECE else self.head[: max(map(self.head.rfind, b"\r\n"))]

    @cached_property
    def content(self) -> bytes:
        """All the bytes."""
        return b"".join(self.pieces())

    def _kind(self) -> str:
        head, name = self.head, self.name
        if head.startswith(b"PK\x03\x04"):
            try:
                members = zipfile.ZipFile(io.BytesIO(self.content)).infolist()
            except (zipfile.BadZipFile, ValueError, NotImplementedError) as error:
                raise InputError(f"{name}: the file is damaged ({error}).") from error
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


def has_comment_mark(text: bytes) -> bool:
    """Whether a line may start with a comment mark. A search for one byte is much the quicker, so it comes first."""
    return any(mark[0].encode() in text and f"\n{mark}".encode() in text for mark in COMMENT)


def plain_ending(file: File, start: int) -> bytes | None:
    """The last bytes of a file that, from line `start` on, is ASCII without quotes or comments; otherwise None."""
    before = last = b""
    for index, piece in enumerate(file.pieces()):
        body = piece if index else piece.split(b"\n", start)[-1]
        if not body.isascii() or b"\0" in piece or b'"' in body or has_comment_mark(body):
            return None
        if b"\r" in piece and re.search(rb"\r[^\n]", piece):
            return None
        before, last = last, piece
    return before + last


def as_utf8(name: str, content: bytes) -> bytes:
    """A text file in UTF-8, with no byte-order mark and with LF or CRLF ending its lines."""
    head = content[:2000]
    encoding = next((code for mark, code in _MARKS if content.startswith(mark)), "")
    if not encoding and head.count(0) > len(head) // 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    if encoding:
        try:
            content = content.decode(encoding).encode()
        except UnicodeError as error:
            raise InputError(f"{name}: this is neither text nor a known format ({error.args[-1]}).") from error
    elif not content.isascii():
        try:
            content = content[: codecs.utf_8_decode(content, "strict", False)[1]]  # a logger may stop within a letter
        except UnicodeError:  # a legacy code page; which one matters only for the names
            content = content.removeprefix(codecs.BOM_UTF8).decode("cp1252", "replace").encode()
    content = content.removeprefix(codecs.BOM_UTF8).rstrip(b"\0\x1a")
    if b"\0" in content:
        line = content.count(b"\n", 0, content.index(b"\0")) + 1
        raise InputError(f"{name}, line {line}: binary data; this is neither text nor a known format. {WAY_IN}")
    if b"\r" in content and re.search(rb"\r(?!\n)", content):
        content = content.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return content


@contextmanager
def parsing(file: File, what: str) -> Iterator[None]:
    """Turn whatever a third-party parser raises on a damaged file into an `InputError`."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except Exception as error:
        raise InputError(f"{file.name}: cannot be read as {what} ({error}).") from error
