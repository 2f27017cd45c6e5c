"""``inspect``, ``design`` and ``verify``: the commands that read a log."""

from argparse import Namespace
from dataclasses import replace
from pathlib import Path

import numpy as np

from .. import certify
from .._arrays import Array
from ..advice import diagnose
from ..certify import TOLERANCE, Result
from ..errors import InputError
from ..evidence import Data, revised
from ..evidence.frame import numbered
from ..problems import MinLambda, NominalContractivity, RobustInvariance
from ..readers.files import File
from ..sets import Polyhedron
from ..synthesis import find_set
from .output import Console, check_targets, rendered, write_all
from .setting import coverage, disturbance, load, numbers, point_and_limits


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
    if arguments.find_set and (arguments.method or arguments.solver):
        raise InputError("--find-set picks its own method and solver; leave out --method and --solver.")
    data, X, U = _around(arguments, load(arguments))
    (D, caveats), lam, method = disturbance(arguments, data), arguments.lam, arguments.method or "auto"
    if arguments.find_set:
        result = find_set(data, X, U, D=D, lam=0.99 if lam is None else lam)
    elif D is not None:
        result = RobustInvariance(data, X, U, D=D, lam=lam, method=method).solve(arguments.solver)
    elif lam is not None:
        result = NominalContractivity(data, X, U, lam=lam, method=method).solve(arguments.solver)
    else:
        result = MinLambda(data, X, U, method=method).solve(arguments.solver)
    return _report(arguments, console, data, result, caveats)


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
    result = certify.verify(data, K, S, U, D=D, lam=arguments.lam, k0=arguments.offset)
    return _report(arguments, console, data, result, caveats)


def _verify_saved(arguments: Namespace, console: Console, saved: Result) -> bool:
    """What the flags leave out is taken from the saved result."""
    frame, law = saved._frame, saved._law()
    if arguments.state_point or arguments.input_point or arguments.offset:
        raise InputError("A saved result has its own operating point and offset; leave those flags out.")
    if arguments.every not in (None, frame.every):
        raise InputError(f"The saved gain is for --every {frame.every}, not {arguments.every}.")
    if frame.states != numbered("x", len(frame.x)) or (len(arguments.files) != 3 and _is_text(arguments.files[0])):
        arguments.states, arguments.inputs = (arguments.states or frame.states, arguments.inputs or frame.inputs)
    arguments.every, arguments.affine = frame.every, arguments.affine or bool(_constant_term(saved).any())
    arguments.state_point, arguments.input_point = list(frame.x), list(frame.u)
    data = load(arguments)
    if (data.m, data.n + 1) != law.shape:
        raise InputError(f"The saved gain is for {len(frame.x)} states and {len(frame.u)} inputs; the log differs.")
    data, X, U = _around(arguments, data)
    S = X or saved.S
    if X and saved.S and saved.method.endswith("_set"):  # the limits only enclose such a set
        S = Polyhedron(np.vstack([saved.S.A, X.A]), np.concatenate([saved.S.b, X.b]))
    D, caveats = disturbance(arguments, data)
    if D is None:
        D, caveats = (saved.D, ["That noise bound is the saved result's, and may be an estimate."] * bool(saved.D))
    invariant_only = saved and (saved.lam or 0.0) > 1 - TOLERANCE
    lam = 1.0 if arguments.lam is None and invariant_only else arguments.lam
    result = certify.verify(data, law[:, :-1], S, U or saved.U, D=D, lam=lam, k0=law[:, -1])
    return _report(arguments, console, data, result, caveats)


def _is_text(name: str) -> bool:
    return not name.lower().endswith((".mat", ".npz"))


def _constant_term(saved: Result) -> Array:
    return np.append(saved._law()[:, -1], [] if saved._closed_loop is None else saved._closed_loop[:, -1])


def _around(arguments: Namespace, data: Data) -> tuple[Data, Polyhedron | None, Polyhedron | None]:
    """The data and the limits, as deviations from the operating point."""
    x, X = point_and_limits(arguments.state_limits, arguments.state_point, data.state_names, "state")
    u, U = point_and_limits(arguments.input_limits, arguments.input_point, data.input_names, "input")
    return data.around(x, u) if x.any() or u.any() else data, X, U


def _report(arguments: Namespace, console: Console, data: Data, result: Result, caveats: list[str]) -> bool:
    result = replace(result, assumptions=(*result.assumptions, *caveats))
    console.show(result, [("warning", text) for text in (*data.notes, *coverage(data, result.S, result.U))])
    files = {} if arguments.json is None else {arguments.json: result.to_json().encode()}
    if arguments.plot is not None:
        files[arguments.plot] = rendered(result.plot, arguments.plot)
    write_all(files, replace=bool(result))
    return bool(result)
