"""What a test of a log found against the assumptions. `doubts.py` decides which tests a result gets."""

from collections.abc import Iterable, Sequence
from enum import StrEnum
from typing import NamedTuple

from .._display import Hint, listed
from ..errors import InputError

NOT_TESTED = "Not tested by the log. "


class Topic(StrEnum):
    """The names of the doubts. Results store them, so they must not change."""

    BEYOND = "limits beyond the log"
    JUMPS = "untested jumps"
    HIDDEN = "hidden dynamics"
    UNTESTED = "untested dynamics"
    DIRECT = "direct term"
    CLOCKS = "offset clocks"
    NOT_HELD = "input not held"
    TWO_LEVELS = "two levels only"
    INPUT_GAIN = "input gain"
    DRIFT = "drift"
    FEW_SAMPLES = "too few samples"
    NO_SPARE = "no samples to spare"
    HEAVY_TAIL = "heavy tail"
    QUIETER = "less noise in service"
    NOISE = "noise not as stated"
    NO_SERVICE = "no bound in service"
    SENSOR = "bounds beside a sensor"
    KICKS = "real kicks"
    ROUNDED = "rounded readings"
    FEW_DIGITS = "few digits"
    NARROW = "no reading in the set"
    BETWEEN = "between the steps"


class Doubt(NamedTuple):
    """The name of a fault, and the evidence for it with the cure."""

    topic: str
    text: str

    def __str__(self) -> str:
        return f"{self.topic.capitalize()}: {self.text}"


def topic_of(text: str) -> str:
    """The name that a doubt, an untested assumption or a typed name starts with, in lower case and with spaces."""
    name = text.removeprefix(NOT_TESTED).partition(":")[0]
    return " ".join(name.lower().replace("-", " ").replace("_", " ").split())


def as_topics(doubts: Iterable[str]) -> list[str]:
    """The arguments of `Result.accept`, as names."""
    for doubt in doubts:
        if not isinstance(doubt, str):
            raise InputError(
                f"accept takes doubts or their names as text, not {type(doubt).__name__}. Put * before a list."
            )
        if topic_of(doubt) not in list(Topic):
            known = listed((f'"{topic}"' for topic in Topic), len(Topic))
            raise InputError(f"There is no doubt named {topic_of(doubt)!r}. The names are {known}.")
    return list(map(topic_of, doubts))


def unaccepted(doubts: Iterable[str], accepted: Sequence[str]) -> list[str]:
    """The doubts whose names are not among those `accepted`."""
    return [doubt for doubt in doubts if topic_of(doubt) not in accepted]


def how_to_accept(doubts: Iterable[str]) -> str:
    """The sentence that shows the call which accepts these doubts."""
    names = list(dict.fromkeys(map(topic_of, doubts)))
    return f"If you know that your plant is safe from that, vouch for it with {Hint('accept', names)}."


def as_notes(doubts: Iterable[str], accepted: Sequence[str]) -> list[str]:
    """Each doubt with a label that says whether it was accepted."""
    return [f"{'Accepted doubt' if topic_of(doubt) in accepted else 'Doubt'}: {doubt}" for doubt in doubts]
