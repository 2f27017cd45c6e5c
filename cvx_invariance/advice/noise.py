"""Estimates of the disturbance bound, and how far they can be trusted."""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np

from .._arrays import Array, assign, number
from .._display import counted, numbers
from ..errors import InputError
from ..evidence import Data, as_data, log_of, revised
from ..sets import Convex, Polyhedron, box
from ..uncertainty import fitting_plants, regression_of
from ..uncertainty.residuals import least_noise
from ..uncertainty.scheduled import regressed
from .least_squares import LeastSquares

USUAL_RISK = 0.01
_TAIL_WINDOWS = 100  # that it takes to see a tail
_SEVERAL = 5  # residuals; one wild reading makes two or three
_HEAVY = 1.5  # times what Gaussian noise gives; Student's t with 5 degrees of freedom gives about that
_ROUNDINGS = 4  # times the rounding error, below which residuals show the sensor's steps, and no tail
_SAME_MARGIN = 1.05


class Estimate(NamedTuple):
    """How a noise bound was made: its margin, from how many separate windows, coefficients and noisy outputs."""

    margin: float
    windows: int
    coefficients: int
    outputs: int

    @property
    def exceedance(self) -> tuple[float, float]:
        """The chance that one more window like them exceeds the least bound: its mean, and its 99 % quantile.

        Whatever the noise's law, it is Beta(P + 1, N - P) at worst: the scenario bound of Campi and Garatti (2008).
        """
        from scipy.special import betaincinv

        support, spare = self.coefficients + 1, self.windows - self.coefficients
        return (support / (self.windows + 1), float(betaincinv(support, spare, 0.99))) if spare > 0 else (1.0, 1.0)

    def margin_for(self, risk: float) -> float:
        """The margin at which uniform noise exceeds the bound with this chance; inf with no window to spare."""
        from scipy.special import betaincinv

        spare = self.windows - self.coefficients
        if not self.outputs:
            return 1.0
        return float(1 / betaincinv(spare, self.coefficients + 1, risk / self.outputs)) if spare > 0 else np.inf


class EstimatedBound(Polyhedron):
    """A box that remembers its `estimate`."""

    estimate: Estimate


def remembering(D: Polyhedron, estimate: Estimate) -> EstimatedBound:
    """D with the record of how it was made."""
    made = EstimatedBound(D.A, D.b)
    assign(made, estimate=estimate)
    return made


def as_risk(risk: float) -> float:
    """The argument `risk`."""
    value = number(risk, "risk")
    if not 0 < value < 1:
        raise InputError(f"risk must be a probability above 0 and below 1, not {value:g}.")
    return value


def _estimate(data: Data, margin: float, bound: Array) -> Estimate:
    regression = regression_of(data)
    outputs = int(np.count_nonzero(bound)) if regression.spare else len(bound)
    return Estimate(margin, log_of(data).separate_windows(), len(regression.theta), outputs)


def noise_bound(data: Data, margin: float = 1.25, *, risk: float | None = None, tail: bool = False) -> Polyhedron:
    """An estimate of D: the box that is `margin` times the least one within which some plant fits the data.

    Data can only show that the true bound is at least the least one. Check the estimate with `validate`.

    Parameters
    ----------
    data : Data
    margin : float
        At least 1. A result has a doubt if it is below the margin for a risk of 1 %.
    risk : float, optional
        Raise the margin until uniform noise exceeds the bound with at most this chance. Gaussian noise has no bound.
    tail : bool
        Raise it further where the residuals thin out towards their largest, as bell-shaped noise does. It then reaches
        to where an exponential tail, fitted to their largest twentieth, is `risk` times as frequent (by default 1 %).

    Examples
    --------
    >>> data = ci.examples.paper().data(T=60, noise=0.1)
    >>> ci.box([0.1, 0.1]) <= ci.noise_bound(data, risk=0.01) <= ci.box([0.13, 0.13])
    True
    """
    return estimated_bound(data, margin, risk=risk, tail=tail)


