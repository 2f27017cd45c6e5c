"""What an experiment can support: its persistency of excitation, and the report of `diagnose`."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from .. import _limits
from .._arrays import Array, Seed, generator, nonzero, read_only, whole
from .._display import Hint, Rows, Tabular, counted, listed, numbers, working
from ..errors import InputError, LimitError, NumericalError
from ..plants import regressed
from ..plants.fitting import FittedPlants, LeastNoise, least_noise, regression_of, unknown_effect_of_p
from ..sets import SetLike, as_limits, box
from ..systems import Data, as_data, as_signals, revised
from .coverage import unlogged_schedule
from .history import hidden_dynamics, untested
from .misfit import curved_gain, direct_term, input_gain, off_the_ticks
from .noise import drift_in
from .outliers import bad_rows

_HANKEL_ROWS = 2000
_GLITCH = 8  # times the median residual: over five standard deviations of Gaussian noise


def hankel(z: ArrayLike, depth: int) -> Array:
    """The Hankel matrix of z, shape (m, T): column t stacks samples t to t + depth - 1.

    Its shape is (m depth, T - depth + 1).

    Examples
    --------
    >>> ci.hankel([1, 2, 3, 4], depth=2)
    array([[1., 2., 3.],
           [2., 3., 4.]])
    """
    signal, depth = as_signals(z, "z"), whole(depth, "depth")
    if depth > signal.shape[1]:
        raise InputError(f"depth is {depth}, but z has only {signal.shape[1]} samples.")
    _limits.require(len(signal) * depth * (signal.shape[1] - depth + 1), _limits.VALUES, "values in the matrix")
    return _stacked(signal, depth)


def _stacked(signal: Array, depth: int) -> Array:
    return np.array(sliding_window_view(signal, depth, axis=1).transpose(2, 0, 1)).reshape(len(signal) * depth, -1)


def is_persistently_exciting(u: ArrayLike, order: int) -> bool:
    """Whether the Hankel matrix of u, shape (m, T), with depth `order`, has full row rank.

    Examples
    --------
    >>> ci.is_persistently_exciting([1, 1, 1, 1], 2), ci.is_persistently_exciting([1, 1, -1, 1], 2)
    (False, True)
    """
    return excites(as_signals(u, "u"), whole(order, "order"))


def excites(u: Array, order: int) -> bool:
    """`is_persistently_exciting` for a checked array. A long signal is taken in pieces."""
    rows, columns = len(u) * order, u.shape[1] - order + 1
    if columns < rows:
        return False
    _limits.require(rows, _HANKEL_ROWS, "rows in the Hankel matrix (inputs times order)")
    u = u / nonzero(np.abs(u).max(axis=1, keepdims=True))
    R, piece = np.empty((0, rows)), max(2 * rows, 2_000_000 // rows)
    for start in range(0, columns, piece):
        part = _stacked(u[:, start : start + piece + order - 1], order).T
        R = np.asarray(np.linalg.qr(np.vstack([R, part]), mode="r"))
        if np.linalg.matrix_rank(R, rtol=1e-11) == rows:
            return True
    return False


def excitation(n: int, m: int, T: int | None = None, *, U: SetLike | None = None, seed: Seed = None) -> Array:
    """A random input sequence inside U that is persistently exciting of order n + 1.

    Parameters
    ----------
    n, m : int
        The numbers of states and inputs.
    T : int, optional
        The length: at least (m + 1) n + m, the paper's bound. The default is twice that, which leaves samples
        to spare for seeing noise.
    U : set, optional
        The input limits, with the origin inside. Inputs that nothing limits stay within ±1.
    seed : int or numpy.random.Generator, optional

    Returns
    -------
    ndarray, shape (m, T)

    Examples
    --------
    >>> u = ci.excitation(n=2, m=1, U=ci.box(5), seed=0)
    >>> u.shape, ci.is_persistently_exciting(u, 3)
    ((1, 10), True)
    """
    n, m = whole(n, "n"), whole(m, "m")
    _limits.require(n, _limits.STATES, "states")
    _limits.require(m, _limits.INPUTS, "inputs")
    least = (m + 1) * n + m
    T = 2 * least if T is None else whole(T, "T")
    if least > T:
        raise InputError(f"T must be at least (m + 1) n + m = {least} for excitation of order n + 1, not {T}.")
    _limits.require(T, _limits.SAMPLES, "samples")
    _limits.require(T * m, _limits.VALUES, "values in the sequence")
    limits = box(np.ones(m)) if U is None else as_limits(U, "U", m)
    lower, upper = limits.bounds
    typical = 1 / nonzero(np.abs(limits.A).max(axis=0, initial=0.0))
    lower, upper = np.where(np.isinf(lower), -typical, lower), np.where(np.isinf(upper), typical, upper)
    u = generator(seed).uniform(lower, upper, (T, m))
    # Continuous random values are persistently exciting with probability one.
    return (u / np.maximum(np.asarray(limits.gauge(u)) * (1 + 1e-12), 1.0)[:, None]).T


@dataclass(frozen=True, repr=False, eq=False)
class Diagnosis(Tabular):
    """What `diagnose` found. Print it for the report.

    Attributes
    ----------
    informative : bool
        Whether every state and input moved independently, by more than its rounding.
    rank : int
        The rank of [X0; U0], with a row of ones for affine data.
    exact : bool
        Whether one plant fits to floating-point accuracy, with samples to spare.
    least_bound : ndarray, shape (outputs,)
        The least bound on each entry of d within which some plant fits.
    """

    informative: bool
    rank: int
    exact: bool
    least_bound: Array
    _rows: tuple[tuple[str, str], ...]

    def _table(self) -> tuple[str, Rows]:
        return f"Diagnosis: the data are {'' if self.informative else 'not '}informative", self._rows


@working("Testing the log")
def diagnose(data: Data) -> Diagnosis:
    """Report whether `data` can certify a gain, what is missing, and what to do next.

    Examples
    --------
    >>> ci.diagnose(ci.Model(0.5, 1).simulate([0, 0, 0], x0=1)).informative  # the input never moved
    False
    """
    given, data = data, regressed(as_data(data))
    regression, definition = regression_of(data), data._definition
    plants, noise = FittedPlants(data), least_noise(data)
    rank, needed = len(regression.free), regression.needed
    quiet = not noise.bound.any() or _rounding_explains(plants)
    constant, missing = _constant_term(data, plants, noise, quiet)
    hidden = None if quiet else hidden_dynamics(data)
    direct = None if quiet or data is not given else direct_term(data)
    trend = None if quiet else drift_in(data)
    outlying = "" if quiet else bad_rows(data) or ("" if missing or hidden or direct else _glitches(data, noise))
    conditioning = f"; condition number {regression.condition:.3g} after scaling" if rank == needed else ""
    held = f" (windows of {definition.every}{' with the input held' * definition.held})" * (definition.every > 1)
    unexplored = regression.describe_collinearities() or ("see below" if plants.obstacle else "nothing")
    rows = [
        ("samples", f"{data.T:,}{held}; {needed} are needed, and more to see noise"),
        ("rank", f"{rank} of {needed}{conditioning}"),
        ("excitation", _excitation(given)),
        ("not explored", unexplored),
        ("resolution", regression.describe_resolution()),
        ("constant term", constant),
        ("least noise bound", _noise(data, noise, quiet)),
    ]
    if not quiet:
        rows.append(("set by samples", _decisive(data, noise)))
    rows += filter(None, [hidden, direct, untested(data) if data is given else None, trend and trend.doubt(data)])
    rows += filter(None, [off_the_ticks(data), unlogged_schedule(data), input_gain(data)])
    rows += filter(None, [None if quiet else curved_gain(data)])
    if outlying:
        rows.append(("possible glitch", outlying))
    if definition.has_lags:
        rows.append(("memory", f"{definition.memory:g}, with {Hint('past', definition.past)}"))
    if definition.disturbances:
        rows.append(("measured disturbances", definition.describe_expected()))
    if left_out := data._log.describe_left_out():
        rows.append(("left out", left_out))
    rows += [("note", note) for note in data.notes]
    obstacle = plants.obstacle if data is given else unknown_effect_of_p(given, data, plants.obstacle)
    advice = str(obstacle or _advice(data, quiet, missing, bool(outlying), bool(hidden)))
    rows.append(("next", "Deal with the direct term first." if direct else advice))
    informative = rank == needed and not plants.obstacle
    return Diagnosis(informative, rank, regression.exact, read_only(noise.bound), tuple(rows))


def _rounding_explains(plants: FittedPlants) -> bool:
    with suppress(NumericalError):  # rows of exact zeros among noisy ones leave no room at all
        return not plants.obstacle and not plants.misfits()
    return False


def _glitches(data: Data, noise: LeastNoise) -> str:
    """A few samples with far larger residuals than the rest. This needs no run around them, as `bad_rows` does."""
    sizes = np.abs(noise.residual[noise.bound > 0])
    ratios = (sizes / np.maximum(np.median(sizes, axis=1, keepdims=True), 1e-9 * sizes.max() + 1e-300)).max(axis=0)
    found = np.flatnonzero(ratios > max(_GLITCH, ratios.max() / 2))
    if not 0 < len(found) <= 2 + len(ratios) // 100:
        return ""
    places = listed(map(data._log.place, found[np.argsort(-ratios[found])]), 4)
    return f"samples {places}: their residuals are far larger than the rest"


def _excitation(data: Data) -> str:
    if not data.m:
        return "there are no inputs; the rank decides"
    low, high = 0, data.n + 2
    try:
        while high - low > 1:
            middle = high - 1 if high == data.n + 2 else (low + high) // 2
            low, high = (middle, high) if excites(data.U0, middle) else (low, middle)
    except LimitError:
        return "not computed for a plant this large; the rank decides"
    order = f"order {low}{' or more' if low > data.n else ''}"
    return f"{order}; order n + 1 = {data.n + 1} ensures full rank for a controllable plant"


def _constant_term(data: Data, plants: FittedPlants, noise: LeastNoise, quiet: bool) -> tuple[str, bool]:
    """A verdict on the constant term, and whether the data need one that they do not allow."""
    if data.affine:
        if plants.obstacle:
            return "allowed for", False
        c = plants.hull.middle[plants.layout.y, -1]
        return f"allowed for; the best fit has c = {numbers(c)}", False
    if quiet:
        return "none seen", False
    affine = revised(data, affine=True)
    if not regression_of(affine).spare:
        return "cannot be told from noise with so few samples", False
    other = least_noise(affine)
    # An F test: is the drop in the squared residuals far more than one free parameter would give by chance?
    before, after = (np.square(each.residual).sum(axis=1) for each in (noise, other))
    if ((before - after) * (data.T - regression_of(affine).needed) > 25 * after)[noise.bound > 0].any():
        return f"present, but not allowed for; with it the least noise bound is {numbers(other.bound)}", True
    return "none seen", False


def _noise(data: Data, noise: LeastNoise, quiet: bool) -> str:
    if not regression_of(data).spare:
        return "0, but with no samples to spare noise could not have been seen"
    if not noise.bound.any():
        return "0: one plant fits exactly"
    return numbers(noise.bound, 5) + (", which rounding explains" if quiet else "")


def _decisive(data: Data, noise: LeastNoise) -> str:
    """Per state, the samples that set its bound, those furthest from the least-squares fit first."""
    lines = [
        f"{name}: {listed(map(data._log.place, found[np.argsort(-np.abs(residual[found]))][:50]), 3)}"
        for name, found, residual in zip(data._definition.outputs, noise.samples, noise.residual, strict=True)
        if found.size
    ]
    return "\n".join(lines if len(lines) <= 6 else [*lines[:6], "..."])


def _advice(data: Data, quiet: bool, missing: bool, glitch: bool, hidden: bool) -> str:
    regression = regression_of(data)
    if regression.needed > data.T:
        return f"Log at least {counted(regression.needed - data.T, 'more sample')}."
    if regression.collinear:
        names = listed(data._definition.signals[relation.signal] for relation in regression.collinear)
        return f"Repeat the experiment, moving {names} independently. Until then a gain must keep the same relation."
    if missing:
        return f"Allow for the constant term: {Hint('affine', True)}, or {Hint('data.around(x, u)')}."
    if glitch:
        return "Check those samples in the log. One bad value sets the noise bound for all; remove it if it is wrong."
    if hidden:
        otherwise = f", or let {Hint('ci.design')} choose the step and the history" if data.m else ""
        return f"Give the outputs a history, as above{otherwise}."
    if not data.m:
        return f"Without inputs, use verify, maximal_set or minimal_set{'' if quiet else ', with D=noise_bound(data)'}."
    if quiet:
        return f"Design with {Hint('MinLambda or NominalContractivity')}."
    return f"Design with {Hint('RobustInvariance and D=noise_bound(data)')}, and validate D on a second run."
