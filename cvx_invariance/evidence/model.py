"""Known plants."""

from __future__ import annotations

from collections.abc import Callable
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from .. import _limits
from .._arrays import LARGEST, Array, assign, matrix, unconverted, vector
from .._display import Rows, abridged, combination, counted
from ..errors import InputError
from .base import Evidence, require_inputs
from .data import Data, data_from
from .frame import Frame
from .log import Log
from .record import Record
from .rounding import declared
from .signals import as_signals, names_of
from .windows import Run


class Model(Evidence):
    """The known plant ``x⁺ = A x + B u + c + d``.

    Parameters
    ----------
    A : array_like, shape (n, n)
    B : array_like, shape (n, m), optional
        A plant without it has no inputs. It serves `verify`, `maximal_set`, `minimal_set` and `reachable_sets`.
    c : array_like, shape (n,), optional
        With a constant term, control laws have an offset k0.

    Attributes
    ----------
    A, B, c : ndarray
        Read-only; c is None if there is none.
    n, m : int
        The numbers of states and inputs.

    Examples
    --------
    >>> ci.Model(2, 1).simulate([1, 0, -1], x0=0).X1
    array([[1., 2., 3.]])
    """

    A: Array
    B: Array
    c: Array | None

    def __init__(self, A: ArrayLike, B: ArrayLike | None = None, c: ArrayLike | None = None) -> None:
        square = unconverted(A, "A").shape
        n = square[0] if square else 1
        B = np.empty((n, 0)) if B is None else B
        wide = unconverted(B, "B").shape
        if not n or (square != (n, n) and np.prod(square) != 1):
            raise InputError(f"A must be a square matrix, but its shape is {square}.")
        m = int(np.prod(wide)) if n == 1 else 1  # a vector is one row, or else one column
        m = wide[1] if len(wide) == 2 else m
        _limits.require(n, _limits.STATES, "states")
        _limits.require(m, _limits.INPUTS, "inputs")
        assign(self, A=matrix(A, "A", (n, n)), B=matrix(B, "B", (n, m)))
        assign(self, c=None if c is None else vector(c, "c", n), _frame=Frame.at_origin(n, m))

    def simulate(self, u: ArrayLike, x0: ArrayLike, d: ArrayLike | None = None) -> Data:
        """The `Data` of a run from x0, shape (n,), under inputs u, shape (m, T), and disturbances d, (n, T)."""
        require_inputs(self.m)
        inputs = as_signals(u, "u", self.m)
        x = simulated(self, inputs, x0, d, lambda t, x: self.A @ x)
        frame = Frame.at_origin(self.n, self.m, self._frame.outputs, names_of(u) or self._frame.inputs)
        run = Run(x, inputs, np.ones(inputs.shape[1], dtype=bool))
        record = Record.of_run(run, frame, declared(0, self.n, self.m))
        return data_from(Log.of([record], frame, self.c is not None))

    def _table(self) -> tuple[str, Rows]:
        names = (*self._frame.signals[:-1], "")
        rows = [(f"{name}+", combination(row, names)) for name, row in zip(names, matrix_of(self)[:9], strict=False)]
        title = f"Model: {counted(self.n, 'state')}, {counted(self.m, 'input')}"
        return title, abridged(rows, 8)


def simulated(model: Model, u: Array, x0: ArrayLike, d: ArrayLike | None, own: Callable[[int, Array], Array]) -> Array:
    """The states, in columns, of ``x⁺ = own(t, x) + B u + c + d``."""
    T = u.shape[1]
    _limits.require(T * (2 * model.n + model.m), _limits.VALUES, "values in the experiment")
    pushes = model.B @ u + (0.0 if model.c is None else model.c[:, None])
    if d is not None:
        pushes += beside(u, d, "d", model.n)
    x = np.vstack([vector(x0, "x0", model.n), pushes.T])
    with np.errstate(over="ignore", invalid="ignore"):
        for t in range(T):
            x[t + 1] += own(t, x[t])
    if not (np.abs(x) < LARGEST).all():
        raise InputError(f"The states overflow within {T:,} steps. Shorten u, or stabilise the plant.")
    return x.T.copy()


def beside(u: Array, values: ArrayLike, name: str, count: int) -> Array:
    """So many further signals, with a sample for each of u."""
    signals = as_signals(values, name, count)
    if signals.shape[1] != u.shape[1]:
        raise InputError(f"{name} has {counted(signals.shape[1], 'sample')}, but u has {u.shape[1]}.")
    return signals


class System(Protocol):
    """A state-space system of python-control or SciPy."""

    A: Array
    B: Array
    dt: float | bool | None


def as_model(system: Model | System, name: str, c: ArrayLike | None = None) -> Model:
    """A `Model`, or a discrete state-space system of python-control or SciPy, as a `Model`."""
    if isinstance(system, Model):
        return system if c is None else Model(system.A, system.B, c)
    if not all(hasattr(system, part) for part in ("A", "B", "dt")):
        raise InputError(f"{name} must be a discrete state-space system, not {type(system).__name__}.")
    if system.dt is None and hasattr(system, "isctime"):  # in SciPy, None means continuous
        raise InputError(
            f"The time base of {name} is unspecified (dt=None). If it is discrete, give it dt=True or its period."
        )
    if not system.dt:
        raise InputError(f"{name} is a continuous-time system. Discretise it first, with a zero-order hold.")
    model = Model(system.A, system.B, c)
    names = getattr(system, "state_labels", ()), getattr(system, "input_labels", ())
    assign(model, _frame=Frame.at_origin(model.n, model.m, *names))
    return model


def matrix_of(model: Model) -> Array:
    """[A B c]."""
    return np.column_stack([model.A, model.B, np.zeros(model.n) if model.c is None else model.c])


def model_of(Z: Array, affine: bool, frame: Frame) -> Model:
    """The model [A B c], without c unless it is `affine`, and with the frame's names."""
    model = Model(Z[:, frame.layout.z], Z[:, frame.layout.u], Z[:, -1] if affine else None)
    assign(model, _frame=Frame.at_origin(model.n, model.m, frame.states, frame.inputs))
    return model
