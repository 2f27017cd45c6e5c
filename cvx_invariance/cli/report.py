"""The end of a command that has a result: its verdict, its report and its files."""

from argparse import Namespace
from collections.abc import Iterable, Sequence

from .._display import listed
from ..advice import NOT_TESTED, topic_of, unaccepted
from ..evidence import Data
from ..results import Result, with_assumptions
from .files import PICTURE, PROOF, RESULT, Kind, only_new, rendered, write_all
from .output import say, show


def targets_of(arguments: Namespace) -> list[tuple[str | None, Kind]]:
    """The files that `report` may write."""
    kinds = {"json": RESULT, "plot": PICTURE, "nearest": RESULT, "proof": PROOF}
    return [(getattr(arguments, flag, None), kind) for flag, kind in kinds.items()]


def against_strict(arguments: Namespace, assumptions: Iterable[str], accepted: Sequence[str]) -> str:
    """Why --strict fails a certified result with these assumptions; empty if it does not."""
    untested = unaccepted((text for text in assumptions if text.startswith(NOT_TESTED)), accepted)
    if not (arguments.strict and untested):
        return ""
    names = listed(dict.fromkeys(map(topic_of, untested)))
    return f"With --strict, what the log did not test counts as a doubt: {names}."


def report(arguments: Namespace, data: Data, result: Result, caveats: list[str]) -> bool:
    """Show the result, and write all the files that were asked for, or none. Returns whether it passes."""
    accepted = arguments.accept or ()
    result = with_assumptions(result, *caveats).accept(*accepted)
    show(result, [("warning", text) for text in data.notes])
    passes = bool(result)
    if passes and (objection := against_strict(arguments, result.assumptions, result.accepted)):
        say(objection)
        passes = False
    files = {}
    if arguments.json is not None:
        files[arguments.json] = result.to_json().encode()
    if arguments.plot is not None:
        files[arguments.plot] = rendered(result.plot, arguments.plot)
    if not passes:
        files = only_new(files)
    elif getattr(arguments, "proof", None):
        files[arguments.proof] = result.to_proof(data).encode()
    if getattr(arguments, "nearest", None) and result.nearest is not None:
        nearest = result.nearest.accept(*accepted)
        wider = {arguments.nearest: nearest.to_json().encode()}
        files |= wider if nearest else only_new(wider)
    write_all(files)
    return passes
