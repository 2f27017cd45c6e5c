"""How little disturbance explains readings that have errors: in all, or beyond a bound at each step."""

import numpy as np
import scipy.sparse

from .._arrays import Array, Indices, nonzero
from .._display import progress
from ..errors import NumericalError
from ..evidence import Data
from ..sets import SparseLP, near_minimiser
from .readings import Readings
from .steps_together import Steps, windows_in_one_lp

_ROUNDS = 12
_SETTLED = 0.003  # of the sensor's error: a gain that is not worth another round
_BEYOND = 1e-6  # of a residual's bound


def least_disturbance(data: Data, sensor: Array) -> Array:
    """Half-widths of D with which some plant and errors explain the data. A smaller D may do so too.

    The product of the plant and the errors is linearised about the best pair so far, in a box that shrinks.
    """
    readings = Readings.of(data, None, sensor)
    outputs = len(sensor)
    Z = np.clip(np.linalg.lstsq(readings.theta.T, readings.targets.T)[0].T, *readings.known)
    radius = np.outer(np.ptp(readings.targets, axis=1), 1 / nonzero(np.abs(readings.theta).max(axis=1)))
    errors = np.zeros(len(readings.bounds))
    best = _largest_residuals(readings, Z, errors)
    units = nonzero(np.where(sensor > 0, sensor, best))
    with progress("Estimating the disturbance", unit="LP") as bar:
        for _ in range(_ROUNDS):
            ends = np.clip([Z - radius, Z + radius], *readings.known)
            steps = Steps(readings, ends.mean(axis=0), np.ptp(ends, axis=0) / 2, errors)
            try:
                point, shares = _least_shares(steps, best, best / units)
            except NumericalError:  # the best so far still explains the data
                break
            y, share = np.split(point, [Z.size])
            tried = steps.middle + steps.radius * y.reshape(Z.shape), share * readings.bounds
            found = _largest_residuals(readings, *tried)
            promised, gained = ((best - each) / units for each in (best * shares, found))
            if gained.sum() > 0:
                (Z, errors), best = tried, found
            if promised.sum() < _SETTLED * outputs:
                break
            if gained.sum() < promised.sum() / 2:
                radius = np.minimum(radius, np.abs(y).max() * steps.radius) / 3
            bar.update()
    return best


def _least_shares(steps: Steps, best: Array, costs: Array) -> tuple[Array, Array]:
    """The unknowns of these steps, and the shares of each output's `best` residual that they need, at least cost."""
    count, outputs = steps.A.shape[1], len(best)
    allowed = scipy.sparse.block_diag((best[:, None] / steps.units)[:, :, None])
    A = scipy.sparse.block_array([[steps.A, -allowed], [-steps.A, -allowed]])
    lower, upper = np.repeat([[-1.0, 0.0], [1.0, 2.0]], [count, outputs], axis=1)
    c, b = np.append(np.zeros(count), costs), np.append(-steps.offsets, steps.offsets)
    point, shares = np.split(near_minimiser(c, A, b, lower, upper), [count])
    return point, shares


def _largest_residuals(readings: Readings, Z: Array, errors: Array) -> Array:
    product = Z[:, readings.noisy] @ errors[readings.before]
    residuals = readings.targets - errors[readings.after] - Z @ readings.theta + product
    return np.asarray(np.abs(residuals).max(axis=1))


def _least_widening(A: scipy.sparse.csr_array, lower: Array, upper: Array, most: Array) -> Array:
    """How far the first rows of ``lower <= A x <= upper`` must widen, each up to its `most`, for the least sum."""
    half, free = scipy.sparse.diags_array(most / 2, shape=(len(lower), len(most))), np.full(len(lower), np.inf)
    middle = half @ np.ones(half.shape[1])
    rows = scipy.sparse.block_array([[A, -half], [A, half]], format="csr")
    lp = SparseLP(rows, np.append(-free, lower - middle), np.append(upper + middle, free))
    found = lp.maximize(np.append(np.zeros(A.shape[1]), -most))
    if found is None:
        raise NumericalError("HiGHS lost the errors that explain the readings.")
    shares = (np.clip(found[1][A.shape[1] :], -1.0, 1.0) + 1) / 2
    return np.asarray(shares * most)


def unexplained(readings: Readings, ends: Array, planes: tuple[scipy.sparse.csr_array, Array]) -> Indices:
    """Windows that need more than D, where one plant within these ends and planes must explain each long stretch.

    If there are any, no such plant explains the readings. Which ones get the blame is a choice: those of least sum.
    """
    middle, radius = ends.mean(axis=0), np.ptp(ends, axis=0) / 2
    F = planes[0] @ scipy.sparse.diags_array(radius.ravel())
    norms = nonzero(abs(F).max(axis=1).toarray()) if F.shape[0] else np.empty(0)
    F, g = scipy.sparse.diags_array(1 / norms) @ F, (planes[1] - planes[0] @ middle.ravel()) / norms + _BEYOND
    outputs, found = len(middle), []
    for windows in np.array_split(readings.order, 1 + len(readings.order) // windows_in_one_lp(readings)):
        steps = Steps(readings.only(windows), middle, radius)
        A, lower, upper = steps.relaxed()
        A = scipy.sparse.vstack(
            [A, scipy.sparse.hstack([F, scipy.sparse.csr_array((len(g), A.shape[1] - F.shape[1]))])]
        )
        most = np.abs(steps.offsets) + abs(steps.A).sum(axis=1)
        widening = _least_widening(A, np.append(lower, np.full(len(g), -np.inf)), np.append(upper, g), most)
        found.append(windows[(widening > _BEYOND).reshape(outputs, -1).any(axis=0)])
    return np.sort(np.concatenate(found))
