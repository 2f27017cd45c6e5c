"""`consistent_plants`, and the public face of the plants that the evidence allows."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from .. import _limits
from .._arrays import Array, Seed, assign, generator, read_only, vector, whole
from .._display import Rows, abridged, counted, interval
from ..errors import InputError
from ..evidence import Data, Evidence, Family, PlantLike, Scheduled, as_data, as_plant, frame_of, unscheduled
from ..evidence.data import in_frame
from ..evidence.model import Model, System, as_model, matrix_of, model_of
from ..sets import Convex, Ellipsoid, NoiseLike, Polyhedron, as_disturbance
from ..uncertainty import Dynamics, Source
from .assumptions import describe
from .of_data import fitting_data
from .of_models import given_models
from .of_schedule import scheduled_data, scheduled_model

_SHOWN = 12  # entries of [A B c] that are printed


class Plants(Evidence):
    """Every plant that some evidence allows: what `consistent_plants` returns. It goes wherever a plant does.

    It is in the coordinates of its evidence: deviations from the operating point, and z if there is a history. It
    brings its D along, and a call that is given another D refuses. Where the data never moved a signal on its own, the
    set is unbounded; what needs a bounded one then raises `InputError`. Those of scheduled evidence are the
    models at every p in P, and `contains` takes a `Scheduled` plant.

    Attributes
    ----------
    n, m : int
        The numbers of states and inputs.
    D : Polyhedron, Ellipsoid or None

    Examples
    --------
    These two samples leave a = 2 ± 0.1 and b = 1 ± 0.1.

    >>> plants = ci.consistent_plants(ci.Data(U0=[[0, 1]], X0=[[1, 0]], X1=[[2, 1]], resolution=0), D=0.1)
    >>> plants.contains(ci.Model(2.05, 0.95)), plants.worst(h=1, x=1, u=-2).B.round(6)
    (True, array([[0.9]]))
    """

    D: Convex | None
    _dynamics: Dynamics
    _source: Source

    def __init__(self, allowed: Dynamics) -> None:
        if not isinstance(allowed, Dynamics):
            raise InputError("Plants come from ci.consistent_plants(data, D).")
        assign(self, _dynamics=allowed, _frame=allowed.frame, D=allowed.disturbance.D)
        assign(self, _source=allowed.source.through(allowed.maps))

    @cached_property
    def bounds(self) -> tuple[Array, Array]:
        """The least and the largest value of each entry of [A B], or of [A B c]; infinite where the data are silent."""
        lower, upper = (ends[:, : self.n + self.m + self._source.affine] + 0.0 for ends in self._source.entry_bounds())
        return read_only(lower), read_only(upper)

    @cached_property
    def centre(self) -> Model:
        """A plant deep inside the set. The least-squares fit often lies outside."""
        return self._model(self._source.centre())

    def contains(self, model: Model | Scheduled | System) -> bool:
        """Whether this plant is allowed."""
        if isinstance(model, Scheduled):
            return self._source.contains_scheduled(model)
        return self._source.contains(matrix_in(self, model, "model"))

    def sample(self, count: int, seed: Seed = None) -> list[Model]:
        """So many random plants from all over the set. From data they are spread nearly evenly."""
        count = whole(count, "count")
        _limits.require(count, _limits.DRAWS, "sampled plants")
        _limits.require(count * self.n * (self.n + self.m + 1), _limits.VALUES, "values in the sampled plants")
        self._source.require_bounds()
        return [self._model(Z) for Z in self._source.sample(count, generator(seed))]

    def row(self, i: int) -> Polyhedron:
        """The values that row i of [A B], or of [A B c], can take, with no redundant facet. It may be unbounded."""
        if whole(i, "i", 0) >= self.n:
            raise InputError(f"i must be below {self.n}, the number of states, not {i}.")
        return self._source.row(int(i))

    def family(self) -> Family:
        """The plants at the vertices of the set. Raises `LimitError` if there are more than a `Family` takes."""
        self._source.require_bounds()
        return Family(map(self._model, self._source.vertices()))

    def worst(self, h: ArrayLike, x: ArrayLike, u: ArrayLike) -> Model:
        """The plant with the largest ``h (A x + B u + c)``, for h and x of shape (n,), and u of shape (m,)."""
        signals = np.concatenate([vector(x, "x", self.n), vector(u, "u", self.m), [1.0]])
        return self._model(furthest_of(self, np.outer(vector(h, "h", self.n), signals)[None])[0])

    def updated(self, fresh: Data) -> Plants:
        """The plants that also fit more data. Raises `NoisyDataError` if none does.

        `fresh` is moved to their step, history and operating point. A sample that cuts nothing off costs little. For a
        `Family`, this is `within`.
        """
        moved = in_frame(as_data(fresh, "fresh"), self._frame, self._source.affine, "fresh")
        return Plants(Dynamics.of(self._source.updated(moved)))

    def _model(self, Z: Array) -> Model:
        return model_of(Z, self._source.affine, self._frame)

    def _table(self) -> tuple[str, Rows]:
        title = f"Plants: {self._source.wording.title}; {counted(self.n, 'state')}, {counted(self.m, 'input')}"
        lower, upper = self.bounds
        rows = []
        for row, column in list(np.ndindex(self._frame.layout.outputs, lower.shape[1]))[: _SHOWN + 1]:
            low, high = float(lower[row, column]), float(upper[row, column])
            text = f"{low:.6g}" if np.isclose(low, high, rtol=1e-9, atol=0) else interval(low, high)
            rows.append((entry_label(self, row, column), text))
        rows = abridged(rows, _SHOWN)
        if self.D is not None:
            rows.append(("D", describe(self.D)))
        if self._source.obstacle:
            rows.append(("note", str(self._source.obstacle)))
        return title, rows


def consistent_plants(
    plant: PlantLike, D: NoiseLike | Ellipsoid | None = None, *, within: Family | None = None
) -> Plants:
    """Every plant that explains the data with disturbances in D; or those of a model or a family, with that D.

    From data this is the feasible parameter set of set-membership identification (Milanese and Vicino, 1991), widened
    for the rounding. Data that no plant explains raise `NoisyDataError`.

    Parameters
    ----------
    plant : Data, Model, Family, Plants or discrete system
    D : set, half-widths or Ellipsoid, optional
        An ellipsoid acts on the next state as it is, and its bounding box decides which plants fit.
    within : Family, optional
        What is known beforehand, in the coordinates of the data: the plant is one fixed plant in this hull. It may
        have up to 8 independent parameters, and the result lists its vertices.

    Examples
    --------
    >>> paper = ci.examples.paper()
    >>> plants = ci.consistent_plants(paper.data(T=60, noise=0.1), D=0.1)
    >>> plants.contains(paper.model), ci.RobustInvariance(plants, paper.S, paper.U).solve().status
    (True, 'certified')
    """
    evidence = as_plant(plant)
    if within is None:
        return Plants(dynamics_of(evidence, D))
    if not isinstance(within, Family | Model):
        raise InputError(f"within must be a Family, not {type(within).__name__}.")
    data = as_data(unscheduled(evidence, "within"), "With within, plant")
    if (within.n, within.m) != (data.n, data.m):
        raise InputError(f"within has (states, inputs) = {within.n, within.m}, but the data have {data.n, data.m}.")
    return Plants(Dynamics.of(given_models(within, as_noise(D, data)).updated(data)))


def dynamics_of(evidence: Evidence, D: NoiseLike | None) -> Dynamics:
    """The plants that `evidence` and the argument `D` allow. Raises `NoisyDataError` if there are none."""
    noise = as_noise(D, evidence)
    match evidence:
        case Plants():
            return evidence._dynamics
        case Model() | Family():
            return Dynamics.of(given_models(evidence, noise))
        case Scheduled():
            return Dynamics.of(scheduled_model(evidence, noise))
    data = as_data(evidence)
    return Dynamics.of(scheduled_data(data, noise) if frame_of(data).schedule else fitting_data(data, noise))


def usable_dynamics(evidence: Evidence, D: NoiseLike | None) -> Dynamics:
    """The same, for a call that has no result in which to report an obstacle."""
    dynamics = dynamics_of(evidence, D)
    if dynamics.obstacle:
        raise InputError(str(dynamics.obstacle))
    return dynamics


def as_noise(D: NoiseLike | None, evidence: Evidence) -> Convex | None:
    """The argument `D`, which is on the outputs; or that of `Plants`."""
    given = None if D is None else as_disturbance(D, len(frame_of(evidence).outputs))
    if not isinstance(evidence, Plants):
        return given
    own = evidence.D
    if given is None or given is own or (own is not None and given <= own <= given):
        return own
    raise InputError(
        "These Plants bring their own D, and this one differs. Leave D out, or call consistent_plants again."
    )


def furthest_of(plants: Plants, weights: Array) -> Array:
    """For each matrix in a stack, the plant whose entries have the largest sum with these weights, if there is one."""
    plants._source.require_bounds(weights)
    return plants._dynamics.plants.furthest(weights)


def matrix_in(plants: Plants, model: Model | System, name: str) -> Array:
    """[A B c] of a model, provided that it has the size of these plants."""
    given = as_model(model, name)
    if (given.n, given.m) != (plants.n, plants.m):
        raise InputError(f"{name} has (states, inputs) = {given.n, given.m}, but the plants have {plants.n, plants.m}.")
    return matrix_of(given)


def entry_label(plants: Plants, row: int, column: int) -> str:
    """``A[0, 1]``, ``B[1, 0]`` or ``c[1]``, for an entry of [A B c]."""
    if column < plants.n:
        return f"A[{row}, {column}]"
    return f"B[{row}, {column - plants.n}]" if column < plants.n + plants.m else f"c[{row}]"
