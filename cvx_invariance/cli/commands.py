"""``inspect`` and ``design``: the commands that start from a log."""

from argparse import Namespace
from typing import cast

from .. import tuning
from .._display import listed
from ..advice import diagnose
from ..advice.noise import USUAL_RISK
from ..errors import InputError
from ..evidence import Data, frame_of, revised
from ..invariant import control_invariant_set, find_set
from ..problems import EllipsoidalInvariance, MinLambda, NominalContractivity, RobustInvariance
from ..results import Result
from ..sets import Polyhedron, box
from .output import Console, check_targets, report, write_all
from .setting import around_the_point, disturbance, each, load, past_of

# What --auto chooses by itself.
_CHOSEN = "state_point", "input_point", "noise", "lam", "method", "solver", "unheld", "terms", "any_law", "ellipsoid"
_NO_PROOF = "ellipsoid", "memory", "disturbances"


def inspect(arguments: Namespace, console: Console) -> bool:
    """Print the data's ranges and their diagnosis."""
    data = load(arguments)
    diagnosis = diagnose(data)
    console.show(revised(data, notes=()))
    console.show(diagnosis)
    return diagnosis.informative


def design(arguments: Namespace, console: Console) -> bool:
    """Find a gain for the state limits, or for a set within them."""
    check_targets(arguments.json, arguments.plot, arguments.files, [arguments.nearest, arguments.proof])
    if arguments.proof and (flag := next((each for each in _NO_PROOF if getattr(arguments, each)), None)):
        raise InputError(f"Exact proofs do not cover --{flag}; leave out that flag, or --proof.")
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
    if arguments.rate and not (arguments.find_set or arguments.any_law):
        raise InputError("--rate goes with --auto, --find-set or --any-law; add one of them.")
    data, X, U = around_the_point(arguments, load(arguments))
    X = cast("Polyhedron", X)  # the flag is required
    D, caveats = disturbance(arguments, data)
    lam, method = arguments.lam, arguments.method or "auto"
    if arguments.find_set:
        result = find_set(data, X, U, D=D, lam=0.99 if lam is None else lam, rate=arguments.rate)
    elif arguments.ellipsoid:
        problem = EllipsoidalInvariance(data, X, U, D=D, lam=0.99 if lam is None else lam, method=method)
        result = problem.solve(arguments.solver)
    elif arguments.any_law:
        if U is None:
            raise InputError("--any-law needs --input-limits.")
        result = control_invariant_set(data, X, U, D=D, lam=1.0 if lam is None else lam, rate=arguments.rate)
    elif D is not None:
        result = RobustInvariance(data, X, U, D=D, lam=lam, method=method).solve(arguments.solver)
    elif lam is not None:
        result = NominalContractivity(data, X, U, lam=lam, method=method).solve(arguments.solver)
    else:
        result = MinLambda(data, X, U, method=method).solve(arguments.solver)
    return _reported(arguments, console, data, result, caveats)


def _automatic(arguments: Namespace, console: Console) -> bool:
    """Let `design` make every choice that --every and --past leave open."""
    chosen = ["--" + name.replace("_", "-") for name in _CHOSEN if _is_given(getattr(arguments, name))]
    if chosen:
        raise InputError(f"--auto makes that choice itself; leave out {listed(chosen)}.")
    data = load(Namespace(**vars(arguments) | {"every": None, "past": None, "memory": None, "outliers": None}))
    frame = frame_of(data)
    X = box(*each(arguments.state_limits, len(frame.outputs), "--state-limits", "state").T)
    if arguments.input_limits is None:
        raise InputError("--auto needs --input-limits.")
    U = box(*each(arguments.input_limits, data.m, "--input-limits", "input").T)
    risk = USUAL_RISK if arguments.risk is None else arguments.risk
    pinned = {"every": arguments.every, "past": past_of(arguments), "memory": arguments.memory, "rate": arguments.rate}
    prefer, outliers = arguments.prefer or "fast", arguments.outliers or 0
    result = tuning.design(data, X, U, prefer=prefer, outliers=outliers, risk=risk, **pinned)
    return _reported(arguments, console, data, result, [])


def _reported(arguments: Namespace, console: Console, data: Data, result: Result, caveats: list[str]) -> bool:
    """The proof is saved last, so that a refusal of it loses nothing else."""
    passed = report(arguments, console, data, result, caveats)
    if arguments.nearest and result.nearest is not None:
        write_all({arguments.nearest: result.nearest.to_json().encode()})
    if arguments.proof and passed:
        write_all({arguments.proof: result.to_proof(data).encode()})
    return passed


def _is_given(value: object) -> bool:
    return value is not None and value is not False
