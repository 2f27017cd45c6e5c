"""``demo``: the paper's example."""

import io
from argparse import Namespace

from .. import examples
from ..problems import MinLambda, ModelBased, NominalContractivity
from ..results import Result, verify
from .files import PICTURE, Kind, check_targets, rendered, write_all
from .output import say, show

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
