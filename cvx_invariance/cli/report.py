"""What a command puts out: its report, and its files. It replaces only a file of the kind that it writes there."""

import io
import json
import os
import re
import shutil
import sys
from argparse import Namespace
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .. import _limits, exact
from .._display import Tabular, listed, text_table
from ..advice import NOT_TESTED, topic_of, unaccepted
from ..errors import InputError
from ..results import Result, storage, with_assumptions
from ..runtime import SIGNATURE
from ..sets import Axes, Panels
from ..systems import Data

_PICTURES = (".png", ".svg", ".pdf", ".jpg", ".jpeg")
_HEAD = 2000  # bytes that tell a picture or a C file
_PICTURE = re.compile(rb"\x89PNG|\xff\xd8\xff|<\?xml.*<svg|<svg", re.DOTALL)


class Kind(NamedTuple):
    """What a flag writes, in words, and the test of a file's content for being such a one."""

    noun: str
    holds: Callable[[bytes], bool]


def say(text: str) -> None:
    """Print. If that fails, as when ``head`` has read enough, drop the rest of the report and go on."""
    try:
        print(text, flush=True)
    except OSError as error:
        with Path(os.devnull).open("wb") as nowhere:
            os.dup2(nowhere.fileno(), sys.stdout.fileno())
        if not isinstance(error, BrokenPipeError):
            print(f"cvx-invariance: the report cannot be printed ({error.strerror}).", file=sys.stderr)


def complain(text: str) -> None:
    """Print to standard error."""
    print(f"cvx-invariance: {text}", file=sys.stderr)


def show(what: Tabular, more: Iterable[tuple[str, str]] = ()) -> None:
    """Print a table, with further rows."""
    title, rows = what._table()
    say(text_table(title, sorted([*rows, *more], key=lambda row: row[0] == "calls")))


def targets_of(arguments: Namespace) -> list[tuple[str | None, Kind]]:
    """The files that `report` may write."""
    kinds = {"json": RESULT, "plot": PICTURE, "nearest": RESULT, "proof": PROOF}
    return [(getattr(arguments, flag, None), kind) for flag, kind in kinds.items()]


def against_strict(arguments: Namespace, assumptions: Iterable[str], accepted: Sequence[str]) -> str:
    """Why --strict fails a certified result with these assumptions; empty if it does not."""
    untested = unaccepted((text for text in assumptions if text.startswith(NOT_TESTED)), accepted)
    if not (arguments.strict and untested):
        return ""
    names = listed(dict.fromkeys(map(topic_of, untested)))
    return f"With --strict, what the log did not test counts as a doubt: {names}."


def report(arguments: Namespace, data: Data, result: Result, caveats: list[str]) -> bool:
    """Show the result, and write all the files that were asked for, or none. Returns whether it passes."""
    accepted = arguments.accept or ()
    result = with_assumptions(result, *caveats).accept(*accepted)
    show(result, [("warning", text) for text in data.notes])
    passes = bool(result)
    if passes and (objection := against_strict(arguments, result.assumptions, result.accepted)):
        say(objection)
        passes = False
    files = {}
    if arguments.json is not None:
        files[arguments.json] = result.to_json().encode()
    if arguments.plot is not None:
        files[arguments.plot] = rendered(result.plot, arguments.plot)
    if not passes:
        files = only_new(files)
    elif getattr(arguments, "proof", None):
        files[arguments.proof] = result.to_proof(data).encode()
    if getattr(arguments, "nearest", None) and result.nearest is not None:
        nearest = result.nearest.accept(*accepted)
        wider = {arguments.nearest: nearest.to_json().encode()}
        files |= wider if nearest else only_new(wider)
    write_all(files)
    return passes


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
    """The files that would replace no existing one. A run that is not certified writes only those."""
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
