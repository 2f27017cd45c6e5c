"""Text for people: lists, hints on what to pass, tables for a terminal or a notebook, and progress bars."""

import math
import sys
import textwrap
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from html import escape
from typing import TYPE_CHECKING, NamedTuple, Never

if TYPE_CHECKING:
    from tqdm import tqdm

Rows = Sequence[tuple[str, str]]
_RESIDUE = 1e-13
PROGRESS_DELAY = 1.0  # seconds; quick work shows no bar
_TICK = 0.25  # seconds between two looks at a bar that has no steps
SECONDS = {  # in each unit that a time column may name
    "us": 1e-6,
    "µs": 1e-6,
    "ms": 1e-3,
    "s": 1,
    "sec": 1,
    "seconds": 1,
    "min": 60,
    "minutes": 60,
    "h": 3600,
    "hours": 3600,
}
# The hints that Python does not write as ``name=value``.
_AS_CALLS = {"accept": "result.accept({})", "margin": "noise_bound(data, margin={})"}


def listed(items: Iterable[object], most: int = 8) -> str:
    """``a, b and c``, cut short after `most` items."""
    found = list(items)
    words = [str(item) for item in found[:most]]
    if len(found) > most:
        words.append(f"{len(found) - most} more")
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def counted(count: int, noun: str) -> str:
    """``1 state`` or ``2 states``."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def numbers(values: Iterable[float], digits: int = 4) -> str:
    """``[1.5, 2]``."""
    return "[" + ", ".join(f"{value + 0.0:.{digits}g}" for value in values) + "]"


def rounded_up(value: float, digits: int = 5) -> str:
    """A positive bound in so many digits, which still holds when it is typed in."""
    step = 10.0 ** (math.floor(math.log10(value)) + 1 - digits)
    return f"{math.ceil(value / step * (1 - 1e-12)) * step:.{digits}g}"


def without_residue(value: float, size: float) -> float:
    """0 for what round-off leaves where two numbers of this size cancel; otherwise the value."""
    return 0.0 if abs(value) < _RESIDUE * size < math.inf else value


def interval(low: float, high: float, digits: int = 4) -> str:
    """``75 to 85``, with enough digits to show its width however far from 0 it lies."""
    size, width = max(abs(low), abs(high)), high - low
    if 0 < width < math.inf:
        digits += max(math.ceil(math.log10(size / width)) - 1, 0)
    rounded = (to_digits(without_residue(end, size), digits) + 0.0 for end in (low, high))
    return " to ".join(f"{end:.15g}" for end in rounded)


def combination(coefficients: Iterable[float], names: Iterable[str], digits: int = 4) -> str:
    """``2 x1 - 0.5 x2``. An empty name makes a constant term."""
    terms = [
        f"{'-' if value < 0 else '+'} {abs(value):.{digits}g} {name}".rstrip()
        for value, name in zip(coefficients, names, strict=True)
        if value
    ]
    text = " ".join(terms) or "+ 0"
    return text[2:] if text[0] == "+" else "-" + text[2:]


def text_table(title: str, rows: Rows) -> str:
    """A title above labelled, wrapped lines. Those of a row named "calls" or "law" are left as they are."""
    width = max((len(label) for label, _ in rows), default=0) + 4
    lines = [title]
    for label, text in rows:
        if label == "calls":
            lines += [f"  {label}", text]
            continue
        for index, line in enumerate(text.splitlines()):
            first = f"  {'' if index else label}".ljust(width)
            lines.append(
                first + line
                if label == "law"
                else textwrap.fill(
                    line, 110, initial_indent=first, subsequent_indent=" " * (width + 2), break_on_hyphens=False
                )
            )
    return "\n".join(lines)


def html_table(title: str, rows: Rows) -> str:
    """A table for Jupyter. Names come from users' files, so neither HTML nor MathJax may read them."""
    style = 'style="text-align:left;vertical-align:top;white-space:pre-wrap"'
    body = "".join(f"<tr><th {style}>{escape(a)}</th><td {style}>{escape(b)}</td></tr>" for a, b in rows)
    return f'<div class="tex2jax_ignore mathjax_ignore"><b>{escape(title)}</b><table>{body}</table></div>'


