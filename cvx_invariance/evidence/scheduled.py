"""Known plants whose matrices move with a measured signal."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from itertools import islice
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from .. import _limits
from .._arrays import Array, assign, real
from .._display import Rows, abridged, combination, counted
from ..errors import InputError
from ..sets import Polyhedron, SetLike, as_polyhedron
from .base import Evidence, require_inputs
from .data import Data, data_from
from .log import Log
from .model import Model, System, as_model, beside, matrix_of, simulated
from .record import Record
from .rounding import declared
from .schedule import Schedule, as_schedule
from .signals import as_signals
from .windows import Run


class Scheduled(Evidence):
    """The known plant ``[A B c] = model + Σ pᵢ slopes[i]``, where p is measured and may jump anywhere in P.

    This is a linear parameter-varying (LPV) plant. A law may use p, unless B depends on p.

    Parameters
    ----------
    model : Model or discrete system
    slopes : list of Model or array_like
        One for each of up to 4 signals. A matrix is A, [A B] or [A B c].
    P : set
        It must be bounded, with up to 64 vertices. Gains for them come in the order of ``P.vertices``.

    Attributes
    ----------
    model : Model
    slopes : ndarray, shape (count, n, n + m + 1)
    P : Polyhedron
    n, m : int
        The numbers of states and inputs.

    Examples
    --------
    For ``x⁺ = p x + u`` with p from 1 to 3, the law ``u = -p x`` has level 0.

    >>> plant = ci.Scheduled(ci.Model(0, 1), [1], ci.box(1, 3))
    >>> result = ci.ModelBased.from_system(plant, ci.box(1)).solve()
    >>> result.control(0.5, p=2).round(4)
    array([-1.])
    """

    model: Model
    slopes: Array
    P: Polyhedron
    _affine: bool

    def __init__(self, model: Model | System, slopes: Iterable[Model | ArrayLike], P: SetLike) -> None:
        base = as_model(model, "model")
        given = list(islice(slopes, _limits.SCHEDULE + 1)) if isinstance(slopes, Iterable) else []
        if not given:
            raise InputError("slopes must be a list with a Model or a matrix for each scheduling signal.")
        schedule, within = as_schedule(len(given)), as_polyhedron(P, "P", None)
        found = np.array([_as_slope(each, f"slopes[{index}]", base.n, base.m) for index, each in enumerate(given)])
        schedule = schedule.within(within)._replace(inputs=bool(found[:, :, base.n : -1].any()))
        assign(self, model=base, slopes=found, P=within, _frame=replace(base._frame, schedule=schedule))
        assign(self, _affine=base.c is not None or bool(found[:, :, -1].any()))

    def simulate(self, u: ArrayLike, x0: ArrayLike, p: ArrayLike, d: ArrayLike | None = None) -> Data:
        """The `Data` of a run from x0, under u, shape (m, T), p, shape (count, T), and d, shape (n, T)."""
        schedule = cast("Schedule", self._frame.schedule)
        require_inputs(self.m)
        inputs = as_signals(u, "u", self.m)
        signals = beside(inputs, p, "p", len(self.slopes))

        def own(t: int, x: Array) -> Array:
            return self.model.A @ x + signals[:, t] @ (self.slopes @ np.concatenate([x, inputs[:, t], [1.0]]))

        frame = self._frame.with_inputs_for(schedule)
        x = simulated(self.model, inputs, x0, d, own)
        run = Run(x, np.vstack([inputs, signals]), np.ones(inputs.shape[1], dtype=bool))
        record = Record.of_run(run, frame, declared(0, self.n, self.m, len(signals)))
        return data_from(Log.of([record], frame, self._affine).scheduled(schedule))

    def _table(self) -> tuple[str, Rows]:
        schedule, names = cast("Schedule", self._frame.schedule), (*self._frame.signals[:-1], "")
        rows = []
        for index, row in enumerate(matrix_of(self.model)[:9]):
            moving = zip(schedule.names, self.slopes[:, index], strict=True)
            terms = [f"{signal} ({combination(slope, names)})" for signal, slope in moving if slope.any()]
            rows.append((f"{names[index]}+", " + ".join([combination(row, names), *terms])))
        title = f"Scheduled: {counted(self.n, 'state')}, {counted(self.m, 'input')}"
        return title, [*abridged(rows, 8), ("P", schedule.describe())]


def _as_slope(value: Model | ArrayLike, name: str, n: int, m: int) -> Array:
    """[A B c], with zeros for what is left out."""
    slope = matrix_of(value) if isinstance(value, Model) else np.atleast_2d(real(value, name))
    wrong_model = isinstance(value, Model) and value.m != m
    if wrong_model or slope.shape not in ((n, n), (n, n + m), (n, n + m + 1)):
        raise InputError(
            f"{name} must be A, [A B] or [A B c] for (states, inputs) = {n, m}, not of shape {slope.shape}."
        )
    return np.pad(slope, ((0, 0), (0, n + m + 1 - slope.shape[1])))


def lifted_model(plant: Scheduled) -> Model:
    """The model whose further inputs are the products of p with x, u and 1."""
    Z, schedule = matrix_of(plant.model), cast("Schedule", plant._frame.schedule)
    columns = [plant.slopes[signal, :, entry] for signal, entry in schedule.products(plant.n, plant.m, plant._affine)]
    return Model(plant.model.A, np.column_stack([plant.model.B, *columns]), Z[:, -1] if plant._affine else None)