def estimated_bound(
    data: Data, margin: float = 1.25, *, risk: float | None = None, tail: bool = False
) -> EstimatedBound:
    """`noise_bound`, for callers that read how it was made."""
    margin = number(margin, "margin")
    if margin < 1:
        raise InputError(f"margin must be at least 1, not {margin:g}: no plant fits within a smaller bound.")
    data = regressed(as_data(data))
    bound, _, residual = least_noise(data)
    estimate = _estimate(data, margin, bound)
    if log_of(data).known is not None:  # wrong knowledge must not pass for noise
        unaided = revised(data, known=None)
        least = least_noise(unaided).bound
        generous = 2 * _estimate(unaided, 1.0, least).margin_for(USUAL_RISK / 10)
        if generous < np.inf and (bound > generous * least).any():
            fitting_plants(data, box(generous * least))
    if risk is not None:
        estimate = estimate._replace(margin=max(margin, estimate.margin_for(as_risk(risk))))
        if estimate.margin == np.inf:
            raise InputError(
                f"No margin is enough for a risk of {risk:g}: {counted(estimate.windows, 'separate window')} leave "
                f"none to spare for {counted(estimate.coefficients, 'coefficient')}. Log more, or lower every or past."
            )
    if tail and bound.any():
        needed = tail_margin(residual, bound, USUAL_RISK if risk is None else risk)
        estimate = estimate._replace(margin=max(estimate.margin, needed))
    return remembering(box(estimate.margin * bound), estimate)


def tail_margin(residual: Array, least: Array, risk: float) -> float:
    """The margin on the `least` bound that reaches to where the residuals' tail is `risk` times as frequent."""
    sizes = -np.sort(-np.abs(residual[least > 0]))[:, : max(residual.shape[1] // 20, 8)]
    reach = sizes[:, 0] + (sizes.mean(axis=1) - sizes[:, -1]) * -np.log(risk)
    return float((reach / least[least > 0]).max())


def stating(bound: Array, calls: str = "") -> str:
    """How to state a D with these half-widths. `calls` are those that repeat a result of `design`, which takes no D."""
    argument = f"D={numbers(1.005 * bound, 3)}"  # so that three digits still cover it
    if not calls:
        return f"state {argument}."
    call = re.sub(r"D=ci\.noise_bound\(.*?\)", argument, calls.splitlines()[-1])
    return f"state a wider D. design takes none, so run the calls that the printed result ends with, the last as {call}"


def margins_doubt(D: EstimatedBound, needed: float, calls: str = "") -> str:
    """The doubt about a bound whose margin is below that of the residuals' tail."""
    margin = D.estimate.margin
    return (
        f"Heavy tail: the noise bound has a margin of {margin:.3g}, and the residuals' tail asks for {needed:.3g}. A "
        "larger disturbance than any logged one is then likely, and would break this guarantee. Remove its cause, or "
        + stating(D.bounds[1] * needed / margin, calls)
    )


def heavy_tail(data: Data, D: Convex | None, calls: str = "") -> str:
    """That doubt, where several residuals lie much further out than Gaussian noise would put them; or empty."""
    from scipy.special import ndtri

    if not isinstance(D, EstimatedBound) or D.estimate.windows < _TAIL_WINDOWS or not D.bounds[1].any():
        return ""
    regression, count = regression_of(data), max(_SEVERAL, data.T // 200)
    residual = LeastSquares(regression.theta, regression.target).residual
    sizes = np.sort(np.abs(residual))
    gaussian = sizes[:, 3 * data.T // 4] * ndtri(1 - count / data.T / 2) / ndtri(7 / 8)
    rounding = _ROUNDINGS * regression.errors()[1].max(axis=1)
    if not (sizes[:, -count] > np.maximum(_HEAVY * gaussian, rounding)).any():
        return ""
    margin = D.estimate.margin
    needed = tail_margin(residual, D.bounds[1] / margin, USUAL_RISK)
    return margins_doubt(D, needed, calls) if needed > _SAME_MARGIN * margin else ""