class Tabular:
    """Base of the objects that show as a table, in a terminal and in Jupyter alike."""

    def _table(self) -> tuple[str, Rows]:
        raise NotImplementedError

    def __repr__(self) -> str:
        return text_table(*self._table())

    def _repr_html_(self) -> str:
        return html_table(*self._table())


class _NoBar:
    """Stands in for a bar that nobody would see; even a disabled tqdm starts a thread and a lock."""

    def __enter__(self) -> "_NoBar":
        return self

    def __exit__(self, *_: object) -> None:
        return None

    def update(self, n: float = 1) -> None:
        return None


def progress(
    label: str, total: int | None = None, unit: str = "LP", layout: str | None = None
) -> "_NoBar | tqdm[Never]":
    """A progress bar for a ``with`` block. It shows only in a terminal or a notebook."""
    shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
    if not (hasattr(shell, "kernel") or (sys.stderr is not None and sys.stderr.isatty())):
        return _NoBar()
    from tqdm import tqdm

    return tqdm(desc=label, total=total, unit=f" {unit}", delay=PROGRESS_DELAY, leave=False, bar_format=layout)


@contextmanager
def working(label: str) -> Iterator[None]:
    """Show the time that a block has taken, for work that has no steps to count. It may be a decorator too."""
    with progress(label, layout="{desc}: {elapsed}") as bar:
        if isinstance(bar, _NoBar):
            yield
            return
        done = threading.Event()

        def tick() -> None:
            while not done.wait(_TICK):
                bar.update(0)

        ticker = threading.Thread(target=tick, daemon=True)
        ticker.start()
        try:
            yield
        finally:
            done.set()
            ticker.join()


def abridged(rows: Rows, most: int) -> list[tuple[str, str]]:
    """The first rows of a table, and dots for the others."""
    return list(rows) if len(rows) <= most else [*rows[:most], ("", "...")]


def in_full(value: float) -> str:
    """The shortest text that reads back as this very number."""
    return repr(float(value) + 0.0).removesuffix(".0")


def to_digits(value: float, digits: int) -> float:
    """The value, rounded to so many significant digits."""
    return float(f"{value:.{digits}g}")


def numbered(letter: str, count: int) -> tuple[str, ...]:
    """The default names of `count` signals."""
    return tuple(f"{letter}{index + 1}" for index in range(count))


class Hint(NamedTuple):
    """An argument or a call that would help. In a message it prints in the words of the interface that is running.

    Attributes
    ----------
    name : str
        As Python writes it.
    value : object
        The argument's value, or ``...`` if the user must choose one. With None, the hint is only the name.
    call : str
        The call that takes the argument, if that is not the one that gave the message.
    """

    name: str
    value: object = None
    call: str = ""

    def __str__(self) -> str:
        return _WORDS.get()(self)


def in_python(hint: Hint) -> str:
    """``rate=5 to design``."""
    if hint.value is None:
        return hint.name + (f", for {hint.call}," if hint.call else "")
    if hint.name in _AS_CALLS:
        return _AS_CALLS[hint.name].format(_literal(hint.value).strip("[]"))
    return f"{hint.name}={_literal(hint.value)}" + (f" to {hint.call}" if hint.call else "")


def _literal(value: object) -> str:
    if isinstance(value, list | tuple):
        items = ", ".join(map(_literal, value))
        return f"[{items}]" if isinstance(value, list) else f"({items})"
    if isinstance(value, float):
        return f"{value:.15g}"
    if isinstance(value, str):
        return f'"{value}"'
    return "" if value is ... else str(value)


_WORDS: ContextVar[Callable[[Hint], str]] = ContextVar("words", default=in_python)


@contextmanager
def worded_by(words: Callable[[Hint], str]) -> Iterator[None]:
    """Have this function word the hints of all messages that are made within the block."""
    token = _WORDS.set(words)
    try:
        yield
    finally:
        _WORDS.reset(token)
