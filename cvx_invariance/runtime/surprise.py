"""Whether one step in service refutes the assumptions."""

import numpy as np

from .._arrays import Array, nonzero
from ..errors import InputError, NumericalError
from ..evidence import Data, log_of
from ..sets import extreme_points
from ..uncertainty import PlantSet, regression_of
from .safe_inputs import shortest

_BLUR = 1e-9  # of the terms in an output's equation: what round-off, and the LPs' tolerances, may add
_ROUNDS = 30


def is_impossible(plants: PlantSet, step: Array, y: Array) -> bool:
    """Whether no allowed plant and disturbance take `step`, [z; u; 1], to the outputs y, even allowing for rounding.

    All that they can give is convex. It looks for a direction in which y lies beyond that, by turns with the
    furthest point along the last direction, as in the method of Gilbert (1966).
    """
    outputs, blur = plants.outputs, _allowance(plants, step, y)
    units = blur + plants.disturbance_extent[:outputs]
    directions, beyond = np.vstack([np.eye(outputs), -np.eye(outputs)]), np.empty((0, outputs))
    try:
        for _ in range(_ROUNDS):
            gaps = (y - _furthest(plants, step, directions / units) - np.sign(directions) * blur) / units
            if ((gaps * directions).sum(axis=1) > 0).any():
                return True
            beyond = np.vstack([beyond, gaps])
            if not beyond.any(axis=1).all():
                return False
            directions = shortest(-beyond, -np.ones(len(beyond)))[None]
    except (NumericalError, InputError):  # y lies among those points, or the data say nothing of such a step
        pass
    return False


def _furthest(plants: PlantSet, step: Array, directions: Array) -> Array:
    """For each direction, the next outputs that lie furthest along it."""
    outputs = plants.outputs
    in_z = np.pad(directions, ((0, 0), (0, plants.n - outputs)))
    found = (plants.furthest(in_z[:, :, None] * step) @ step)[:, :outputs]
    if plants.acting is None:
        return np.asarray(found)
    return np.asarray(found + extreme_points(plants.acting, in_z[:, plants.pushed])[:, :outputs])


def _allowance(plants: PlantSet, step: Array, y: Array) -> Array:
    """How far each output may seem off: ``ν₁ + |Z| ν₀`` for the readings' rounding ν, and round-off."""
    frame, (Z, radius, axes) = plants.frame, plants.rough
    effects = (np.abs(Z) + radius @ np.abs(axes))[: plants.outputs]
    before, after = step + np.array([*frame.x, *frame.u, 0.0]), y + frame.y
    blur = _BLUR * (np.abs(after) + effects @ (np.abs(before) + np.abs(step)))
    if plants.data is None:
        return nonzero(blur)
    readings = {k: [before[k], after[k]] for k in range(plants.outputs)}
    readings |= {int(frame.sources[k]): [before[k]] for k in range(plants.n)[plants.layout.w]}
    rounding = np.zeros(len(frame.names))  # the filter knows its own inputs exactly
    for signal, values in readings.items():
        rounding[signal] = _rounding(plants.data, signal, np.array(values))
    return nonzero(blur + rounding[: plants.outputs] + effects[:, :-1] @ rounding[frame.sources])


def _rounding(data: Data, signal: int, readings: Array) -> float:
    """That of the log; or 0 if only its digits showed it, and these readings have more."""
    runs = zip(log_of(data).records, regression_of(data).resolutions, strict=True)
    applying = [found[signal] for record, found in runs if record.declared[signal] or found[signal].shows_in(readings)]
    return max((float(resolution.error(readings).max()) for resolution in applying), default=0.0)
