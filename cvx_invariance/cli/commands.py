"""``inspect`` and ``design``: the commands that start from a log."""

from argparse import Namespace
from typing import cast

from .. import tuning
from ..advice import USUAL_RISK, diagnose
from ..errors import InputError
from ..evidence import revised
from ..invariant import control_invariant_set, find_set
from ..problems import EllipsoidalInvariance, MinLambda, NominalContractivity, RobustInvariance
from ..sets import Polyhedron, box
from .files import check_targets
from .flags import check_the_cut, check_the_design
from .output import show
from .report import report, targets_of
from .setting import around_the_point, disturbance, each, load, past_of


def inspect(arguments: Namespace) -> bool:
    """Print the data's ranges and their diagnosis."""
    check_the_cut(arguments)
    data = load(arguments)
    diagnosis = diagnose(data)
    show(revised(data, notes=()))
    show(diagnosis)
    return diagnosis.informative


def design(arguments: Namespace) -> bool:
    """Find a gain for the state limits, or for a set within them."""
    check_the_design(arguments)
    check_targets(targets_of(arguments), arguments.files)
    if arguments.auto:
        return _automatic(arguments)
    check_the_cut(arguments)
    data, X, U = around_the_point(arguments, load(arguments))
    X = cast("Polyhedron", X)  # the flag is required
    D, caveats = disturbance(arguments, data)
    lam, method = arguments.lam, arguments.method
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
    return report(arguments, data, result, caveats)


def _automatic(arguments: Namespace) -> bool:
    """Let `design` make every choice that --every and --past leave open."""
    data = load(Namespace(**vars(arguments) | {"every": None, "past": None, "memory": None, "outliers": None}))
    frame = data._frame
    X = box(*each(arguments.state_limits, len(frame.outputs), "--state-limits", "state").T)
    if arguments.input_limits is None:
        raise InputError("--auto needs --input-limits.")
    U = box(*each(arguments.input_limits, data.m, "--input-limits", "input").T)
    risk = USUAL_RISK if arguments.risk is None else arguments.risk
    pinned = {"every": arguments.every, "past": past_of(arguments), "memory": arguments.memory, "rate": arguments.rate}
    prefer, outliers = arguments.prefer or "fast", arguments.outliers or 0
    result = tuning.design(data, X, U, prefer=prefer, outliers=outliers, risk=risk, **pinned)
    return report(arguments, data, result, [])
