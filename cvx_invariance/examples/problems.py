"""A fixed suite of problems. `docs/gallery.md` gives the sources of its published plants."""

from __future__ import annotations

from typing import NamedTuple

import cvxpy as cp
import numpy as np

from .._arrays import Array
from ..constraints.knowledge import plants_where
from ..errors import InputError
from ..plants import consistent_plants
from ..problems.classes import ControlInvariance, MinLambda, ModelBased, NominalContractivity, RobustInvariance
from ..problems.ellipsoidal import EllipsoidalInvariance
from ..problems.polytopic import PolytopicInvariance
from ..problems.problem import Problem
from ..sets import Ellipsoid, Polyhedron, box, spread_normals
from ..systems import Data, Family, Model
from .plants import paper


class Size(NamedTuple):
    """The samples of an experiment, the states of a random plant, and the facets of a round set or a template."""

    samples: int
    states: int
    facets: int


_SIZES = {"small": Size(30, 3, 16), "medium": Size(300, 6, 48), "large": Size(3000, 10, 128)}
_NOISE = 0.02


def suite(size: str = "small") -> dict[str, Problem]:
    """Named problems for `compare`, over every problem class, method and noise model. Each has a certified answer.

    They are the same on every call. A name gives the plant, and then what sets the problem apart. The plants are those
    of the gallery, and a random one.

    Parameters
    ----------
    size : {"small", "medium", "large"}
        Experiments have 30, 300 or 3,000 samples. The random plant has 3, 6 or 10 states, and round sets and templates
        have 16, 48 or 128 facets. The larger sizes call for a `time_limit`.

    Examples
    --------
    >>> problems = ci.examples.suite()
    >>> round(problems["paper, as printed"].solve().lam, 3)
    0.758
    """
    if not isinstance(size, str) or size not in _SIZES:
        raise InputError(f'size must be "small", "medium" or "large", not {size!r}.')
    chosen = _SIZES[size]
    return _of_the_paper(chosen) | _under_each_noise(chosen) | _of_a_random_plant(chosen) | _of_the_gallery(chosen)


def _samples(model: Model, sizes: tuple[float, float], count: int, noise: float = 0.0) -> tuple[Array, Array, Array]:
    """U0, X0 and X1, for states and inputs that are scattered within these sizes."""
    random = np.random.default_rng(0)
    x, u = (random.uniform(-size, size, (rows, count)) for size, rows in zip(sizes, model.B.shape, strict=True))
    return u, x, model.A @ x + model.B @ u + random.uniform(-noise, noise, x.shape)


def _of_the_paper(size: Size) -> dict[str, Problem]:
    example = paper()
    S, U = example.S, example.U
    u, x, following = _samples(example.model, (5, 5), size.samples)
    exact, rounded = Data(u, x, following), Data(u.round(3), x.round(3), following.round(3))
    noisy = Data(*_samples(example.model, (5, 5), size.samples, _NOISE))
    return {
        "paper, as printed": MinLambda(exact, S, U, method="paper"),
        "paper, a given level": NominalContractivity(exact, S, U, lam=0.84, method="dual"),
        "paper, rounded": MinLambda(rounded, S, U, method="exact"),
        "paper, Proposition 1": RobustInvariance(noisy, S, U, D=_NOISE, method="paper"),
        "paper, any law": ControlInvariance(noisy, S, U, D=_NOISE),
    }


