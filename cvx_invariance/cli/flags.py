"""Which flags go together. A flag that could not act is refused, and never ignored."""

from argparse import Namespace
from collections.abc import Iterable

from .._display import listed
from ..advice import as_topics
from ..errors import InputError

READING = (
    *("states", "inputs", "disturbances", "resolution", "sheet"),
    *("time", "time_format", "no_time", "period", "on_change"),
)
_SEARCHES = "find_set", "any_law", "ellipsoid"
_CHOSEN_BY_AUTO = (
    *("state_point", "input_point", "noise", "margin", "lam", "method", "solver", "unheld", "terms", "affine"),
    *_SEARCHES,
)
_WITHOUT_A_PROOF = "ellipsoid", "memory", "disturbances"


def given(arguments: Namespace, names: Iterable[str]) -> list[str]:
    """Those of these flags that were given, as they are typed."""
    values = ((name, getattr(arguments, name, None)) for name in names)
    return ["--" + name.replace("_", "-") for name, value in values if value is not None and value is not False]


def refuse(arguments: Namespace, names: Iterable[str], cause: str) -> None:
    """Raise if any of these flags was given."""
    if flags := given(arguments, names):
        raise InputError(f"{cause}; leave out {listed(flags)}.")


def require(arguments: Namespace, names: Iterable[str], partner: str, is_there: object) -> None:
    """Raise if any of these flags was given without the partner that it needs."""
    if not is_there and (flags := given(arguments, names)):
        raise InputError(f"{flags[0]} goes with {partner}; add that, or leave it out.")


def check_the_question(arguments: Namespace) -> None:
    """Check the flags on the noise and the doubts, which ``design`` and ``verify`` share."""
    as_topics(arguments.accept or ())
    estimated = arguments.noise == ["auto"]
    require(arguments, ["margin"], "--noise auto", estimated)
    require(arguments, ["risk"], "--noise auto", estimated or getattr(arguments, "auto", False))


def check_the_cut(arguments: Namespace) -> None:
    """Check the flags on the step and the history."""
    require(arguments, ["terms"], "--unheld", arguments.unheld)
    require(arguments, ["unheld"], "an --every above 1", (arguments.every or 1) > 1)
    if arguments.memory:
        require(arguments, ["memory"], "a --past above 0", any(arguments.past or ()))


def check_the_design(arguments: Namespace) -> None:
    """Check the flags of ``design``."""
    searches = given(arguments, _SEARCHES)
    if arguments.proof and (flag := next((each for each in _WITHOUT_A_PROOF if getattr(arguments, each)), None)):
        raise InputError(f"Exact proofs do not cover --{flag}; leave out that flag, or --proof.")
    if searches[1:]:
        raise InputError(f"{listed(searches)} look for different sets; give one of them.")
    if arguments.auto:
        refuse(arguments, _CHOSEN_BY_AUTO, "--auto makes that choice itself")
    elif searches and not arguments.ellipsoid:
        refuse(arguments, ["method", "solver"], f"{searches[0]} picks its own method and solver")
    require(arguments, ["prefer", "nearest"], "--auto", arguments.auto)
    takes_a_rate = arguments.auto or arguments.find_set or arguments.any_law
    require(arguments, ["rate"], "--auto, --find-set or --any-law", takes_a_rate)
    check_the_question(arguments)
