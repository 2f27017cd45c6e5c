"""The public names, arguments and flags, as plain data. Run on a release, it prints `surface.json`."""

import argparse
import inspect
import json
from unittest import mock

import cvx_invariance as ci
from cvx_invariance.cli import main


def arguments(function):
    """Each argument's name, kind and default."""
    found = inspect.signature(function).parameters.values()
    return [[each.name, each.kind.name, repr(each.default)] for each in found if each.name != "self"]


def instances():
    """One object of every class whose attributes are public."""
    paper = ci.examples.paper()
    data = paper.data()
    problem = ci.MinLambda(data, paper.S, paper.U)
    result = problem.solve()
    return {
        "Controller": result.controller(),
        "SafetyFilter": ci.SafetyFilter(paper.model, result),
        "Family": ci.Family([paper.model]),
        "Method": ci.Method(),
        "Oven": ci.examples.Oven(),
        "Data": data,
        "Model": paper.model,
        "Polyhedron": paper.S,
        "Problem": problem,
        "Result": result,
        "Diagnosis": ci.diagnose(data),
        "Validation": ci.validate(data, 0.1, data),
        "Example": paper,
        "Room": ci.examples.Room(),
        "Ellipsoid": ci.Ellipsoid([[1.0]]),
        "ControlInvariance": ci.ControlInvariance(paper.model, paper.S, paper.U),
        "EllipsoidalInvariance": ci.EllipsoidalInvariance(paper.model, paper.S, paper.U),
        "ModelBased": ci.ModelBased.from_system(paper.model, paper.S, paper.U),
        "Plants": ci.consistent_plants(data),
        "Scheduled": ci.Scheduled(ci.Model(0.5, 1), [[[0.1]]], ci.box(1)),
        "PolytopicInvariance": ci.PolytopicInvariance(paper.model, paper.S, paper.U),
    }


def flags():
    """For each command, each flag's number of values, default, type and need."""
    with mock.patch.object(argparse.ArgumentParser, "parse_args", side_effect=SystemExit, autospec=True) as parse:
        try:
            main([])
        except SystemExit:
            parser = parse.call_args.args[0]
    (commands,) = (action.choices for action in parser._actions if action.choices)
    return {
        name: {
            flag: [action.nargs, action.default, action.required, action.type in (int, float) and action.type.__name__]
            for action in command._actions
            for flag in action.option_strings or [action.dest]
        }
        for name, command in {"": parser, **commands}.items()
    }


def surface():
    names, methods, attributes = {}, {}, {}
    for prefix, module in (
        ("", ci),
        ("constraints.", ci.constraints),
        ("plotting.", ci.plotting),
        ("examples.", ci.examples),
    ):
        for name in module.__all__:
            found = getattr(module, name)
            if callable(found):
                only_returned = found is ci.Result or (inspect.isclass(found) and issubclass(found, Exception))
                names[prefix + name] = None if only_returned else arguments(found)
    for owner, each in instances().items():
        attributes[owner] = [name for name in dir(each) if not name.startswith("_")]
        for name in [*attributes[owner], "__call__"]:
            if inspect.ismethod(getattr(each, name, None)):
                methods[f"{owner}.{name}"] = arguments(getattr(each, name))
    return {"names": names, "methods": methods, "attributes": attributes, "flags": flags()}


if __name__ == "__main__":
    parts = (
        f' "{part}": {{\n' + ",\n".join(f'  "{key}": {json.dumps(value)}' for key, value in entries.items()) + "\n }"
        for part, entries in surface().items()
    )
    print("{\n" + ",\n".join(parts) + "\n}")
