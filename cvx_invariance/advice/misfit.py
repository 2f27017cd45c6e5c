"""Why a log pins its plant down badly: a few wild samples, a range that is not linear, or dull inputs."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from .._arrays import Array
from .._display import listed
from ..errors import InputError
from ..evidence import Data, log_of, revised
from ..uncertainty import regression_of
from .dynamics import regressors, residuals

_GLITCH = 8  # times the median residual: over five standard deviations of Gaussian noise


def glitches(residual: Array, spread: int = 1) -> list[int]:
    """The windows whose residuals are far larger than the rest, if they are few. One bad value spoils `spread`."""
    sizes = np.abs(residual)
    ratios = (sizes / np.maximum(np.median(sizes, axis=1, keepdims=True), 1e-9 * sizes.max() + 1e-300)).max(axis=0)
    found = np.flatnonzero(ratios > max(_GLITCH, ratios.max() / 2))
    return found[np.argsort(-ratios[found])].tolist() if len(found) <= spread * (2 + len(ratios) // 100) else []


def wild_rows(data: Data) -> str:
    """A sentence that names the rows of a few wild samples; empty if there are none."""
    log = log_of(data)
    # A lag or a delay that the fit lacks looks like a wild sample at every change of the input.
    with suppress(InputError):
        longer = revised(data, known=None).resampled(past=(2, 8) if log.Y1.size < 500_000 else (1, 2))
        log = log_of(longer) if 5 * (longer.n + longer.m) < longer.T else log
    residual = residuals(regressors(replace(log, affine=True)), log.Y1)[0]
    if np.abs(residual).max() <= 1e-9 * np.abs(log.Y1).max():
        return ""
    every, lags = log.frame.every, range(1, log.frame.past[0] + 2)
    places = [log.locate(window) for window in sorted(glitches(residual, len(lags) + 1))]
    rows = [(record, int(record.trajectory[1][index]) + every) for record, index in places]
    # A wild value also spoils the windows that have it in their state.
    names = [
        log.row_name(record, row) for record, row in rows if all((record, row - k * every) not in rows for k in lags)
    ]
    if not names:
        return ""
    return (
        f"A few samples are far off the rest, at {listed(names)}. They were kept, and they set the noise bound for "
        "all; if they are wrong, blank them in the log."
    )


def linear_range(data: Data) -> str:
    """A sentence that names a half of the logged range in which a linear plant fits far better; empty if none."""
    log = log_of(data)
    theta, frame, least, best = regressors(replace(log, affine=True)), log.frame, 0.6, ""
    whole, free = residuals(theta, log.Y1)
    signals = zip(frame.outputs + frame.inputs, [*log.X0[: len(log.Y1)], *log.U0], frame.y + frame.u, strict=True)
    for name, values, at in signals if free > 20 * len(theta) and whole.any(axis=1).all() else ():
        for ends in ((0, 0.5), (0.25, 0.75), (0.5, 1)):
            low, high = np.quantile(values, ends)
            inside = (values >= low) & (values <= high)
            part, left = residuals(theta[:, inside], log.Y1[:, inside])
            share = np.sqrt(np.square(part).sum(axis=1) / np.square(whole).sum(axis=1) * free / max(left, 1)).min()
            if low < high and share < least:
                least, best = share, f"{name} from {low + at:.4g} to {high + at:.4g}"
    if not best:
        return ""
    return (
        f"The plant looks more linear with {best}: there the residual is {100 * least:.2g} % of the whole log's. "
        "Log and limit that range only."
    )


def dull_inputs(data: Data) -> str:
    """A sentence on signals that did not move on their own, or on inputs that only moved smoothly; or empty."""
    regression, log = regression_of(data), log_of(data)
    if regression.ties:
        return f"In this log {regression.describe_ties()}. Log steps in every input."
    run = log.records[0].trajectory[0]
    u = run.u[:, np.flatnonzero(run.linked)]
    smooth = np.abs(np.diff(u)).max(axis=1, initial=0.0) < 0.2 * np.ptp(u, axis=1)
    if not smooth.any():
        return ""
    return f"{listed(np.array(log.frame.inputs)[smooth])} never jumped, as in a sine or a ramp. Steps show far more."
