"""`consistent_plants`, and the public face of the plants that the evidence allows."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from .. import _limits
from .._arrays import Array, Seed, assign, generator, read_only, vector, whole
from .._display import Rows, abridged, counted, interval
from ..errors import InputError
from ..sets import Convex, NoiseLike, Polyhedron, as_disturbance, describe_set
from ..systems.data import Data, as_data, redefined
from ..systems.features import require_compatible
from ..systems.models import Family, Model, PlantLike, Scheduled, System, as_any_plant, as_model, matrix_of, model_of
from ..systems.state_definition import Evidence
from .dynamics import Dynamics
from .inference import contains_scheduled, from_data, from_models, updated
from .noise import BoundedNoise, EnergyBound, SensorNoise, as_sensor, describe_disturbance
from .noise.gaussian import GaussianNoise
from .service import holds, serving, with_rounding
from .shapes import PlantSet
from .wording import describe_sensors, wording_of

_SHOWN = 12  # entries of [A B c] that are printed


class Plants(Evidence):
    """A set of possible plants, as `consistent_plants` returns it. Any call that takes a plant takes it.

    `plants_where` returns them too. They are in the coordinates of their data: deviations from the operating point, and
    z if there is a history. They carry their own D, so a call refuses another one; `in_service` changes it. If the data
    are not informative, the set is unbounded, and a call that needs a bounded one raises `InputError`. For a scheduled
    plant, they are the models at every p in P, and `contains` takes a `Scheduled` plant.

    Attributes
    ----------
    n, m : int
        The numbers of states and inputs.
    D : Polyhedron, Ellipsoid or None
        The disturbance that acts in service.
    sensor : ndarray or None
        The bound on the error of each output's reading in service.

    Examples
    --------
    These two samples leave a = 2 ± 0.1 and b = 1 ± 0.1.

    >>> plants = ci.consistent_plants(ci.Data(U0=[[0, 1]], X0=[[1, 0]], X1=[[2, 1]], resolution=0), D=0.1)
    >>> plants.contains(ci.Model(2.05, 0.95)), plants.worst(h=1, x=1, u=-2).B.round(6)
    (True, array([[0.9]]))
    """

    D: Convex | None
    sensor: Array | None
    _dynamics: Dynamics
    _plants: PlantSet
    _affine: bool

    def __init__(self, allowed: Dynamics) -> None:
        if not isinstance(allowed, Dynamics):
            raise InputError("Plants come from ci.consistent_plants(data, D) or ci.plants_where.")
        assign(self, _dynamics=allowed, _definition=allowed.definition, D=allowed.disturbance.D)
        assign(self, sensor=allowed.disturbance.sensor, _plants=allowed.plants, _affine=allowed.premises.affine)

    @cached_property
    def bounds(self) -> tuple[Array, Array]:
        """The least and the largest value of each entry of [A B], or of [A B c]; infinite if nothing bounds it."""
        lower, upper = (ends[:, : self.n + self.m + self._affine] + 0.0 for ends in self._plants.entry_bounds())
        return read_only(lower), read_only(upper)

    @cached_property
    def centre(self) -> Model:
        """A plant deep inside the set. The least-squares fit often lies outside."""
        return self._model(self._plants.centre())

    def contains(self, model: Model | Scheduled | System) -> bool:
        """Whether this plant is allowed."""
        if isinstance(model, Scheduled):
            return contains_scheduled(self._dynamics, model)
        return self._plants.contains(matrix_in(self, model, "model"))

    def sample(self, count: int, seed: Seed = None) -> list[Model]:
        """Random plants from all over the set. For data, they are spread nearly evenly."""
        count = whole(count, "count")
        _limits.require(count, _limits.DRAWS, "sampled plants")
        _limits.require(count * self.n * (self.n + self.m + 1), _limits.VALUES, "values in the sampled plants")
        self._plants.require_bounds()
        return [self._model(Z) for Z in self._plants.sample(count, generator(seed))]

    def row(self, i: int) -> Polyhedron:
        """The values that row i of [A B], or of [A B c], can take, with no redundant facet. It may be unbounded.

        `energy` and `sigma` leave no polytope, and refuse. For an `Ellipsoid` as D, this and `family` describe the
        plants for its bounding box, which hold these.
        """
        if whole(i, "i", 0) >= self.n:
            raise InputError(f"i must be below {self.n}, the number of states, not {i}.")
        return self._plants.row(int(i), self._affine)

    def family(self) -> Family:
        """The plants at the vertices of the set. Raises `LimitError` if there are more than a `Family` takes."""
        self._plants.require_bounds()
        return Family(map(self._model, self._plants.vertices()))

    def worst(self, h: ArrayLike, x: ArrayLike, u: ArrayLike) -> Model:
        """The plant with the largest ``h (A x + B u + c)``, for h and x of shape (n,), and u of shape (m,)."""
        signals = np.concatenate([vector(x, "x", self.n), vector(u, "u", self.m), [1.0]])
        return self._model(self._furthest(np.outer(vector(h, "h", self.n), signals)[None])[0])

    def _furthest(self, weights: Array) -> Array:
        """For each matrix in a stack, the plant whose entries have the largest sum with these weights."""
        self._plants.require_bounds(weights)
        return self._plants.furthest(weights)

    def updated(self, fresh: Data) -> Plants:
        """The plants that also fit more data. Raises `NoisyDataError` if none does.

        `fresh` is moved to their step, history and operating point. Its noise must keep to the experiment's bound,
        whatever acts in service. A sample that rules out no plant takes little time. For the plants of a `Family`, it
        does what `consistent_plants` does with `within`. The plants of `energy` and `sigma` refuse.
        """
        if self.sensor is not None and self._dynamics.premises.data is None:
            raise InputError(
                "These plants have a sensor, and fresh would be taken as read exactly. For such data, call "
                "in_service(sensor=0) first; otherwise fit them by consistent_plants(fresh, D, sensor=...)."
            )
        moved = redefined(as_data(fresh, "fresh"), self._definition, self._affine, "fresh")
        return Plants(updated(self._dynamics, moved).serving(self._dynamics.disturbance))

    def in_service(self, D: NoiseLike | None = None, *, sensor: ArrayLike | None = None) -> Plants:
        """The same plants, under another disturbance or sensor after the experiment.

        The experiment's noise still decides which plants fit. A result's `assumptions` name both.

        Parameters
        ----------
        D : set, half-widths or Ellipsoid, optional
            0 is none, and then the readings count as not rounded either. Left out, it stays as it is.
        sensor : float or array_like, shape (outputs,), optional
            The same for a bound on the error of each reading. With one, the sets and limits refer to the true state,
            and a gain acts on the readings. Other laws, ellipsoids and a rate refuse it.

        Examples
        --------
        With a = 2 ± 0.1 and b = 1 ± 0.1, the gain -2 has the level 0.1 + 0.2, and the disturbance adds its own size.

        >>> plants = ci.consistent_plants(ci.Data(U0=[[0, 1]], X0=[[1, 0]], X1=[[2, 1]], resolution=0), D=0.1)
        >>> [round(ci.verify(plants.in_service(D=size), -2, ci.box(1)).lam, 4) for size in (0, 0.1, 0.5)]
        [0.3, 0.4, 0.8]
        """
        outputs, acting, calm = len(self._definition.outputs), self.D, self._dynamics.disturbance.calm
        if D is not None:
            given = as_disturbance(D, outputs)
            calm = not np.any(given.bounds)
            acting = None if calm else given
        bounds = self.sensor if sensor is None else as_sensor(sensor, outputs)
        return Plants(serving(self._dynamics, acting, bounds, calm))

    def _model(self, Z: Array) -> Model:
        return model_of(Z, self._affine, self._definition)

    def _table(self) -> tuple[str, Rows]:
        dynamics, premises = self._dynamics, self._dynamics.premises
        title = f"Plants: {wording_of(premises).title}; {counted(self.n, 'state')}, {counted(self.m, 'input')}"
        lower, upper = self.bounds
        rows = []
        for row, column in list(np.ndindex(self._definition.layout.outputs, lower.shape[1]))[: _SHOWN + 1]:
            low, high = float(lower[row, column]), float(upper[row, column])
            text = f"{low:.6g}" if np.isclose(low, high, rtol=1e-9, atol=0) else interval(low, high)
            rows.append((self._definition.layout.entry_label(row, column), text))
        rows = abridged(rows, _SHOWN)
        if premises.data and dynamics.has_two_noises:
            rows.append(("experiment", premises.noise.describe()))
            rows.append(("in service", describe_disturbance(self.D)))
        elif self.D is not None:
            rows.append(("D", describe_set(self.D)))
        if about := describe_sensors(dynamics):
            rows.append(("sensor", about))
        if dynamics.obstacle:
            rows.append(("note", str(dynamics.obstacle)))
        return title, rows


def consistent_plants(
    plant: PlantLike,
    D: NoiseLike | None = None,
    *,
    within: Family | None = None,
    energy: ArrayLike | None = None,
    sensor: ArrayLike | None = None,
    sigma: ArrayLike | None = None,
    risk: float | None = None,
) -> Plants:
    """Every plant that explains the data with disturbances in D; or those of a model or a family, with that D.

    From data this is the feasible parameter set of set-membership identification (Milanese and Vicino, 1991), widened
    for the rounding. Data that no plant explains raise `NoisyDataError`, with the least bound that would do.

    Parameters
    ----------
    plant : Data, Model, Family, Plants or discrete system
    D : set, half-widths or Ellipsoid, optional
        It bounds each sample's disturbance, and acts in service too, until `Plants.in_service` says otherwise.
    within : Family, optional
        What is known beforehand, in the coordinates of the data: the plant is one fixed plant in this hull. It may
        have up to 8 independent parameters, and the result lists its vertices. An ellipsoid as D is then replaced by
        its bounding box.
    energy : float or array_like, shape (n, n), optional
        In place of D: a bound R on the sum over all samples, ``Σ d d' ⪯ R``. A number is that multiple of I. It says
        nothing of a later step, so results are doubtful until `Plants.in_service` gives a D, if only 0.
    sensor : float or array_like, shape (outputs,), optional
        Each reading is the true value plus an error of at most this size, and D is only what moves the plant. The
        plants that fit are then not convex, and the result is a polytope around them. The same sensor is assumed in
        service; for a model or a family it acts only there.
    sigma : float or array_like, shape (outputs,), optional
        In place of D: each output's disturbance is white Gaussian noise with this standard deviation, or has lighter
        tails. The plants are then a confidence set, which shrinks as the root of the samples grows, and holds for a log
        under feedback too. The samples must be in the order of time. As for `energy`, `in_service` must give a D.
    risk : float, optional
        With `sigma`: the chance that the true plant is not among them. It is 0.01 by default.

    Examples
    --------
    >>> paper = ci.examples.paper()
    >>> plants = ci.consistent_plants(paper.data(T=60, noise=0.1), D=0.1)
    >>> plants.contains(paper.model), ci.RobustInvariance(plants, paper.S, paper.U).solve().status
    (True, 'certified')
    """
    evidence = as_any_plant(plant)
    errors = as_sensor(sensor, len(evidence._definition.outputs))
    arguments = {"sensor": errors, "energy": energy, "sigma": sigma, "within": within}
    given = [name for name, value in arguments.items() if value is not None]
    require_compatible(*given, *evidence._definition.features)
    if sigma is not None:
        data = _data_without_D(evidence, D, "sigma")
        return Plants(from_data(data, GaussianNoise.stated(sigma, risk, len(data._definition.outputs))))
    if risk is not None:
        raise InputError(
            "risk goes with sigma. For a D that is estimated at a risk, pass D=noise_bound(data, risk=...)."
        )
    if energy is not None:
        data = _data_without_D(evidence, D, "energy")
        return Plants(from_data(data, EnergyBound.stated(energy, data)))
    if errors is not None:
        return Plants(_with_a_sensor(evidence, as_noise(D, evidence), errors))
    if within is not None:
        return Plants(_within_a_family(as_data(evidence, "With within, plant"), D, within))
    return Plants(dynamics_of(evidence, D))


def _data_without_D(evidence: Evidence, D: NoiseLike | None, argument: str) -> Data:
    """The evidence, for an `argument` that describes the noise in samples, and takes the place of D."""
    if D is not None:
        raise InputError(
            f"{argument} takes the place of D in the experiment. For a disturbance afterwards, call "
            f"consistent_plants(data, {argument}=...).in_service(D=...)."
        )
    if not isinstance(evidence, Data):
        kind = type(evidence).__name__
        raise InputError(f"{argument} describes the noise in samples, so plant must be Data, not {kind}.")
    return evidence


def _with_a_sensor(evidence: Evidence, D: Convex | None, sensor: Array) -> Dynamics:
    if isinstance(evidence, Data):
        return from_data(evidence, SensorNoise(D, sensor))
    if isinstance(evidence, Plants):
        raise InputError(
            "Plants cannot be fitted again. For a sensor in service, call plants.in_service(sensor=...); for one in "
            "the experiment too, pass the data."
        )
    return serving(dynamics_of(evidence, D), D, sensor)


def _within_a_family(data: Data, D: NoiseLike | None, within: Family) -> Dynamics:
    if not isinstance(within, Family | Model):
        raise InputError(f"within must be a Family, not {type(within).__name__}.")
    if (within.n, within.m) != (data.n, data.m):
        raise InputError(f"within has (states, inputs) = {within.n, within.m}, but the data have {data.n, data.m}.")
    return updated(from_models(within, as_noise(D, data)), data)


def dynamics_of(evidence: Evidence, D: NoiseLike | None) -> Dynamics:
    """The plants that `evidence` and the argument `D` allow. Raises `NoisyDataError` if there are none."""
    noise = as_noise(D, evidence)
    if isinstance(evidence, Model | Family | Scheduled):
        return from_models(evidence, noise)
    if not isinstance(evidence, Plants):
        return from_data(as_data(evidence), BoundedNoise(noise))
    if evidence._dynamics.premises.constraints is not None:  # unlike data, which get a result that says what they lack
        evidence._dynamics.base.require_bounds()
    return evidence._dynamics


def usable_dynamics(evidence: Evidence, D: NoiseLike | None, within: Convex | None = None) -> Dynamics:
    """The dynamics with the rounding `within` a set, for a call that has no result to report an obstacle in."""
    dynamics = dynamics_of(evidence, D)
    if dynamics.obstacle:
        raise InputError(str(dynamics.obstacle))
    return dynamics if dynamics.disturbance.rounding else with_rounding(dynamics, within)


def as_noise(D: NoiseLike | None, evidence: Evidence) -> Convex | None:
    """The argument `D`, which is on the outputs; or that of `Plants`."""
    given = None if D is None else as_disturbance(D, len(evidence._definition.outputs))
    if not isinstance(evidence, Plants):
        return given
    own = evidence.D
    if given is None or (holds(own, given) and holds(given, own)):
        return own
    raise InputError(
        "These Plants bring their own D, and this one differs. Leave D out. For another disturbance after the "
        "experiment, pass plants.in_service(D=...); for another one in it, call consistent_plants again."
    )


def matrix_in(plants: Plants, model: Model | System, name: str) -> Array:
    """[A B c] of a model, provided that it has the size of these plants."""
    given = as_model(model, name)
    if (given.n, given.m) != (plants.n, plants.m):
        raise InputError(f"{name} has (states, inputs) = {given.n, given.m}, but the plants have {plants.n, plants.m}.")
    return matrix_of(given)
