"""Printing."""

import os
import sys
from collections.abc import Iterable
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


def complain(text: str) -> None:
    """Print to standard error."""
    print(f"cvx-invariance: {text}", file=sys.stderr)


def show(what: Tabular, more: Iterable[tuple[str, str]] = ()) -> None:
    """Print a table, with further rows."""
    title, rows = what._table()
    say(text_table(title, sorted([*rows, *more], key=lambda row: row[0] == "calls")))
