"""Opening a file, and telling its kind from its content."""

import codecs
import io
import os
import zipfile
from pathlib import Path
from typing import Any, NamedTuple

from .. import _limits
from ..errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class File(NamedTuple):
    """A file's name as the user gave it, its bytes, and its kind: "text", "excel", "mat" or "numpy"."""

    name: str
    content: bytes
    kind: str


def opened(path: Any) -> File:
    """The local file at `path`."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be a file name, not {type(path).__name__}.")
    name = os.fspath(path)
    try:
        place = Path(name).expanduser()
        _limits.require(place.stat().st_size, _limits.FILE_BYTES, f"bytes in {name}")
        with place.open("rb") as stream:
            content = stream.read() if place.is_file() else stream.read(_limits.FILE_BYTES)
    except InputError:
        raise
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"{name}: cannot be read ({getattr(error, 'strerror', None) or error}).") from error
    if not content or content.isspace():
        raise InputError(f"{name}: the file is empty.")
    return File(name, content, _kind(name, content))


def _kind(name: str, content: bytes) -> str:
    if content.startswith(b"PK\x03\x04"):
        try:
            members = zipfile.ZipFile(io.BytesIO(content)).infolist()
        except (zipfile.BadZipFile, ValueError, NotImplementedError) as error:
            raise InputError(f"{name}: the file is damaged ({error}).") from error
        _limits.require(
            sum(member.file_size for member in members), _limits.FILE_BYTES, f"unpacked bytes in {name}"
        )
        return "numpy" if all(member.filename.endswith(".npy") for member in members) else "excel"
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        return "excel"
    if content.startswith(b"\x93NUMPY"):
        return "numpy"
    binary = b"\0" in content[:512]
    if binary and (content.startswith(b"MATLAB") or name.lower().endswith(".mat")):
        return "mat"
    if name.lower().endswith(".npz"):
        raise InputError(f"{name}: this is no .npz archive. Pickles are never loaded.")
    return "text"


def as_utf8(file: File) -> bytes:
    """A text file in UTF-8, with no byte-order mark and with LF or CRLF ending its lines."""
    content, head = file.content, file.content[:2000]
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), "")
    if not encoding and head.count(0) > len(head) // 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    if encoding:
        try:
            content = content.decode(encoding).encode()
        except UnicodeError as error:
            raise InputError(
                f"{file.name}: this is neither text nor a known format ({error.args[-1]})."
            ) from error
    elif not content.isascii():
        try:
            content.decode()
        except UnicodeError:  # a legacy code page; which one matters only for the names
            content = content.removeprefix(codecs.BOM_UTF8).decode("cp1252", "replace").encode()
    content = content.removeprefix(codecs.BOM_UTF8).rstrip(b"\0\x1a")
    if b"\0" in content:
        line = content.count(b"\n", 0, content.index(b"\0")) + 1
        raise InputError(f"{file.name}, line {line}: binary data; this is neither text nor a known format.")
    if b"\r" in content and content.count(b"\r") != content.count(b"\r\n"):
        content = content.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return content
