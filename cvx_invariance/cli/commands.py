"""The commands: ``demo``, ``inspect``, ``design``, ``verify``, ``export`` and ``check``."""

import io
from argparse import Namespace
from dataclasses import replace
from pathlib import Path
from typing import cast

import numpy as np

from .. import exact, examples, results, tuning
from .._arrays import TOLERANCE
from .._display import numbered, working
from ..advice import diagnose, require_certified, under_its_noise
from ..errors import DoubtError, InputError
from ..plants import Plants
from ..plants.fitting import USUAL_RISK
from ..problems import EllipsoidalInvariance, MinLambda, ModelBased, NominalContractivity, RobustInvariance
from ..readers import File
from ..results import SEARCHES, Result, gain_of, passed
from ..runtime import SafetyFilter
from ..searches import control_invariant_set, find_set
from ..sets import Ellipsoid, Polyhedron, Projection, box
from ..systems import Data, InputLimits, StateDefinition, as_state_limits, data_from, revised
from .arguments import (
    READING,
    around_the_point,
    check_the_cut,
    check_the_design,
    check_the_specification,
    disturbance,
    each,
    load,
    past_of,
    require,
    typed_numbers,
)
from .report import (
    PICTURE,
    SOURCE,
    Kind,
    against_strict,
    check_targets,
    complain,
    rendered,
    report,
    say,
    show,
    targets_of,
    write_all,
)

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
    published = results.verify(data, _PUBLISHED_GAIN, S, U)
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
    lam, method, limit = arguments.lam, arguments.method, {"time_limit": arguments.time_limit}
    if arguments.find_set:
        result = find_set(data, X, U, D=D, lam=0.99 if lam is None else lam, rate=arguments.rate, **limit)
    elif arguments.ellipsoid:
        problem = EllipsoidalInvariance(data, X, U, D=D, lam=0.99 if lam is None else lam, method=method)
        result = problem.solve(arguments.solver, **limit)
    elif arguments.any_law:
        if U is None:
            raise InputError("--any-law needs --input-limits.")
        result = control_invariant_set(data, X, U, D=D, lam=1.0 if lam is None else lam, rate=arguments.rate, **limit)
    elif D is not None:
        result = RobustInvariance(data, X, U, D=D, lam=lam, method=method).solve(arguments.solver, **limit)
    elif lam is not None:
        result = NominalContractivity(data, X, U, lam=lam, method=method).solve(arguments.solver, **limit)
    else:
        result = MinLambda(data, X, U, method=method).solve(arguments.solver, **limit)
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
    result = tuning.design(
        data, X, U, prefer=prefer, outliers=outliers, risk=risk, time_limit=arguments.time_limit, **pinned
    )
    return report(arguments, data, result, [])


def verify(arguments: Namespace) -> bool:
    """Check a saved result, or a gain given by its entries."""
    words = arguments.gain
    is_saved = len(words) == 1 and (Path(words[0]).suffix.lower() == ".json" or Path(words[0]).is_file())
    check_the_specification(arguments)
    check_targets(targets_of(arguments), arguments.files)
    if is_saved:
        return _verify_saved(arguments, Result.from_json(File(words[0]).content))
    if arguments.state_limits is None:
        raise InputError("A gain given by its entries needs --state-limits.")
    check_the_cut(arguments)
    entries = typed_numbers(words, "--gain takes a saved result or numbers")
    data, S, U = around_the_point(arguments, load(arguments))
    if len(entries) != data.m * data.n:
        raise InputError(f"--gain has {len(entries)} entries, but K has {data.m} by {data.n}.")
    D, caveats = disturbance(arguments, data)
    K = np.reshape(entries, (data.m, data.n))
    result = results.verify(data, K, cast("Polyhedron", S), U, D=D, lam=arguments.lam, k0=arguments.offset)
    return report(arguments, data, result, caveats)


