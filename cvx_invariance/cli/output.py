"""Printing."""

import os
import sys
from collections.abc import Callable, Iterable
from pathlib import Path

from .._display import Tabular, text_table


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

    def complain(self, text: str) -> None:
        """Print to standard error."""
        print(f"cvx-invariance: {self._reword(text)}", file=sys.stderr)

    def show(self, what: Tabular, more: Iterable[tuple[str, str]] = ()) -> None:
        """Print a table, with further rows."""
        title, rows = what._table()
        shown = sorted([*rows, *more], key=lambda row: row[0] == "calls")
        say(text_table(title, [(label, text if label == "calls" else self._reword(text)) for label, text in shown]))
