"""Write `reference.md` from the docstrings: ``python docs/make_reference.py``."""

import inspect
import re
import textwrap
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import cvx_invariance as ci
from cvx_invariance.advice.diagnosis import Diagnosis
from cvx_invariance.advice.validation import Validation
from cvx_invariance.certify.controller import Controller
from cvx_invariance.problems.base import Problem

TOPICS = {
    "From a log to a controller": "design Controller SafetyFilter",
    "Evidence": "Data read_log read_matrices Model Family",
    "Judging an experiment": "diagnose Diagnosis noise_bound validate Validation excitation hankel "
    "is_persistently_exciting",
    "Sets": "Polyhedron box",
    "Problems": "NominalContractivity MinLambda RobustInvariance ModelBased Problem Method compare",
    "Checking a gain, finding a set": "verify maximal_set find_set minimal_set Result",
    "Errors": "InputError NoisyDataError LimitError",
}
RETURNED = {each.__name__: each for each in (Diagnosis, Validation, Problem, Controller)}  # users never construct these


def _signature(function: Any) -> str:
    signature = inspect.signature(function)
    kept = [each.replace(annotation=each.empty) for name, each in signature.parameters.items() if name != "self"]
    return str(signature.replace(parameters=kept, return_annotation=signature.empty))


def _markdown(docstring: str | None) -> str:
    """A NumPy-style docstring, with its sections as lists."""
    text, *sections = re.split(r"\n(\w+)\n-{4,}\n", inspect.cleandoc(docstring or "").replace("``", "`"))
    for title, body in zip(sections[::2], sections[1::2], strict=True):
        items = []
        for entry in re.split(r"\n(?=\S)", body.strip()):
            head, _, description = entry.partition("\n")
            names, _, kind = head.partition(" : ")
            label = f"- `{names}` ({kind})" if kind else f"- `{names}`"
            item = f"{label}: {' '.join(description.split())}" if description else label
            items.append(textwrap.fill(item, 120, subsequent_indent="  ", break_on_hyphens=False))
        text += f"\n{title}:\n\n" + "\n".join(items) + "\n"
    return text.strip()


def _entries(name: str, thing: Any) -> Iterator[str]:
    plain = thing in (*RETURNED.values(), ci.Result) or (inspect.isclass(thing) and issubclass(thing, Exception))
    yield f"### `{name}{'' if plain else _signature(thing)}`\n\n{_markdown(thing.__doc__)}"
    for key, member in vars(thing).items() if inspect.isclass(thing) else ():
        if not key.startswith("_") and isinstance(member, property | cached_property):
            yield f"**`.{key}`**: {_markdown(member.__doc__)}"
        elif not key.startswith("_") and inspect.isroutine(member):
            method = getattr(thing, key)
            yield f"**`.{key}{_signature(method)}`**: {_markdown(method.__doc__)}"


def reference() -> str:
    """The whole page."""
    parts = ["# API reference", "Made from the docstrings by `docs/make_reference.py`. Only these names are public."]
    for topic, names in TOPICS.items():
        parts.append(f"## {topic}")
        for name in names.split():
            parts += _entries(name, RETURNED[name]) if name in RETURNED else _entries(f"ci.{name}", getattr(ci, name))
    for module in (ci.constraints, ci.plotting, ci.examples):
        prefix = module.__name__.replace("cvx_invariance", "ci")
        parts += [f"## `{prefix}`", _markdown(module.__doc__)]
        for name in module.__all__:
            parts += _entries(f"{prefix}.{name}", getattr(module, name))
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    Path(__file__).with_name("reference.md").write_text(reference(), encoding="utf-8")
