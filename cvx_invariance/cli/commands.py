"""``inspect``, ``design``, ``verify`` and ``export``: the commands that read a file."""

import sys
from argparse import Namespace
from dataclasses import replace
from pathlib import Path
from typing import cast

import numpy as np

from .. import certify, tuning
from .._display import listed
from ..advice import diagnose
from ..advice.noise import USUAL_RISK
from ..certify import SEARCHES, TOLERANCE, Result, gain_of
from ..errors import InputError
from ..evidence import Data, as_state_limits, data_from, frame_of, log_of, revised
from ..evidence.frame import numbered
from ..invariant import control_invariant_set, find_set
from ..parts import parts_of
from ..problems import EllipsoidalInvariance, MinLambda, NominalContractivity, RobustInvariance
from ..readers.files import File
from ..sets import Ellipsoid, Polyhedron, box
from .output import Console, check_targets, rendered, say, write_all
from .setting import disturbance, each, load, numbers, past_of, point_and_limits

_CHOSEN = (
    "state_point",
    "input_point",
    "noise",
    "lam",
    "method",
    "solver",
    "unheld",
    "terms",
    "any_law",
    "ellipsoid",
)  # by --auto


def inspect(arguments: Namespace, console: Console) -> bool:
    """Print the data's ranges and their diagnosis."""
    data = load(arguments)
    report = diagnose(data)
    console.show(revised(data, notes=()))
    console.show(report)
    return report.informative


def design(arguments: Namespace, console: Console) -> bool:
    """Find a gain for the state limits, or for a set within them."""
    check_targets(arguments.json, arguments.plot, arguments.files)
    searches = [
        "--" + name.replace("_", "-") for name in ("find_set", "any_law", "ellipsoid") if getattr(arguments, name)
    ]
    if searches[1:]:
        raise InputError(f"{listed(searches)} look for different sets; give one of them.")
    if searches and not arguments.ellipsoid and (arguments.method or arguments.solver):
        raise InputError(f"{searches[0]} picks its own method and solver; leave out --method and --solver.")
    if arguments.auto:
        return _automatic(arguments, console)
    if arguments.prefer or arguments.nearest:
        raise InputError(f"{'--prefer guides' if arguments.prefer else '--nearest goes with'} --auto; add that flag.")
    data, X, U = _around(arguments, load(arguments))
    X = cast("Polyhedron", X)  # the flag is required
    (D, caveats), lam, method = disturbance(arguments, data), arguments.lam, arguments.method or "auto"
    if arguments.find_set:
        result = find_set(data, X, U, D=D, lam=0.99 if lam is None else lam)
    elif arguments.ellipsoid:
        result = EllipsoidalInvariance(data, X, U, D=D, lam=0.99 if lam is None else lam, method=method).solve(
            arguments.solver
        )
    elif arguments.any_law:
        if U is None:
            raise InputError("--any-law needs --input-limits.")
        result = control_invariant_set(data, X, U, D=D, lam=1.0 if lam is None else lam)
    elif D is not None:
        result = RobustInvariance(data, X, U, D=D, lam=lam, method=method).solve(arguments.solver)
    elif lam is not None:
        result = NominalContractivity(data, X, U, lam=lam, method=method).solve(arguments.solver)
    else:
        result = MinLambda(data, X, U, method=method).solve(arguments.solver)
    return _report(arguments, console, data, result, caveats)


def _automatic(arguments: Namespace, console: Console) -> bool:
    """Let `design` make every choice that --every and --past leave open."""
    chosen = ["--" + name.replace("_", "-") for name in _CHOSEN if _is_given(getattr(arguments, name))]
    if chosen:
        raise InputError(f"--auto makes that choice itself; leave out {listed(chosen)}.")
    check_targets(arguments.nearest, arguments.plot, [*arguments.files, *filter(None, [arguments.json])])
    data = load(Namespace(**vars(arguments) | {"every": None, "past": None, "memory": None, "outliers": None}))
    frame = frame_of(data)
    X = box(*each(arguments.state_limits, len(frame.outputs), "--state-limits", "state").T)
    if arguments.input_limits is None:
        raise InputError("--auto needs --input-limits.")
    U = box(*each(arguments.input_limits, data.m, "--input-limits", "input").T)
    risk = USUAL_RISK if arguments.risk is None else arguments.risk
    pinned = {"every": arguments.every, "past": past_of(arguments), "memory": arguments.memory}
    result = tuning.design(
        data, X, U, prefer=arguments.prefer or "fast", outliers=arguments.outliers or 0, risk=risk, **pinned
    )
    passed = _report(arguments, console, data, result, [])
    if arguments.nearest and result.nearest is not None:
        write_all({arguments.nearest: result.nearest.to_json().encode()})
    return passed


def verify(arguments: Namespace, console: Console) -> bool:
    """Check a saved result, or a gain given by its entries."""
    words = arguments.gain
    is_saved = len(words) == 1 and (Path(words[0]).suffix.lower() == ".json" or Path(words[0]).is_file())
    check_targets(arguments.json, arguments.plot, arguments.files)
    if is_saved:
        return _verify_saved(arguments, console, Result.from_json(File(words[0]).content))
    if arguments.state_limits is None:
        raise InputError("A gain given by its entries needs --state-limits.")
    entries = numbers(words, "--gain takes a saved result or numbers")
    data, S, U = _around(arguments, load(arguments))
    if len(entries) != data.m * data.n:
        raise InputError(f"--gain has {len(entries)} entries, but K has {data.m} by {data.n}.")
    D, caveats = disturbance(arguments, data)
    K = np.reshape(entries, (data.m, data.n))
    result = certify.verify(data, K, cast("Polyhedron", S), U, D=D, lam=arguments.lam, k0=arguments.offset)
    return _report(arguments, console, data, result, caveats)


