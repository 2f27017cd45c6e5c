"""Estimates of the disturbance bound, and how far they can be trusted: few samples, a heavy tail, or drift."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Array, nonzero, number, probability
from .._display import Hint, counted, numbers, rounded_up
from ..errors import InputError
from ..plants import holds, regressed
from ..plants.fitting import (
    USUAL_RISK,
    Estimate,
    EstimatedBound,
    least_disturbance,
    least_noise,
    regression_of,
    remembering,
)
from ..plants.noise import BoundedNoise, NoiseModel, as_sensor
from ..sets import Convex, Polyhedron, box
from ..systems import Data, as_data, revised
from .doubt import Doubt, Topic
from .least_squares import LeastSquares, regressors, spread_evenly

LEAST_MARGIN = 1.25  # unless the user gives one
_TAIL_WINDOWS = 100  # that it takes to see a tail
_SEVERAL = 5  # residuals; one outlier makes two or three
_HEAVY = 1.5  # times what Gaussian noise gives; Student's t with 5 degrees of freedom gives about that
_ROUNDINGS = 4  # times the rounding error, below which residuals show the sensor's steps, and no tail
_SAME_MARGIN = 1.05
_LEAST_SHARE = 1 / 16  # of a sensor's error. The least D beside it can be 0, which no real plant has
_DRIFT_WINDOWS = 20_000  # that are fitted
_BLOCKS = 16  # parts of the log that count as independent, since residuals near each other are not
_TREND = 5  # standard errors
_OWN_TIME = 1e-3  # of the log's length: how much of time the signals must leave unexplained
_ROUND_OFF = 1e-9  # of an output's size: no trend below it counts


def _estimate(data: Data, margin: float, bound: Array) -> Estimate:
    regression = regression_of(data)
    outputs = int(np.count_nonzero(bound)) if regression.spare else len(bound)
    return Estimate(margin, data._log.separate_windows(), len(regression.theta), outputs)


def noise_bound(
    data: Data,
    margin: float | None = None,
    *,
    risk: float | None = None,
    tail: bool = False,
    sensor: ArrayLike | None = None,
) -> Polyhedron:
    """An estimate of D: the box that is `margin` times the least one within which some plant fits the data.

    Data can only show that the true bound is at least the least one. Check the estimate with `validate`. Results
    know that it is one, and so is a multiple of it; numbers that you copy from it count as a bound that you state.

    Parameters
    ----------
    data : Data
    margin : float, optional
        At least 1; by default 1.25. A result has a doubt if it is below the margin for a risk of 1 %.
    risk : float, optional
        Raise the margin until uniform noise exceeds the bound with at most this chance. Gaussian noise has no bound.
        Without a `margin`, it is 0.01 by default.
    tail : bool
        Raise it further if large residuals are rare, as for bell-shaped noise. An exponential tail is fitted to their
        largest twentieth. The bound is put where that tail is `risk` times as frequent as at the largest residual, by
        default 1 %.
    sensor : float or array_like, shape (outputs,), optional
        A bound on the readings' errors, which D then need not cover. D is `margin` times the least one that is found
        for ``sensor / margin``, so both have that slack; and at least ``sensor / 16``. Its risk is not known, so `risk`
        and `tail` refuse, and a result that rests on it has a doubt.

    Examples
    --------
    >>> data = ci.examples.paper().data(T=60, noise=0.1)
    >>> ci.box([0.1, 0.1]) <= ci.noise_bound(data, risk=0.01) <= ci.box([0.13, 0.13])
    True
    """
    bounds = as_sensor(sensor, len(as_data(data)._definition.outputs))
    if bounds is None:
        return estimated_bound(data, margin, risk=risk, tail=tail)
    if risk is not None or tail:
        raise InputError("With sensor=, the risk is not known, so leave out risk and tail. Use validate.")
    margin = _as_margin(margin)
    half_widths = np.maximum(margin * least_disturbance(data, bounds / margin), _LEAST_SHARE * bounds)
    return remembering(box(half_widths), _estimate(data, margin, half_widths)._replace(beside_a_sensor=True))


def _as_margin(margin: float | None) -> float:
    value = LEAST_MARGIN if margin is None else number(margin, "margin")
    if value < 1:
        raise InputError(f"margin must be at least 1, not {value:g}: no plant fits within a smaller bound.")
    return value


def estimated_bound(
    data: Data, margin: float | None = None, *, risk: float | None = None, tail: bool = False
) -> EstimatedBound:
    """The bound of `noise_bound` without a sensor, typed so that callers can read how it was made."""
    if margin is None and risk is None:
        risk = USUAL_RISK
    margin = _as_margin(margin)
    data = regressed(as_data(data))
    bound, _, residual = least_noise(data)
    estimate = _estimate(data, margin, bound)
    if data._log.known is not None:  # wrong knowledge must not pass for noise
        unaided = revised(data, known=None)
        least = least_noise(unaided).bound
        generous = 2 * _estimate(unaided, 1.0, least).margin_for(USUAL_RISK / 10)
        if generous < np.inf and (bound > generous * least).any():
            BoundedNoise(box(generous * least)).fit(data)
    if risk is not None:
        estimate = estimate._replace(margin=max(margin, estimate.margin_for(probability(risk, "risk"))))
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


def rounded_margin(margin: float) -> float:
    """A margin that is rounded up to three digits, so that advice can name it."""
    return float(rounded_up(margin * (1 + 1e-9), 3))


def widening(margin: float) -> str:
    """The advice to take this margin. It names no D, since a result would take those numbers for a stated bound."""
    return f"take {Hint('margin', margin)}."


def thin_estimate(D: Convex | None) -> Doubt | None:
    """The doubt about a bound that was estimated from too few samples for its margin, or beside a sensor."""
    if not isinstance(D, EstimatedBound):
        return None
    if D.estimate.beside_a_sensor:
        return Doubt(
            Topic.SENSOR,
            "D was estimated for a stated sensor, and the risk that either is too small is not known. Try both on a "
            "second run, by validate(data, D, fresh, sensor=...).",
        )
    estimate, needed = D.estimate, D.estimate.margin_for(USUAL_RISK)
    if estimate.margin >= needed * (1 - 1e-9):
        return None
    evidence = f"{counted(estimate.windows, 'separate window')} for {counted(estimate.coefficients, 'coefficient')}"
    text = f"{evidence} cannot show noise at all. Log more."
    if needed < np.inf:
        text = (
            f"with {evidence}, a risk of 1 % takes a margin of {needed:.3g}, and this one has {estimate.margin:.3g}. "
            f"Log more, or {widening(rounded_margin(needed))}"
        )
    return Doubt(Topic.FEW_SAMPLES, text)


def quieter_in_service(logged: Convex | None, D: Convex | None) -> Doubt | None:
    """The doubt about a D in service that is below the bound which was estimated from the log."""
    if not isinstance(logged, EstimatedBound) or holds(D, logged):
        return None
    return Doubt(
        Topic.QUIETER,
        "the experiment's bound was estimated from the log, so it also stands for all that a linear plant misses, such "
        "as hidden dynamics. That does not stop in service, and would break this guarantee. Keep that D in service.",
    )


def heavy_tail(data: Data, D: Convex | None) -> Doubt | None:
    """The doubt about an estimated bound whose margin is below the one that a heavy tail asks for."""
    if not isinstance(D, EstimatedBound) or not (needed := margin_for_a_heavy_tail(data, D)):
        return None
    return Doubt(
        Topic.HEAVY_TAIL,
        f"the noise bound has a margin of {D.estimate.margin:.3g}, and the residuals' tail asks for {needed:.3g}. A "
        "larger disturbance than any logged one is then likely, and would break this guarantee. Remove its cause, or "
        + widening(needed),
    )


def margin_for_a_heavy_tail(data: Data, D: EstimatedBound) -> float:
    """The larger margin that D needs, if several residuals lie far beyond where Gaussian noise would; otherwise 0."""
    from scipy.special import ndtri

    if D.estimate.windows < _TAIL_WINDOWS or not D.bounds[1].any():
        return 0.0
    if D.estimate.beside_a_sensor:  # the residuals then hold the sensor's errors too
        return 0.0
    regression, count = regression_of(data), max(_SEVERAL, data.T // 200)
    residual = LeastSquares(regression.theta, regression.target).residual
    sizes = np.sort(np.abs(residual))
    gaussian = sizes[:, 3 * data.T // 4] * ndtri(1 - count / data.T / 2) / ndtri(7 / 8)
    rounding = _ROUNDINGS * regression.errors()[1].max(axis=1)
    if not (sizes[:, -count] > np.maximum(_HEAVY * gaussian, rounding)).any():
        return 0.0
    needed = tail_margin(residual, D.least, USUAL_RISK)
    return rounded_margin(needed) if needed > _SAME_MARGIN * D.estimate.margin else 0.0


def no_spare_samples() -> Doubt:
    """The doubt about data that some plant would fit whatever their noise."""
    return Doubt(
        Topic.NO_SPARE,
        "some plant fits so few samples whatever their noise, so that noise cannot be seen. Log more, or state a D. "
        f"For a simulation without noise, pass {Hint('resolution', 0)}.",
    )


def unseen_noise(data: Data) -> Doubt | None:
    """The doubt about data that have no sample to spare, and come with neither a noise bound nor a resolution."""
    stated = all(any(step is not None for step in record.declared) for record in data._log.records)
    return None if stated or regression_of(data).spare else no_spare_samples()


def no_bound_in_service(noise: NoiseModel) -> Doubt:
    """The doubt about an experiment's noise that says nothing of a later step, where no D in service was stated."""
    return Doubt(
        Topic.NO_SERVICE,
        f"{noise.noun} says nothing of a later step, so the certificate allows for no disturbance at all. State what "
        "acts then, by plants.in_service(D=...); D=0 says that nothing does.",
    )


