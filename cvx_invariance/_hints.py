"""Advice on what to pass, as data. Python and the command line each put it into their own words."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

# The hints that Python does not write as ``name=value``.
_AS_CALLS = {"accept": "result.accept({})", "margin": "noise_bound(data, margin={})"}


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
