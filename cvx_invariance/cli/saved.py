"""``verify``, ``export`` and ``check``: the commands that take a law."""

from argparse import Namespace
from dataclasses import replace
from pathlib import Path
from typing import cast

import numpy as np

from .. import exact, results
from .._arrays import TOLERANCE
from .._display import numbered
from ..advice import require_certified, under_its_noise
from ..errors import DoubtError, InputError
from ..plants import Plants
from ..readers import File
from ..results import SEARCHES, Result, gain_of, passed
from ..runtime import SafetyFilter
from ..sets import Ellipsoid, Polyhedron
from ..systems import Data, InputLimits, StateDefinition, as_state_limits, data_from
from .arguments import around_the_point, disturbance, load, past_of, typed_numbers
from .flags import READING, check_the_cut, check_the_specification, require
from .report import SOURCE, against_strict, check_targets, complain, report, say, targets_of, write_all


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
    law = gain_of(saved) if saved.vertices is None else None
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
        raise InputError(
            f"The saved gain is for {len(definition.x)} states and {len(definition.u)} inputs; the log differs."
        )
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
    status, text = exact.check_file(arguments.proof)
    if status == 2:
        raise InputError(text)
    say(text)
    return status == 0