class Drift(NamedTuple):
    """The output with the plainest trend; how far each residual moves over the log; and its size without that."""

    output: int
    slopes: Array
    noise: Array

    def needed(self, logged: Convex | None) -> Array:
        """The half-widths of a D that covers as much drift again, where the experiment had the bound `logged`."""
        if isinstance(logged, EstimatedBound):
            return np.asarray(np.maximum(self.noise, LEAST_MARGIN * logged.least) + np.abs(self.slopes))
        return np.asarray(self.noise + np.abs(self.slopes))

    def margin(self, D: EstimatedBound) -> float:
        """The margin with which this estimate covers that."""
        return rounded_margin((self.needed(D) / nonzero(D.least))[D.least > 0].max(initial=1.0))

    def is_covered(self, logged: Convex | None, D: Convex | None) -> bool:
        """Whether this D in service covers as much drift again as the log shows."""
        return D is not None and bool(box(self.needed(logged)) <= D)

    def doubt(self, data: Data, logged: Convex | None = None, D: Convex | None = None) -> Doubt:
        """The evidence and the cure, for these bounds in the experiment and in service."""
        if self.is_covered(logged, D):
            cure = "D covers that much more drift."
        elif isinstance(logged, EstimatedBound):
            cure = f"To cover that much more drift, {widening(self.margin(logged))}"
        elif D is None:
            cure = "Or estimate D with a wide margin: a result names one that covers that much more drift."
        else:
            cure = f"A D of {numbers(1.005 * self.needed(logged), 3)} would cover that much more drift."
        slope = self.slopes[self.output]
        return Doubt(
            Topic.DRIFT,
            f"the residual of {data._log.definition.outputs[self.output]} {'rises' if slope > 0 else 'falls'} by "
            f"{abs(slope):.2g} over the log. If that goes on, it will pass the noise bound, and the plant may break "
            f"this guarantee. Log its cause as a measured disturbance. {cure}",
        )


def drift_in(data: Data) -> Drift | None:
    """The trend in the residuals, if there plainly is one."""
    if regression_of(data).exact:
        return None
    log = data._log
    windows = np.arange(data.T)[spread_evenly(data.T, _DRIFT_WINDOWS)]
    theta = regressors(log, windows)
    if len(windows) < max(4 * _BLOCKS, 3 * len(theta)):
        return None
    left = LeastSquares(theta, np.vstack([windows / data.T, log.Y1[:, windows]])).residual
    time, outputs = left[0], left[1:]
    if time.std() < _OWN_TIME:  # the signals follow time, as on a ramp, so a trend is not told from their effect
        return None
    trend = LeastSquares(time[None], outputs)
    slopes = trend.coefficients[:, 0]
    parts = np.add.reduceat(trend.residual * time, np.arange(_BLOCKS) * len(windows) // _BLOCKS, axis=1)
    errors = np.linalg.norm(parts, axis=1) / (time @ time) + _ROUND_OFF * np.abs(log.Y1[:, windows]).max(axis=1)
    k = int((np.abs(slopes) / nonzero(errors)).argmax())
    return Drift(k, slopes, np.abs(outputs).max(axis=1)) if abs(slopes[k]) > _TREND * errors[k] else None
