"""Persistency of excitation."""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from .. import _limits
from .._arrays import Array, Seed, generator, nonzero, whole
from ..errors import InputError
from ..sets import SetLike, as_limits, box
from ..systems import as_signals

_HANKEL_ROWS = 2000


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
