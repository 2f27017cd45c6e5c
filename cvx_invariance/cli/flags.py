"""Which flags go together, and the library's hints as flags. A flag that could not act is refused, never ignored."""

from argparse import Namespace
from collections.abc import Iterable

from .._display import listed
from .._hints import Hint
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
# The flags that do what these calls do in Python.
_FOR_CALLS = {
    "ci.design": "--auto",
    "find_set": "--find-set",
    "control_invariant_set": "--any-law",
    "EllipsoidalInvariance": "--ellipsoid",
    "MinLambda or NominalContractivity": "'design'",
    "RobustInvariance and D=noise_bound(data)": "'design --noise auto'",
    "RobustInvariance with D=0": "--noise 0",
    "D=ci.noise_bound(data)": "--noise auto",
    "data.around(x, u)": "--state-point and --input-point",
    "data.without": "--without",
    "disturbances= or w=": "--disturbances",
    "r.nearest": "--nearest FILE saves it",
    "SafetyFilter.to_c": "--filter",
}
_SWITCHES = {
    ("time", False): "--no-time",
    ("held", False): "--unheld",
    ("held", True): "held",
    ("affine", True): "--affine",
}
# What must be typed with these arguments.
_IN_COMPANY = {"margin": "--noise auto {}", "rate": "{} with --auto, --find-set or --any-law"}


def as_flags(hint: Hint) -> str:
    """A hint in the words of the command line, such as ``--past 1 2``."""
    name, value = hint.name, hint.value
    if value is None or value is ...:
        return _FOR_CALLS.get(name, _flag(name))
    if isinstance(value, bool):
        return _SWITCHES[name, value]
    values = value if isinstance(value, list | tuple) else [value]
    if name == "accept":
        values = [str(topic).replace(" ", "-") for topic in values]
    return _IN_COMPANY.get(name, "{}").format(" ".join([_flag(name), *map(_typed, values)]))


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _typed(value: object) -> str:
    """One value as a shell takes it. A flag has one resolution for a group of signals, which is their coarsest."""
    value = max(value) if isinstance(value, list) else value
    if isinstance(value, float):
        return f"{value:.15g}"
    return f'"{value}"' if "%" in str(value) else str(value)


def given(arguments: Namespace, names: Iterable[str]) -> list[str]:
    """The flags among these that the user gave, as they are typed."""
    values = ((name, getattr(arguments, name, None)) for name in names)
    return [_flag(name) for name, value in values if value is not None and value is not False]


def refuse(arguments: Namespace, names: Iterable[str], cause: str) -> None:
    """Raise if any of these flags was given."""
    if flags := given(arguments, names):
        raise InputError(f"{cause}; leave out {listed(flags)}.")


def require(arguments: Namespace, names: Iterable[str], partner: str, is_there: object) -> None:
    """Raise if any of these flags was given without the partner that it needs."""
    if not is_there and (flags := given(arguments, names)):
        raise InputError(f"{flags[0]} goes with {partner}; add that, or leave it out.")


def check_the_specification(arguments: Namespace) -> None:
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
    check_the_specification(arguments)
