"""``demo``: the paper's example."""

import io
from argparse import Namespace
from pathlib import Path

from .. import examples
from ..errors import InputError
from ..problems import MinLambda, ModelBased, NominalContractivity
from ..results import Result, verify
from .output import Console, check_targets, rendered, say, write_all

_PUBLISHED_GAIN = [0.420, -0.610]


def _gain(result: Result) -> str:
    return result.status if result.K is None else "[{:.3f}, {:.3f}]".format(*result.K[0])


def _figure(value: float | None) -> str:
    return "none" if value is None else f"{value:.3f}"


def demo(arguments: Namespace, console: Console) -> bool:
    """Solve the paper's example, and print our figures beside the published ones."""
    check_targets(arguments.log, arguments.plot)
    files = {} if arguments.log is None else {arguments.log: _heater_log()}
    for name, content in files.items():
        if Path(name).is_file() and Path(name).read_bytes() != content:
            raise InputError(f"{name} exists, and a simulated log must not replace it. Pick another name.")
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
    console.show(fastest)
    if fastest.doubts:
        say("\nThe doubts: the paper logs |u| <= 1 but allows 7. Its plant is exactly linear, so here they do no harm.")
    if arguments.plot is not None:
        files[arguments.plot] = rendered(fastest.plot, arguments.plot)
    write_all(files)
    return all([fastest, from_data, from_model, published])


def _heater_log() -> bytes:
    stream = io.BytesIO()
    examples.heater_log().to_csv(stream, index=False)
    return stream.getvalue()