def _verify_saved(arguments: Namespace, console: Console, saved: Result) -> bool:
    """What the flags leave out is taken from the saved result."""
    frame = parts_of(saved).setting.frame
    law = gain_of(saved) if saved.vertices is None else None
    if arguments.state_point or arguments.input_point or arguments.offset:
        raise InputError("A saved result has its own operating point and offset; leave those flags out.")
    if arguments.every not in (None, frame.every):
        raise InputError(f"The saved gain is for --every {frame.every}, not {arguments.every}.")
    if past_of(arguments) not in (None, frame.past):
        raise InputError(f"The saved gain is for --past {frame.past[0]} {frame.past[1]}.")
    if arguments.memory not in (None, frame.memory):
        raise InputError(f"The saved gain is for --memory {frame.memory:g}.")
    if frame.disturbances:
        arguments.disturbances = arguments.disturbances or frame.disturbances
        arguments.disturbance_limits = arguments.disturbance_limits or list(zip(*frame.expected[:2], strict=True))
        arguments.pace = arguments.pace or list(frame.expected.pace)
    arguments.memory, arguments.terms = frame.memory, frame.terms
    arguments.past, arguments.unheld = list(frame.past), arguments.unheld or not frame.held
    if frame.outputs != numbered("x", len(frame.y)) or (len(arguments.files) != 3 and _is_text(arguments.files[0])):
        arguments.states, arguments.inputs = (arguments.states or frame.outputs, arguments.inputs or frame.inputs)
    arguments.every, arguments.affine = frame.every, arguments.affine or parts_of(saved).setting.affine
    arguments.state_point, arguments.input_point = list(frame.y), list(frame.u)
    data = load(arguments)
    if (data.m, data.n) != (len(frame.u), len(frame.x)):
        raise InputError(f"The saved gain is for {len(frame.x)} states and {len(frame.u)} inputs; the log differs.")
    data, X, U = _around(arguments, data)
    if saved.left_out and not (arguments.without or arguments.outliers):  # in another log they only cost a few windows
        data = data_from(log_of(data).recut(frame_of(data), log_of(data).samples_of(saved.left_out, strict=False)))
    if frame.w != frame_of(data).w:
        data = data_from(replace(log_of(data), affine=True).recut(replace(frame_of(data), w=frame.w)))
    D, caveats = disturbance(arguments, data)
    if D is None:
        D, caveats = saved.D, ["That noise bound is the saved result's, and may be an estimate."] if saved.D else []
    if law is None:
        if X or U:
            raise InputError("A saved law that is not linear holds for its own set and limits; leave the limits out.")
        return _report(arguments, console, data, certify.verify_again(data, saved, D, arguments.lam), caveats)
    S = X or saved.S
    if S is None:
        raise InputError("The saved result has no set; give --state-limits.")
    if X and (saved.method in SEARCHES or isinstance(saved.S, Ellipsoid)):  # X only encloses S
        X = as_state_limits(X, "--state-limits", frame_of(data), U or saved.U)
        if isinstance(saved.S, Ellipsoid):
            S = Ellipsoid(saved.S.Q / max(np.max(saved.S.support(X.A), initial=1.0), 1.0) ** 2)
        elif saved.S:
            S = saved.S & X
    invariant_only = saved and (saved.lam or 0.0) > 1 - TOLERANCE
    lam = 1.0 if arguments.lam is None and invariant_only else arguments.lam
    result = certify.verify(data, law[:, :-1], S, U or saved.U, D=D, lam=lam, k0=law[:, -1])
    return _report(arguments, console, data, result, caveats)


def export(arguments: Namespace, console: Console) -> bool:
    """Write a saved result's law as C. Its doubts go to standard error, since the source may go to standard output."""
    check_targets(arguments.output, None, [arguments.result])
    saved = Result.from_json(File(arguments.result).content)
    for doubt in saved.doubts:
        print(f"cvx-invariance: doubt: {doubt}", file=sys.stderr)
    if not saved or (arguments.strict and saved.doubts):
        why = "has doubts, and --strict was given" if saved else f"is {saved.status}, not certified"
        print(f"cvx-invariance: nothing was exported: the result {why}.", file=sys.stderr)
        return False
    source = saved.to_c(arguments.name)
    if arguments.output is None:
        say(source.rstrip())
    else:
        write_all({arguments.output: source.encode()})
    return True


def _is_given(value: object) -> bool:
    return value is not None and value is not False


def _is_text(name: str) -> bool:
    return not name.lower().endswith((".mat", ".npz"))


def _around(arguments: Namespace, data: Data) -> tuple[Data, Polyhedron | None, Polyhedron | None]:
    """The data and the limits, as deviations from the operating point."""
    x, X = point_and_limits(arguments.state_limits, arguments.state_point, frame_of(data).outputs, "state")
    u, U = point_and_limits(arguments.input_limits, arguments.input_point, data.input_names, "input")
    return data.around(x, u) if x.any() or u.any() else data, X, U


def _report(arguments: Namespace, console: Console, data: Data, result: Result, caveats: list[str]) -> bool:
    result = replace(result, assumptions=(*result.assumptions, *caveats))
    console.show(result, [("warning", text) for text in data.notes])
    files = {} if arguments.json is None else {arguments.json: result.to_json().encode()}
    if arguments.plot is not None:
        files[arguments.plot] = rendered(result.plot, arguments.plot)
    passed = bool(result) and not (arguments.strict and result.doubts)
    if result and not passed:
        say("With --strict, a certificate with doubts counts as none.")
    write_all(files, replace=passed)
    return passed
