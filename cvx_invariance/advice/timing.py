"""Signals that were logged between the ticks of the even clock, and always by about as much."""

import numpy as np

from .._arrays import nonzero
from ..evidence import Data
from ..plants.fitting import regression_of
from .doubt import Doubt, Topic

_SLACK = 0.2  # of the largest residual: about what the margin of an estimated noise bound leaves


def off_the_ticks(data: Data) -> Doubt | None:
    """The doubt about such a signal, if the offset could change the next outputs by more than noise hides.

    In service the law reads the outputs and sets the inputs at one instant. Any other timing in the log is a delay or a
    lead, which a history fits well, and which the plant does not have.
    """
    log = data._log
    if not any(any(record.offsets) for record in log.records):
        return None
    offsets = np.max([record.offsets for record in log.records if record.offsets], axis=0)
    frame, regression = log.frame, regression_of(data)
    errors = offsets * log.largest_changes()
    inputs = len(log.Y1) + np.arange(len((log.source or log).own_frame.u))  # the products with p were read, not set
    # A mean over the period keeps a change's area, and misplaces only its centre, within one sample of the step.
    errors[inputs] *= (1 - offsets[inputs]) / 2 / frame.every
    on_entries = np.zeros((len(log.Y1), frame.layout.size))
    on_entries[:, regression.free] = regression.Z[:, len(regression.hidden) :]
    weights = np.abs(on_entries + regression.given)[:, :-1] @ np.eye(len(errors))[frame.sources]
    residual = np.abs(regression.target - regression.Z @ regression.theta).max(axis=1, keepdims=True)
    shares = weights * errors / nonzero(residual)
    if shares.sum(axis=1).max() <= _SLACK:
        return None
    signal = int(shares.max(axis=0).argmax())
    name = frame.names[signal]
    what = f"{name} always changed" if signal in inputs else f"{name} was always read"
    return Doubt(
        Topic.CLOCKS,
        f"{what} at least {offsets[signal]:.2g} of a period from the ticks of the even clock, which follow the "
        "outputs' readings. The fit takes that for the plant's own delay, so the plant may break this guarantee under "
        "a law that reads and acts at one instant. Log every signal at the instants when the inputs are set.",
    )
