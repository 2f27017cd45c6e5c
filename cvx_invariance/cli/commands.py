"""``demo``, ``inspect`` and ``design``: the commands that start from an example or a log."""

import io
from argparse import Namespace
from typing import cast

from .. import examples, tuning
from ..advice import USUAL_RISK, diagnose
from ..errors import InputError
from ..problems import EllipsoidalInvariance, MinLambda, ModelBased, NominalContractivity, RobustInvariance
from ..results import Result, verify
from ..searches import control_invariant_set, find_set
from ..sets import Polyhedron, box
from ..systems import revised
from .arguments import around_the_point, disturbance, each, load, past_of
from .flags import check_the_cut, check_the_design
from .report import PICTURE, Kind, check_targets, rendered, report, say, show, targets_of, write_all

_PUBLISHED_GAIN = [0.420, -0.610]


def _gain(result: Result) -> str:
    return result.status if result.K is None else "[{:.3f}, {:.3f}]".format(*result.K[0])


def _figure(value: float | None) -> str:
    return "none" if value is None else f"{value:.3f}"


def demo(arguments: Namespace) -> bool:
    """Solve the paper's example, and print our figures beside the published ones."""
    log = _heater_log() if arguments.log else b""
    check_targets([(arguments.log, Kind("the demo's log", lambda content: content == log)), (arguments.plot, PICTURE)])
    files = {} if arguments.log is None else {arguments.log: log}
    paper = examples.paper()
    data, S, U = paper.data(), paper.S, paper.U
    fastest = MinLambda(data, S, U).solve()
    from_data = NominalContractivity(data, S, U, lam=0.84).solve()
    from_model = ModelBased(paper.model.A, paper.model.B, S, U, lam=0.84).solve()
    published = verify(data, _PUBLISHED_GAIN, S, U)
    rows = [
        ("", "ours", "published"),
        ("least level, from data", _figure(fastest.lam), "0.758"),
        ("its gain", _gain(fastest), "[0.379, -0.692]"),
        ("gain at level 0.84, from the model", _gain(from_model), "[0.313, -0.671]"),
        ("gain at level 0.84, from data", _gain(from_data), "[{:.3f}, {:.3f}]".format(*_PUBLISHED_GAIN)),
        ("level of that published gain", _figure(published.lam), "0.84"),
    ]
    say(f"The example of Bisoffi, De Persis and Tesi, from {data.T} simulated samples\n")
    say("\n".join(f"  {label:<37}{ours:<19}{theirs}" for label, ours, theirs in rows))
    say("\nMany gains reach level 0.84. Ours is the smallest of those that use least input.\n")
    show(fastest)
    if arguments.plot is not None:
        files[arguments.plot] = rendered(fastest.plot, arguments.plot)
    write_all(files)
    return all([fastest, from_data, from_model, published])


def _heater_log() -> bytes:
    stream = io.BytesIO()
    examples.heater_log().to_csv(stream, index=False)
    return stream.getvalue()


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
    definition = data._definition
    X = box(*each(arguments.state_limits, len(definition.outputs), "--state-limits", "state").T)
    if arguments.input_limits is None:
        raise InputError("--auto needs --input-limits.")
    U = box(*each(arguments.input_limits, data.m, "--input-limits", "input").T)
    risk = USUAL_RISK if arguments.risk is None else arguments.risk
    pinned = {"every": arguments.every, "past": past_of(arguments), "memory": arguments.memory, "rate": arguments.rate}
    prefer, outliers = arguments.prefer or "fast", arguments.outliers or 0
    result = tuning.design(data, X, U, prefer=prefer, outliers=outliers, risk=risk, **pinned)
    return report(arguments, data, result, [])
