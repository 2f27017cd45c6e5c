"""What acts on the plants of a log in service, beside D: lags that have not settled, and measured disturbances."""

from dataclasses import replace

import numpy as np

from .._arrays import Array, Indices, Mask
from ..evidence import frame_of
from ..evidence.lags import remainder, steps_until
from ..sets import Polyhedron, box, extent
from ..uncertainty import Disturbance, Dynamics
from .fitted import FittedPlants
from .obstacles import departure_paces

UNSETTLED = 0.01  # of D: what lags that started wrong may still add once a guarantee starts


def disturbance_on(plants: FittedPlants) -> Disturbance:
    """The experiment's noise, with those parts."""
    frame, found = frame_of(plants.data), plants.noise
    if frame.has_lags and found.D is not None:
        found = replace(found, unsettled=box(UNSETTLED * np.ptp(found.D.bounds, axis=0) / 2))
    if frame.disturbances:
        found = replace(found, within_step=_within_step(plants), next_w=box(*frame.W))
    return found


def _within_step(plants: FittedPlants) -> Polyhedron | None:
    paces = departure_paces(frame_of(plants.data))[plants.regression.hidden]
    moving = np.flatnonzero(paces)
    if not moving.size:
        return None
    pushes = np.zeros(plants.layout.outputs)
    for block in plants.blocks:
        up, down = block.hidden_box(moving)
        Z = plants.fit.Z[np.ix_(block.rows, moving)]
        pushes[block.rows] = np.maximum(Z + up, down - Z) @ paces[moving]
    return box(pushes)


def settling_wait(dynamics: Dynamics, widths: Array) -> int:
    """The steps after which lags that started wrong, by up to these `widths` of z, add no more than is allowed for."""
    layout, unsettled = dynamics.layout, dynamics.disturbance.unsettled
    Z, radius, axes = dynamics.plants.envelope
    depths = np.array([lag for _, lag in layout.entries[layout.z]])
    effects = ((np.abs(Z) + radius @ np.abs(axes))[layout.y, layout.z] * widths)[:, depths > 0]
    allowed = np.maximum(0.0 if unsettled is None else extent(unsettled), 1e-9 * widths[layout.y])

    def settled(steps: Indices) -> Mask:
        errors = remainder(dynamics.frame.memory, depths[depths > 0], steps[:, None]) @ effects.T
        return np.asarray((errors <= allowed).all(axis=1))

    return steps_until(settled)
