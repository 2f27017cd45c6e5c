"""From flags to the library's data and sets, and from its hints to flags. A flag that cannot act is refused."""

import warnings
from argparse import Namespace
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from .._arrays import Array, real
from .._display import Hint, counted, listed
from ..advice import as_topics, estimated_bound, without_outliers
from ..errors import InputError
from ..readers import read_log, read_matrices
from ..sets import Convex, Polyhedron, box
from ..systems import Data, Row, as_past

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
    "implicit_set": "ci.implicit_set (in Python)",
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


def load(arguments: Namespace) -> Data:
    """The data that the flags describe. What the reader left out is in their notes."""
    data, limits, pace = _read(arguments), arguments.disturbance_limits, arguments.pace
    if limits or pace:
        count, noun = len(data._definition.w) or len(limits or pace), "measured disturbance"
        W = box(*each(limits, count, "--disturbance-limits", noun).T) if limits else None
        data = data.expecting(W, pace=each(pace, count, "--pace", noun) if pace else None)
    data = data.without(map(_row, arguments.without)) if arguments.without else data
    return without_outliers(data, arguments.outliers or 0)


def _row(word: str) -> Row:
    run, colon, line = word.rpartition(":")
    if not (line.isdecimal() and (run.isdecimal() or not colon)):
        raise InputError(f"--without takes line numbers, or RUN:LINE, not {word.strip()!r}.")
    return (int(run), int(line)) if colon else int(line)


def _read(arguments: Namespace) -> Data:
    if arguments.no_time:
        refuse(arguments, ["time", "time_format", "period"], "--no-time says that the log has no clock")
    steps = arguments.resolution
    options: dict[str, Any] = {
        "affine": arguments.affine,
        "resolution": steps[0] if steps and len(steps) == 1 else steps,
    }
    if arguments.states and arguments.inputs:
        time = False if arguments.no_time else arguments.time
        options |= {"time": time, "sheet": arguments.sheet, "disturbances": arguments.disturbances or ()}
        options |= {"period": arguments.period, "on_change": arguments.on_change or ()}
        options["time_format"] = arguments.time_format
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)
            every = 1 if arguments.every is None else arguments.every
            options |= {
                "past": past_of(arguments) or 0,
                "held": not arguments.unheld,
                "memory": arguments.memory or 0.0,
            }
            if arguments.terms is None:
                return read_log(arguments.files, arguments.states, arguments.inputs, every=every, **options)
            cut = {key: options.pop(key) for key in ("past", "held", "memory")}
            data = read_log(arguments.files, arguments.states, arguments.inputs, **options)
            return data.resampled(every=every, terms=arguments.terms, **cut)
    packed = len(arguments.files) == 1 and arguments.files[0].lower().endswith((".mat", ".npz"))
    for_a_log = arguments.states or arguments.inputs or arguments.time or arguments.every not in (None, 1)
    for_a_log = for_a_log or arguments.unheld or any(arguments.past or ()) or arguments.memory or arguments.disturbances
    for_a_log = for_a_log or arguments.period or arguments.on_change or arguments.terms
    if for_a_log or not (packed or len(arguments.files) == 3):
        raise InputError("A log needs both --states and --inputs. Without them, give U0, X0 and X1.")
    refuse(arguments, ["no_time", "time_format", "sheet", "outliers"], "U0, X0 and X1 have no clock, sheet or rows")
    return read_matrices(*arguments.files, **options)


def past_of(arguments: Namespace) -> tuple[int, int] | None:
    """The history that --past asks for, if it is given."""
    if arguments.past is None:
        return None
    return as_past(arguments.past[0] if len(arguments.past) == 1 else arguments.past)


def each(values: Sequence[object], count: int, flag: str, noun: str) -> Array:
    """A flag's values, one for each of `count` signals."""
    if len(values) not in (1, count):
        raise InputError(f"{flag} has {len(values)} values, but the data have {counted(count, noun)}.")
    return real(list(values) * (count // len(values)), flag, infinite=flag.endswith("limits"))


def point_and_limits(
    limits: list[tuple[float, float]] | None, point: list[float] | None, names: tuple[str, ...], noun: str
) -> tuple[Array, Polyhedron | None]:
    """The operating point of the states or the inputs, and their limits as deviations from it."""
    at = None if point is None else each(point, len(names), f"--{noun}-point", noun)
    if limits is None:
        return np.zeros(len(names)) if at is None else at, None
    low, high = each(limits, len(names), f"--{noun}-limits", noun).T
    if at is None:
        if (np.isinf(low) != np.isinf(high)).any():
            raise InputError(f"A one-sided limit has no middle: give --{noun}-point.")
        at = (np.nan_to_num(low, neginf=0.0) + np.nan_to_num(high, posinf=0.0)) / 2
    for name, value, a, b in zip(names, at, low, high, strict=True):
        if not a < value < b:
            raise InputError(f"The operating point of {name}, {value:g}, must lie strictly within {a:g}:{b:g}.")
    return at, box(low - at, high - at)


def disturbance(arguments: Namespace, data: Data) -> tuple[Convex | None, list[str]]:
    """D, and what must be said of it."""
    if arguments.noise is None:
        return None, []
    if arguments.noise == ["auto"]:
        D = estimated_bound(data, arguments.margin, risk=arguments.risk)
        caveat = (
            f"That noise bound is an estimate: {D.estimate.margin:.4g} times the least one that fits this log. "
            "The guarantee holds only if the true bound is no larger."
        )
        return D, [caveat]
    given = typed_numbers(arguments.noise, "--noise takes 'auto' or numbers")
    bounds = each(given, len(data._definition.outputs), "--noise", "state")
    if (bounds < 0).any():
        raise InputError("--noise must not be negative.")
    return box(bounds), []


def typed_numbers(words: list[str], complaint: str) -> list[float]:
    """The numbers in `words`, which may also be written as a matrix in brackets."""
    try:
        return [float(part) for word in words for part in word.translate(str.maketrans("[],;", "    ")).split()]
    except ValueError:
        raise InputError(f"{complaint}, not {' '.join(words).strip()!r}.") from None


def around_the_point(arguments: Namespace, data: Data) -> tuple[Data, Polyhedron | None, Polyhedron | None]:
    """The data and the limits, as deviations from the operating point."""
    x, X = point_and_limits(arguments.state_limits, arguments.state_point, data._definition.outputs, "state")
    u, U = point_and_limits(arguments.input_limits, arguments.input_point, data.input_names, "input")
    return data.around(x, u) if x.any() or u.any() else data, X, U