def _under_each_noise(size: Size) -> dict[str, Problem]:
    example = paper()
    S, U = example.S, example.U
    u, x, following = _samples(example.model, (5, 5), size.samples, _NOISE)
    data, in_a_ball = Data(u, x, following), Ellipsoid(2 * _NOISE**2 * np.eye(2))
    by_energy = consistent_plants(data, energy=size.samples * _NOISE**2)
    A, B = cp.Variable((2, 2)), cp.Variable((2, 1))
    known = plants_where(A, B, [B[0] == 0, cp.trace(A) == 2], among=consistent_plants(data, _NOISE))
    misread = Data(u, x + np.random.default_rng(1).uniform(-_NOISE, _NOISE, x.shape), following)
    return {
        "paper, a box of noise": RobustInvariance(data, S, U, D=_NOISE, method="exact"),
        "paper, a ball of noise": RobustInvariance(data, S, U, D=in_a_ball),
        "paper, an energy bound": RobustInvariance(by_energy.in_service(D=_NOISE), S, U),
        "paper, linear knowledge": RobustInvariance(known, S, U),
        "paper, a noisy sensor": RobustInvariance(consistent_plants(misread, sensor=_NOISE), S, U),
        "paper, ellipsoid by energy": EllipsoidalInvariance(data, S, U, D=_NOISE, method="energy"),
    }


def _of_a_random_plant(size: Size) -> dict[str, Problem]:
    """The problems of a plant that is made from a gain with the level 0.7 on the unit cube, using 0.8 of U."""
    n, random = size.states, np.random.default_rng(0)
    loop, K, B = random.normal(size=(n, n)), random.normal(size=(2, n)), random.normal(size=(n, 2))
    loop, K = (share * M / np.abs(M).sum(axis=1).max() for share, M in ((0.7, loop), (0.8, K)))
    model, cube, U = Model(loop - B @ K, B), box(np.ones(n)), box([1, 1])
    exact, noisy = (Data(*_samples(model, (1, 1), size.samples, noise)) for noise in (0.0, _NOISE / 4))
    return {
        "random, exact data": MinLambda(exact, cube, U, method="dual"),
        "random, a box around the plants": RobustInvariance(noisy, cube, U, D=_NOISE / 4, method="box"),
        "random, ellipsoid of the model": EllipsoidalInvariance(model, 20 * cube, U, lam=0.6, method="nominal"),
        "random, ellipsoid by rows": EllipsoidalInvariance(noisy, 20 * cube, U, D=_NOISE / 4, lam=0.7, method="rows"),
    }


def _of_the_gallery(size: Size) -> dict[str, Problem]:
    disc = Polyhedron(spread_normals(size.facets, 2), np.ones(size.facets))
    family = Family(Model([[a, 0.15], [0.1, 1]], [0.1, b]) for a in (0.9, 1.1) for b in (1.0, 1.2))
    cis2m = Model([[1.0, 0.2], [0.0, 1.0]], [0.22, 0.2])
    cctmpc = Model([[1.1, 1.0], [0.0, 1.0]], [0.5, 1])
    attar = Model([[0.7969, -0.2247], [0.1798, 0.9767]], [0.1271, 0.0132])
    attar_data = Data(*_samples(attar, (10, 3), size.samples, 0.005))
    pendulum, template = _pendulum(size.samples), size.facets
    return {
        "Raković, a round set": ModelBased([[1, 1], [0, 1]], [1, 1], disc, box(3), D=0.05, method="vertex"),
        "Chen, a family": PolytopicInvariance(family, box([8, 8]), box(4), D=0.1, template=template),
        "cis2m, a template": PolytopicInvariance(cis2m, box([5, 5]), box(2), template=template),
        "CCTMPC, lopsided limits": PolytopicInvariance(
            cctmpc, box([-5, -2], [5, 3]), box(-1, 2), D=[0, 0.5], template=template
        ),
        "Attar, a template from data": PolytopicInvariance(
            attar_data, box([10, 10]), box(3), D=0.005, template=template
        ),
        "pendulum, scheduled": PolytopicInvariance(pendulum, box([2, 5]), box(10), D=0.01, template=template),
    }


def _pendulum(count: int) -> Data:
    """Samples of an upright pendulum, which is linear once p = sin x / x is measured."""
    u, x, following = _samples(Model([[1, 0.1], [0, 0.999]], [0, 0.1]), (2, 10), count, 0.01)
    following[1] += 0.98 * np.sin(x[0])
    return Data(u, x, following, schedule=np.sinc(x[0] / np.pi)).scheduled_within(box(np.sin(2) / 2, 1))
