"""Known plants: a model, a family of them, or a scheduled one; and the argument `plant`."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import replace
from itertools import islice
from typing import Protocol, TypeAlias, cast

import numpy as np
from numpy.typing import ArrayLike

from .. import _limits
from .._arrays import LARGEST, Array, assign, matrix, real, unconverted, vector
from .._display import Rows, abridged, combination, counted
from ..errors import InputError
from ..sets import Polyhedron, SetLike, as_polyhedron
from .data import Data, data_from
from .log import Log
from .record import Record, declared
from .schedule import Schedule, as_schedule
from .signals import as_signals, names_of
from .state_definition import Evidence, StateDefinition, require_inputs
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
        assign(self, c=None if c is None else vector(c, "c", n), _definition=StateDefinition.at_origin(n, m))

    def simulate(self, u: ArrayLike, x0: ArrayLike, d: ArrayLike | None = None) -> Data:
        """The `Data` of a run from x0, shape (n,), under inputs u, shape (m, T), and disturbances d, (n, T)."""
        require_inputs(self.m)
        inputs = as_signals(u, "u", self.m)
        x = simulated(self, inputs, x0, d, lambda t, x: self.A @ x)
        own = self._definition
        definition = StateDefinition.at_origin(self.n, self.m, own.outputs, names_of(u) or own.inputs)
        run = Run(x, inputs, np.ones(inputs.shape[1], dtype=bool))
        record = Record.of_run(run, definition, declared(0, self.n, self.m))
        return data_from(Log.of([record], definition, self.c is not None))

    def _table(self) -> tuple[str, Rows]:
        names = (*self._definition.signals[:-1], "")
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
    """An argument with `count` further signals, which has a sample for each of u."""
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
    assign(model, _definition=StateDefinition.at_origin(model.n, model.m, *names))
    return model


def matrix_of(model: Model) -> Array:
    """[A B c]."""
    return np.column_stack([model.A, model.B, np.zeros(model.n) if model.c is None else model.c])


def model_of(Z: Array, affine: bool, definition: StateDefinition) -> Model:
    """The model [A B c], without c unless it is `affine`, and with the names in `definition`."""
    model = Model(Z[:, definition.layout.z], Z[:, definition.layout.u], Z[:, -1] if affine else None)
    assign(model, _definition=StateDefinition.at_origin(model.n, model.m, definition.states, definition.inputs))
    return model


class Family(Evidence):
    """Polytopic uncertainty: every plant in the convex hull of some models. It may even move there at each step.

    Parameters
    ----------
    models : list of Model or discrete system
        All of one size.

    Attributes
    ----------
    models : tuple of Model
    n, m : int
        The numbers of states and inputs.

    Examples
    --------
    >>> family = ci.Family([ci.Model(1, 1), ci.Model(2, 1)])
    >>> round(ci.verify(family, -1.5, ci.box(1)).lam, 6)
    0.5
    """

    models: tuple[Model, ...]

    def __init__(self, models: Iterable[Model | System]) -> None:
        if not isinstance(models, Iterable) or hasattr(models, "dt"):
            raise InputError(f"models must be a list of models, not {type(models).__name__}.")
        given = list(islice(models, _limits.MEMBERS + 1))
        if not given:
            raise InputError("The family is empty: give at least one model.")
        _limits.require(len(given), _limits.MEMBERS, "models in the family")
        found = tuple(as_model(each, f"models[{index}]") for index, each in enumerate(given))
        for index, model in enumerate(found):
            if model.B.shape != found[0].B.shape:
                raise InputError(
                    f"models[{index}] has (states, inputs) = {model.B.shape}, but models[0] has {found[0].B.shape}."
                )
        assign(self, models=found, _definition=found[0]._definition)

    def _table(self) -> tuple[str, Rows]:
        sizes = counted(len(self.models), "model"), counted(self.n, "state"), counted(self.m, "input")
        return f"Family: {', '.join(sizes)}", []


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
        assign(self, model=base, slopes=found, P=within, _definition=replace(base._definition, schedule=schedule))
        assign(self, _affine=base.c is not None or bool(found[:, :, -1].any()))

    def simulate(self, u: ArrayLike, x0: ArrayLike, p: ArrayLike, d: ArrayLike | None = None) -> Data:
        """The `Data` of a run from x0, under u, shape (m, T), p, shape (count, T), and d, shape (n, T)."""
        schedule = cast("Schedule", self._definition.schedule)
        require_inputs(self.m)
        inputs = as_signals(u, "u", self.m)
        signals = beside(inputs, p, "p", len(self.slopes))

        def own(t: int, x: Array) -> Array:
            return self.model.A @ x + signals[:, t] @ (self.slopes @ np.concatenate([x, inputs[:, t], [1.0]]))

        definition = self._definition.with_inputs_for(schedule)
        x = simulated(self.model, inputs, x0, d, own)
        run = Run(x, np.vstack([inputs, signals]), np.ones(inputs.shape[1], dtype=bool))
        record = Record.of_run(run, definition, declared(0, self.n, self.m, len(signals)))
        return data_from(Log.of([record], definition, self._affine).scheduled(schedule))

    def _table(self) -> tuple[str, Rows]:
        schedule, names = cast("Schedule", self._definition.schedule), (*self._definition.signals[:-1], "")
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
    Z, schedule = matrix_of(plant.model), cast("Schedule", plant._definition.schedule)
    columns = [plant.slopes[signal, :, entry] for signal, entry in schedule.products(plant.n, plant.m, plant._affine)]
    return Model(plant.model.A, np.column_stack([plant.model.B, *columns]), Z[:, -1] if plant._affine else None)


PlantLike: TypeAlias = Evidence | System


def as_any_plant(value: PlantLike, name: str = "plant") -> Evidence:
    """The argument `plant`: `Data`, a `Model`, a `Family`, `Scheduled`, `Plants` or a system. It may have no inputs."""
    if isinstance(value, Evidence):
        return value
    if not hasattr(value, "dt"):
        raise InputError(
            f"{name} must be Data, a Model, a Family, Scheduled, Plants or a discrete system, "
            f"not {type(value).__name__}."
        )
    return as_model(value, name)


def as_plant(value: PlantLike, name: str = "plant") -> Evidence:
    """The argument `plant`, for a call that picks inputs and so needs some."""
    evidence = as_any_plant(value, name)
    require_inputs(evidence.m)
    return evidence


def as_gain(K: ArrayLike | None, n: int, m: int) -> Array:
    """The argument `K`, which a plant without inputs does not need."""
    if m and K is None:
        raise InputError(f"K is missing: give a gain of shape {m, n}. Only a plant without inputs needs none.")
    if not m and K is not None and unconverted(K, "K").size:
        raise InputError("The plant has no inputs, so K must be None. For a closed loop, use ci.Model(A, B).")
    return matrix(K, "K", (m, n)) if m else np.empty((0, n))
