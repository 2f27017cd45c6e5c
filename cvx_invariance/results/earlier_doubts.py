"""The doubts of a result that was stored before format version 6, in today's terms."""

import re
from dataclasses import replace

from ..advice import NOT_TESTED, Doubt, Topic, about_the_setting, assumed_topics, no_spare_samples, topic_of
from ..checker import ResultData
from ..errors import InputError

# How each doubt began that had no name, or another one. What the group matches is replaced by the name.
_BEGINNINGS = {
    r"(The limits reach well beyond the region that the data cover: |Schedule beyond the log: )": Topic.BEYOND,
    r"().* is expected from .* at a pace of ": Topic.BEYOND,
    r"().* was held only at about ": Topic.TWO_LEVELS,
    r"(Too few samples for an estimated noise bound: )": Topic.FEW_SAMPLES,
    r"()Rows that were left out may be real kicks": Topic.KICKS,
    r"()The values have few digits": Topic.FEW_DIGITS,
    r"()The values cannot show that this response": Topic.NOT_HELD,
    r"(No reading shows that the state is in S: )": Topic.NARROW,
}
_EXACT = "Resolution of the recorded values: exact to floating-point accuracy."
_NO_SPARE = "There are no samples to spare"


def with_todays_doubts(parts: ResultData) -> ResultData:
    """The result with each doubt named, or moved to the assumptions; and with those that the result should have had."""
    unbounded = parts.setting.D is None and parts.setting.experiment is None
    no_spare = any(text.startswith(_NO_SPARE) for text in parts.assumptions)
    assumed = assumed_topics(parts.setting, no_spare or (unbounded and _EXACT in parts.assumptions))
    named = list(map(_named, parts.doubts or ()))
    doubts = [doubt for doubt in named if topic_of(doubt) not in assumed]
    doubts += map(str, about_the_setting(parts) + [no_spare_samples()] * (no_spare and unbounded))
    untested = tuple(NOT_TESTED + doubt for doubt in named if topic_of(doubt) in assumed)
    return replace(parts, doubts=tuple(doubts), untested=untested)


def _named(doubt: str) -> str:
    for beginning, topic in _BEGINNINGS.items():
        if found := re.match(beginning, doubt, re.DOTALL):
            return str(Doubt(topic, doubt.removeprefix(found[1])))
    if topic_of(doubt) not in list(Topic):
        raise InputError(f'"doubts" holds one that no release wrote: {doubt[:40]!r}.')
    return doubt
