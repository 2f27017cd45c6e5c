"""Which features go together. The refusals and the table of pairs in `docs/combinations.md` both come from here."""

from collections.abc import Mapping
from typing import NamedTuple

from ..errors import InputError

NOT_FOR_SCHEDULES = (
    "{} is not for scheduled plants. With the whole state measured at each sample, those go to "
    "control_invariant_set, PolytopicInvariance, RobustInvariance, MinLambda, verify and maximal_set."
)
NEEDS_EXACT_READINGS = (
    "{} cannot allow for a sensor's errors in service; only a gain on a polytope can. To count them as a disturbance, "
    "pass plants.in_service(sensor=0, D=...) with a D that is wider by ν + |A| ν."
)
# What a sentence calls a feature, where that is not its name.
_NOUNS = {
    "schedule": "a schedule",
    "history": "a history",
    "long step": "a longer step",
    "measured": "a measured disturbance",
    "unheld": "held=False",
    "rate": "a rate",
    "joint": "a limit on [x; u] together",
    "collinear": "data with collinear signals",
}


class Conflict(NamedTuple):
    """A feature, the `others` that it does not go with, and the refusal, which has a place for the other's noun."""

    feature: str
    others: tuple[str, ...]
    refusal: str


CONFLICTS = (
    Conflict(
        "sensor",
        ("within", "energy", "memory", "schedule", "collinear"),
        "sensor does not go with {}. Leave it out, and count the readings' errors in a wider D.",
    ),
    Conflict("sensor in service", ("rate", "joint"), NEEDS_EXACT_READINGS),
    Conflict(
        "energy", ("memory",), "energy does not go with {}: the lags' error acts at every step in service. State a D."
    ),
    Conflict("energy", ("within",), "{} does not go with energy: a family is cut by a bound on each sample, D."),
    Conflict(
        "energy", ("where",), "among needs a polytope of plants, and an energy bound gives none. State a D instead."
    ),
    Conflict(
        "sigma",
        ("long step", "memory", "sensor"),
        "sigma does not go with {}: it needs each sample's noise to be new, and independent of the earlier ones. State "
        "bounds instead, by D.",
    ),
    Conflict("sigma", ("energy", "within"), "sigma does not go with {}. Give one of them."),
    Conflict("sigma", ("where",), "among needs a polytope of plants, and sigma gives none. State a D instead."),
    Conflict("where", ("schedule",), "among takes no scheduled plants, since their A and B depend on p."),
    Conflict(
        "where",
        ("memory", "measured", "history", "unheld"),
        "among takes only plants without a history, memory, measured disturbances or held=False. For bounds on single "
        "entries, use data.knowing.",
    ),
    Conflict("schedule", ("within", "measured", "history", "memory", "long step", "rate"), NOT_FOR_SCHEDULES),
    Conflict(
        "within",
        ("memory", "measured", "unheld", "knowing"),
        "within takes only data without measured disturbances, memory, held=False or knowing. Leave those out, or "
        "state what you know with data.knowing.",
    ),
    Conflict("memory", ("rate",), "{} needs the last input exactly, and memory holds only a lag of it. Leave out one."),
    Conflict(
        "joint",
        ("rate", "measured", "memory", "history", "design", "reachable sets"),
        "U has so many dimensions that it limits [x; u] together, and that does not go with {}. Give U on the inputs "
        "alone.",
    ),
    Conflict(
        "implicit set",
        ("schedule", "memory", "measured"),
        "implicit_set does not go with {}. Up to 4 states, control_invariant_set does.",
    ),
    Conflict(
        "implicit set",
        ("collinear",),
        "implicit_set does not go with {}: a plan moves each input on its own, and the data are not informative for "
        "that. Log inputs that move independently, or take find_set, whose gain keeps the relation.",
    ),
    Conflict("tight", ("wide",), "tight and {} look for different sets; give one of them."),
)


def conflict_among(*features: str) -> str:
    """Why two of these features do not go together; empty if all do."""
    for feature, others, refusal in CONFLICTS:
        clashing = [other for other in others if other in features]
        if feature in features and clashing:
            noun = _NOUNS.get(clashing[0], clashing[0])
            starts_a_sentence = refusal.startswith("{}") and clashing[0] in _NOUNS
            return refusal.format(noun[0].upper() + noun[1:] if starts_a_sentence else noun)
    return ""


def require_compatible(*features: str) -> None:
    """Raise `InputError` if two of these features do not go together."""
    if refusal := conflict_among(*features):
        raise InputError(refusal)


def present(features: Mapping[str, object]) -> list[str]:
    """The names of the features whose value is true."""
    return [name for name, value in features.items() if value]
