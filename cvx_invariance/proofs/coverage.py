"""Which results and plants have an exact proof. All others are refused by name."""

from typing import cast

import numpy as np

from .. import _limits, exact
from .._arrays import TOLERANCE
from .._hints import Hint
from ..advice import confirmed_dynamics, require_certified
from ..checker import ResultData
from ..errors import InputError, LimitError
from ..evidence import PlantLike
from ..plants import Dynamics, Premises
from ..plants.fitting import regression_of
from ..sets import Ellipsoid, Polyhedron, extent, is_box, vertices_within

_COVERED = "They cover a polytope with a gain or a vertex law, from a model, a family, or data with a box as D."


def uncovered(what: str) -> InputError:
    """The refusal."""
    return InputError(f"Exact proofs do not cover {what}. {_COVERED}")


def covered_set(parts: ResultData) -> Polyhedron:
    """S, if the result is of a kind and a size that the checker takes."""
    require_certified(parts, "it has no proof")
    setting, S = parts.setting, parts.proven[1].S
    frame, experiment = setting.frame, setting.noise
    if not isinstance(S, Polyhedron):
        raise uncovered("an ellipsoid")
    for what, is_there in {
        f"memory, which design leaves out with {Hint('memory', 0)}": frame.has_lags,
        "measured disturbances": frame.disturbances,
        "a schedule": frame.schedule,
        "a noisy sensor in service": setting.sensor is not None,
        experiment.noun: not experiment.bounds_residuals,
        "an ellipsoid as D": isinstance(setting.D, Ellipsoid) or isinstance(experiment.D, Ellipsoid),
    }.items():
        if is_there:
            raise uncovered(what)
    _limits.require(frame.layout.size - 1, exact.SIGNALS, "states and inputs for an exact proof")
    _limits.require(len(S.A), exact.ROWS, "facets for an exact proof")
    if vertices_within(S, exact.VERTICES) is None:
        raise LimitError(f"Too many vertices for an exact proof: S has more than the limit of {exact.VERTICES:,}.")
    return S


def covered_dynamics(parts: ResultData, plant: PlantLike) -> Dynamics:
    """Those of the plant, if it is the result's own, and of a kind that the checker takes."""
    dynamics = confirmed_dynamics(parts, plant)
    if what := _uncovered_in(dynamics.premises):
        raise uncovered(what)
    if not _gave(dynamics, parts):
        raise InputError("This is not the plant that the result was made from, though the law holds for it too.")
    return dynamics


def _uncovered_in(premises: Premises) -> str:
    data, noise = premises.data, premises.noise
    if not noise.bounds_residuals:
        return noise.noun
    if premises.constraints is not None:
        return "plants_where"
    if premises.within:
        return "a family that data have cut (within)"
    if data is None:
        return ""
    if data._log.known is not None:
        return "known entries (knowing)"
    if regression_of(data).ties:
        return f"collinear signals, and in these data {regression_of(data).describe_ties()}"
    return "" if noise.D is None or is_box(noise.D) else "data with a D that is no box"


def _gave(dynamics: Dynamics, parts: ResultData) -> bool:
    """Whether these plants have the result's level on every facet; or its central closed loop, and no higher level."""
    (law, certificate), levels = parts.proven, parts.checked_on(dynamics).levels
    if certificate.levels is not None and np.allclose(levels, certificate.levels, rtol=0, atol=TOLERANCE):
        return True
    if parts.closed_loop is None or levels.max() > cast("float", parts.lam) + TOLERANCE:
        return False
    plants, sizes = dynamics.around(parts.centre).plants, np.append(extent(certificate.centred), 1.0)
    gaps = (np.abs(law.closed_loop(Z) - parts.closed_loop.matrix) @ sizes for Z in (plants.rough.Z, plants.member))
    return any((gap <= TOLERANCE * sizes[:-1]).all() for gap in gaps)
