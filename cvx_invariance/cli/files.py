"""The files that commands write. A command replaces only a file of the kind that it writes there, and loses nothing."""

import io
import json
import os
import re
import shutil
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .. import _limits, exact
from ..errors import InputError
from ..plotting.canvas import Axes, Panels
from ..results import storage
from ..runtime import SIGNATURE
from .output import say

_PICTURES = (".png", ".svg", ".pdf", ".jpg", ".jpeg")
_HEAD = 2000  # bytes that tell a picture or a C file
_PICTURE = re.compile(rb"\x89PNG|\xff\xd8\xff|<\?xml.*<svg|<svg", re.DOTALL)


class Kind(NamedTuple):
    """What a flag writes, in words, and the test of a file's content for being such a one."""

    noun: str
    holds: Callable[[bytes], bool]


def _format_of(content: bytes) -> object:
    try:
        return json.loads(content)["format"]
    except (ValueError, TypeError, KeyError, RecursionError):
        return None


def _is_a_picture(content: bytes) -> bool:
    """A PDF may be any document, so it counts only if Matplotlib drew it."""
    return bool(_PICTURE.match(content[:_HEAD])) or (content.startswith(b"%PDF") and b"/Creator (Matplotlib" in content)


RESULT = Kind("a saved result", lambda content: _format_of(content) == storage.FORMAT)
PROOF = Kind("a proof", lambda content: _format_of(content) == exact.FORMAT)
SOURCE = Kind("an exported C file", lambda content: SIGNATURE.encode() in content[:_HEAD].partition(b"\n")[0])
PICTURE = Kind("a picture", _is_a_picture)


def check_targets(targets: Iterable[tuple[str | None, Kind]], sources: Iterable[str] = ()) -> None:
    """Refuse, before any time is spent, output paths that cannot work or that hold something else."""
    taken = {os.path.realpath(source) for source in sources}
    for name, kind in targets:
        if name is None:
            continue
        if kind is PICTURE and Path(name).suffix.lower() not in _PICTURES:
            raise InputError(f"--plot {name}: the name must end in {', '.join(_PICTURES)}.")
        path = os.path.realpath(name)
        if os.path.isdir(path) or not os.path.isdir(os.path.dirname(path)):
            raise InputError(f"{name}: cannot be written; it must be a file in a folder that exists.")
        if path in taken:
            raise InputError(f"{name}: this run already uses that file, and would overwrite it.")
        if _holds_something_else(name, kind):
            raise InputError(f"{name} exists and is not {kind.noun}, so it is left as it is. Pick another name.")
        taken.add(path)


def _holds_something_else(name: str, kind: Kind) -> bool:
    """An empty file, a pipe and a terminal have nothing to lose."""
    path = Path(name)
    try:
        size = path.stat().st_size if path.is_file() else 0
        return size > _limits.FILE_BYTES or (size > 0 and not kind.holds(path.read_bytes()))
    except OSError as error:
        raise InputError(f"{name}: cannot be read to see what it holds ({error.strerror}).") from error


def rendered(draw: Callable[[], Axes | Panels], name: str) -> bytes:
    """The picture whose axes `draw` returns, in the format that `name` asks for."""
    import matplotlib

    matplotlib.use("agg")
    import matplotlib.pyplot as plt

    figure, stream = np.ravel(np.asarray(draw()))[0].figure, io.BytesIO()
    figure.savefig(stream, format=Path(name).suffix[1:].lower(), dpi=110)
    plt.close(figure)
    return stream.getvalue()


def only_new(files: dict[str, bytes]) -> dict[str, bytes]:
    """Those files that would replace none, for a run that is not certified."""
    existing = [name for name in files if Path(name).is_file()]
    for name in existing:
        say(f"{name} was left as it was, since this run is not certified.")
    return {name: content for name, content in files.items() if name not in existing}


def write_all(files: dict[str, bytes]) -> None:
    """Write every file in full beside its place, and only then move them all in."""
    streams = [name for name in files if Path(name).exists() and not Path(name).is_file()]  # pipes and terminals
    drafts: dict[str, tuple[Path, Path]] = {}
    try:
        for name in [name for name in files if name not in streams]:
            path = Path(os.path.realpath(name))
            drafts[name] = path.with_name(f".{path.name}.{os.getpid()}.part"), path
            drafts[name][0].write_bytes(files[name])
            if path.exists():
                shutil.copymode(path, drafts[name][0])
        for name in streams:
            Path(name).write_bytes(files[name])
        for name, (draft, path) in drafts.items():
            draft.replace(path)
            say(f"Saved {name}.")
    except OSError as error:
        raise InputError(f"{name}: cannot be written ({error.strerror}).") from error
    finally:
        for draft, _ in drafts.values():
            if os.path.lexists(draft):
                draft.unlink()
