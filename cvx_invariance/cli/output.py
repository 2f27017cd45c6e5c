"""Printing, and writing files so that a failure loses nothing."""

import io
import os
import shutil
import sys
from argparse import Namespace
from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np

from .._display import Tabular, table_of, text_table
from ..errors import InputError
from ..evidence import Data
from ..plotting.canvas import Axes, Panels
from ..results import Result

_PICTURES = (".png", ".svg", ".pdf", ".jpg", ".jpeg")


def say(text: str) -> None:
    """Print. If that fails, as when ``head`` has read enough, drop the rest of the report and go on."""
    try:
        print(text, flush=True)
    except OSError as error:
        with Path(os.devnull).open("wb") as nowhere:
            os.dup2(nowhere.fileno(), sys.stdout.fileno())
        if not isinstance(error, BrokenPipeError):
            print(f"cvx-invariance: the report cannot be printed ({error.strerror}).", file=sys.stderr)


class Console:
    """Standard output, with the library's advice put in terms of flags."""

    def __init__(self, reword: Callable[[str], str]) -> None:
        self._reword = reword

    def show(self, what: Tabular, more: Iterable[tuple[str, str]] = ()) -> None:
        """Print a table, with further rows."""
        title, rows = table_of(what)
        shown = sorted([*rows, *more], key=lambda row: row[0] == "calls")
        say(text_table(title, [(label, text if label == "calls" else self._reword(text)) for label, text in shown]))


def check_targets(
    text: str | None, picture: str | None, sources: Iterable[str] = (), others: Iterable[str | None] = ()
) -> None:
    """Refuse output paths that cannot work, before any time is spent."""
    if picture is not None and Path(picture).suffix.lower() not in _PICTURES:
        raise InputError(f"--plot {picture}: the name must end in {', '.join(_PICTURES)}.")
    taken = {os.path.realpath(source) for source in sources}
    for name in (text, picture, *others):
        if name is None:
            continue
        path = os.path.realpath(name)
        if os.path.isdir(path) or not os.path.isdir(os.path.dirname(path)):
            raise InputError(f"{name}: cannot be written; it must be a file in a folder that exists.")
        if path in taken:
            raise InputError(f"{name}: this run already uses that file, and would overwrite it.")
        taken.add(path)


def rendered(draw: Callable[[], Axes | Panels], name: str) -> bytes:
    """The picture whose axes `draw` returns, in the format that `name` asks for."""
    import matplotlib

    matplotlib.use("agg")
    import matplotlib.pyplot as plt

    figure, stream = np.ravel(np.asarray(draw()))[0].figure, io.BytesIO()
    figure.savefig(stream, format=Path(name).suffix[1:].lower(), dpi=110)
    plt.close(figure)
    return stream.getvalue()


def write_all(files: dict[str, bytes], replace: bool = True) -> None:
    """Write every file in full beside its place, and only then move them all in."""
    drafts: dict[str, tuple[Path, Path]] = {}
    try:
        for name, content in files.items():
            path = Path(os.path.realpath(name))
            if Path(name).exists() and not Path(name).is_file():  # a pipe or a terminal
                Path(name).write_bytes(content)
            elif path.exists() and not replace:
                say(f"{name} was left as it was, since this run is not certified.")
            else:
                drafts[name] = path.with_name(f".{path.name}.{os.getpid()}.part"), path
                drafts[name][0].write_bytes(content)
                if path.exists():
                    shutil.copymode(path, drafts[name][0])
        for name, (draft, path) in drafts.items():
            draft.replace(path)
            say(f"Saved {name}.")
    except OSError as error:
        raise InputError(f"{name}: cannot be written ({error.strerror}).") from error
    finally:
        for draft, _ in drafts.values():
            if os.path.lexists(draft):
                draft.unlink()


def report(arguments: Namespace, console: Console, data: Data, result: Result, caveats: list[str]) -> bool:
    """Show the result, and write the files that were asked for. Returns whether it passes."""
    result = replace(result, assumptions=(*result.assumptions, *caveats))
    console.show(result, [("warning", text) for text in data.notes])
    files = {} if arguments.json is None else {arguments.json: result.to_json().encode()}
    if arguments.plot is not None:
        files[arguments.plot] = rendered(result.plot, arguments.plot)
    passed = bool(result) and not (arguments.strict and result.doubts)
    if result and not passed:
        say("With --strict, a certificate with doubts counts as none.")
    write_all(files, replace=passed)
    return passed
