"""Whether one step in service refutes the assumptions."""

import numpy as np

from .._arrays import Array, nonzero
from ..checker import shortest
from ..errors import NumericalError
from ..plants import Dynamics
from ..plants.fitting import regression_of
from ..systems import Data

_BLUR = 1e-9  # of the terms in an output's equation: what round-off, and the LPs' tolerances, may add
_ROUNDS = 30


def is_impossible(dynamics: Dynamics, step: Array, y: Array) -> bool:
    """Whether no allowed plant and disturbance take `step`, [z; u; 1], to the outputs y, even allowing for rounding.

    All that they can give is convex. It looks for a direction in which y lies beyond that, by turns with the
    furthest point along the last direction, as in the method of Gilbert (1966).
    """
    if dynamics.plants.collinearities.broken_by(step[:, None]):  # the data say nothing of such a step
        return False
    outputs, blur = len(y), _allowance(dynamics, step, y)
    units = blur + dynamics.disturbance.extent[:outputs]
    directions, beyond = np.vstack([np.eye(outputs), -np.eye(outputs)]), np.empty((0, outputs))
    try:
        for _ in range(_ROUNDS):
            gaps = (y - _furthest(dynamics, step, directions / units) - np.sign(directions) * blur) / units
            if ((gaps * directions).sum(axis=1) > 0).any():
                return True
            beyond = np.vstack([beyond, gaps])
            if not beyond.any(axis=1).all():
                return False
            directions = shortest(-beyond, -np.ones(len(beyond)))[None]
    except NumericalError:  # y lies among those points
        pass
    return False


def _furthest(dynamics: Dynamics, step: Array, directions: Array) -> Array:
    """For each direction, the next outputs that lie furthest along it."""
    in_z = directions @ np.eye(directions.shape[1], dynamics.n)
    reached = dynamics.plants.furthest(in_z[:, :, None] * step) @ step + dynamics.disturbance.furthest(in_z)
    return np.asarray(reached[:, dynamics.layout.y])


def _allowance(dynamics: Dynamics, step: Array, y: Array) -> Array:
    """How far each output may seem off: ``ν₁ + |Z| ν₀`` for the readings' rounding and errors ν, and round-off."""
    definition, layout = dynamics.definition, dynamics.layout
    effects = dynamics.plants.rough.magnitudes[layout.y]
    before, after = step + np.array([*definition.x, *definition.u, 0.0]), y + definition.y
    blur = _BLUR * (np.abs(after) + effects @ (np.abs(before) + np.abs(step)))
    rounding = np.zeros(len(definition.names))  # the filter knows its own inputs exactly
    if data := dynamics.premises.data:
        readings = {k: [before[k], after[k]] for k in range(layout.outputs)}
        readings |= {int(definition.sources[k]): [before[k]] for k in range(layout.n)[layout.w]}
        for signal, values in readings.items():
            rounding[signal] = _rounding(data, signal, np.array(values))
    misreading = dynamics.disturbance.misreading
    blur += misreading[layout.y] + effects[:, layout.z] @ misreading
    return nonzero(blur + rounding[layout.y] + effects[:, :-1] @ rounding[definition.sources])


def _rounding(data: Data, signal: int, readings: Array) -> float:
    """The rounding error of a reading, as in the log; or 0 if only the log's digits showed it, and these have more."""
    runs = zip(data._log.records, regression_of(data).resolutions, strict=True)
    applying = [found[signal] for record, found in runs if record.declared[signal] or found[signal].shows_in(readings)]
    return max((float(resolution.error(readings).max()) for resolution in applying), default=0.0)