def _verify_saved(arguments: Namespace, saved: Result) -> bool:
    """What the flags leave out is taken from the saved result."""
    definition = saved._data.conditions.definition.as_logged
    law = None if saved.vertices is not None or isinstance(saved.S, Projection) else gain_of(saved)
    if arguments.state_point or arguments.input_point or arguments.offset:
        raise InputError("A saved result has its own operating point and offset; leave those flags out.")
    if arguments.every not in (None, definition.every):
        raise InputError(f"The saved gain is for --every {definition.every}, not {arguments.every}.")
    if past_of(arguments) not in (None, definition.past):
        raise InputError(f"The saved gain is for --past {definition.past[0]} {definition.past[1]}.")
    if arguments.memory not in (None, definition.memory):
        raise InputError(f"The saved gain is for --memory {definition.memory:g}.")
    if arguments.terms not in (None, definition.terms) or (arguments.unheld and definition.every == 1):
        raise InputError(f"The saved gain is for {definition.describe_cut()}; leave out --unheld and --terms.")
    arguments.accept = [*saved.accepted, *(arguments.accept or ())]
    if definition.disturbances:
        arguments.disturbance_limits = arguments.disturbance_limits or list(zip(*definition.expected[:2], strict=True))
        arguments.pace = arguments.pace or list(definition.expected.pace)
    arguments.memory, arguments.terms = definition.memory, definition.terms
    arguments.past, arguments.unheld = list(definition.past), arguments.unheld or not definition.held
    _name_the_columns(arguments, definition)
    arguments.every, arguments.affine = definition.every, arguments.affine or saved._data.conditions.affine
    arguments.state_point, arguments.input_point = list(definition.y), list(definition.u)
    data = load(arguments)
    if (data.m, data.n) != (len(definition.u), len(definition.x)):
        sizes = f"{len(definition.x)} states and {len(definition.u)} inputs"
        raise InputError(f"The saved gain is for {sizes}; the log differs.")
    data, X, U = around_the_point(arguments, data)
    if saved.left_out and not (arguments.without or arguments.outliers):  # in another log they only cost a few windows
        data = data_from(data._log.recut(data._definition, data._log.samples_of(saved.left_out, strict=False)))
    if definition.w != data._definition.w:
        data = data_from(replace(data._log, affine=True).recut(replace(data._definition, w=definition.w)))
    D, caveats = disturbance(arguments, data)
    plant: Data | Plants = data
    if saved._data.conditions.experiment or saved.sensor is not None or saved._data.conditions.calm:
        plant = Plants(under_its_noise(data, saved._data, D))
        caveats = [*caveats, "The noise bounds that the flags leave out are the saved result's."]
    elif D is None and saved.D is not None:
        D, caveats = saved.D, ["That noise bound is the saved result's, and may be an estimate."]
    within_a_step = saved._data.conditions.X is not None and definition.every > 1 and not (X or U)
    if law is None or saved.rate is not None or within_a_step:
        if X or U:
            kind = "that is not linear" if law is None else "with a rate"
            raise InputError(f"A saved law {kind} holds for its own set and limits; leave the limits out.")
        return report(arguments, data, results.verify(plant, saved, D=D, lam=arguments.lam), caveats)
    S = X or saved.S
    if S is None:
        raise InputError("The saved result has no set; give --state-limits.")
    if X and (saved.method in SEARCHES or isinstance(saved.S, Ellipsoid)):  # X only encloses S
        X = as_state_limits(X, "--state-limits", data._definition, InputLimits.split(definition.layout, U or saved.U))
        if isinstance(saved.S, Ellipsoid):
            S = Ellipsoid(saved.S.Q / max(np.max(saved.S.support(X.A), initial=1.0), 1.0) ** 2)
        elif saved.S:
            S = saved.S & X
    invariant_only = passed(saved) and (saved.lam or 0.0) > 1 - TOLERANCE
    lam = 1.0 if arguments.lam is None and invariant_only else arguments.lam
    result = results.verify(plant, law[:, :-1], S, U or saved.U, D=D, lam=lam, k0=law[:, -1])
    return report(arguments, data, result, caveats)


def _name_the_columns(arguments: Namespace, definition: StateDefinition) -> None:
    """Where the flags name none, take the saved result's; unless the files are matrices."""
    columns = definition.columns or definition.names
    outputs, first_w = len(definition.y), len(definition.y + definition.u)
    arguments.disturbances = arguments.disturbances or columns[first_w:]
    named = definition.outputs != numbered("x", outputs)
    is_text = not arguments.files[0].lower().endswith((".mat", ".npz"))
    if named or (len(arguments.files) != 3 and is_text):
        arguments.states = arguments.states or columns[:outputs]
        arguments.inputs = arguments.inputs or columns[outputs:first_w]


def export(arguments: Namespace) -> bool:
    """Write a saved result's law, or its filter, as C. Why it does not goes to standard error."""
    require(arguments, READING, "--filter", arguments.files)
    check_targets([(arguments.output, SOURCE)], [arguments.result, *(arguments.files or ())])
    saved = Result.from_json(File(arguments.result).content).accept(*(arguments.accept or ()))
    if not passed(saved):
        complain(f"nothing was exported: the result is {saved.status}, not certified.")
        return False
    try:
        require_certified(saved._data, "it must not run a plant")
        exported = _filter_for(arguments, saved) if arguments.files else saved
    except DoubtError as error:
        complain(f"nothing was exported. {error}")
        return False
    if objection := against_strict(arguments, exported.assumptions, saved.accepted):
        complain(f"nothing was exported. {objection}")
        return False
    source = exported.to_c() if arguments.name is None else exported.to_c(arguments.name)
    if arguments.output is None:
        say(source.rstrip())
    else:
        write_all({arguments.output: source.encode()})
    return True


def _filter_for(arguments: Namespace, saved: Result) -> SafetyFilter:
    """The filter cuts the log as the result did, so the log is read as it is."""
    _name_the_columns(arguments, saved._data.conditions.definition)
    uncut = ("every", "past", "memory", "outliers", "without", "unheld", "terms", "disturbance_limits", "pace")
    data = load(Namespace(**vars(arguments), **dict.fromkeys(uncut), affine=False))
    return SafetyFilter(data, saved)


def check(arguments: Namespace) -> bool:
    """Print the exact checker's report."""
    with working("Checking in exact arithmetic"):
        status, text = exact.check_file(arguments.proof)
    if status == 2:
        raise InputError(text)
    say(text)
    return status == 0
