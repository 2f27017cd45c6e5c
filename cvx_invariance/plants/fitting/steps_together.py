"""Noisy readings with their steps together: which plants fit them, and how little disturbance explains them."""

from collections.abc import Callable
from itertools import product

import numpy as np
import scipy.sparse

from ..._arrays import Array, Indices, largest, nonzero
from ..._display import progress
from ...errors import NumericalError
from ...sets import SparseLP, loosest_normals, near_minimiser
from ...systems import Data
from .readings import Readings, RefutedError, tightness

_WINDOWS = 1200  # in one LP, for one output
_PRODUCTS = 400, 1000  # that an LP holds between planes: as a rule, and for the last boxes. They make it much slower
_STRETCH = 20  # windows in a row
_SMALL = 3e-4, 3e-3  # of a reading's error: a smaller product counts as its range; the second, in a large LP
_ROUNDS = 12
_GAINS = 0.005, 0.25  # of its width: what a round must take off the box to be worth another, at the least and the most
_COSTLY = 12_000  # coefficients of an LP, from which it must take the most
_FEW = 5  # unknowns in a row, up to which planes are added where they gain most
_PLANES = 8  # times the square of those unknowns: how many that may be
_WORK = 2e9  # planes, times the square of the coefficients of their LP, which its time follows
_PAIRED = 12  # entries of Z up to which the planes are taken along pairs of axes too
_ROOM = 1e-7  # of a reading's error, so that errors at their very ends leave the LP a point
_SETTLED = 0.003  # of the sensor's error: a gain that is not worth another round
_BEYOND = 1e-6  # of a residual's bound


class Steps:
    """Linear equations for the windows, in unknowns that lie within ±1.

    Those are the entries y of ``Z = middle + radius y``, and then the errors of the readings as shares of their bounds.
    The residuals, as multiples of `units`, are ``offsets + A [y; errors]``, but for the products of the two.
    """

    def __init__(self, readings: Readings, middle: Array, radius: Array, errors: Array | None = None) -> None:
        """The products are taken about these `errors`, or else about none."""
        self.readings, self.middle, self.radius = readings, middle, radius
        outputs, T = readings.targets.shape
        theta, bounds = readings.theta.copy(), readings.bounds
        if errors is not None:
            theta[readings.noisy] -= errors[readings.before]
        self.units = np.maximum(readings.room, 1e-5 * radius @ np.abs(theta))
        self.offsets = ((readings.targets - middle @ readings.theta) / self.units).ravel()
        rows = np.arange(outputs * T).reshape(outputs, T)

        def on_errors(numbers: Indices, factors: Array) -> scipy.sparse.coo_array:
            values = factors * bounds[numbers] / self.units
            places = rows.ravel(), np.broadcast_to(numbers, rows.shape).ravel()
            return scipy.sparse.coo_array((values.ravel(), places), (rows.size, len(bounds)))

        on_y = scipy.sparse.block_diag([-(theta * radius[k, :, None] / self.units[k]).T for k in range(outputs)])
        read = [on_errors(numbers, middle[:, [j]]) for j, numbers in zip(readings.noisy, readings.before, strict=True)]
        self.A = scipy.sparse.hstack([on_y, sum(read, on_errors(readings.after, -np.ones(1)))], format="csr")

    def relaxed(self, most: int = _PRODUCTS[0]) -> tuple[scipy.sparse.csr_array, Array, Array]:
        """``lower <= A x <= upper``, which every plant in the box meets with its errors. The windows' rows come first.

        A product w of y and an error e is a further unknown, between McCormick's four planes. Where it is
        small, or there are more than `most`, it counts as its range.
        """
        readings, (outputs, T) = self.readings, self.readings.targets.shape
        sizes = self.radius[:, readings.noisy, None] * readings.bounds[readings.before] / self.units[:, None]
        kept = sizes.max(axis=2) > _SMALL[0]
        if kept.sum() * T > most:
            kept = sizes.max(axis=2) > _SMALL[1]
        kept &= kept.sum() * T <= most
        blur = readings.blur_after + (np.abs(self.middle) + self.radius) @ readings.blur_before
        room = ((readings.half[:, None] + blur) / self.units + (sizes * ~kept[:, :, None]).sum(axis=1) + _ROOM).ravel()
        k, j, t = np.nonzero(np.repeat(kept[:, :, None], T, axis=2))
        first, count = self.A.shape[1], len(t)
        products = scipy.sparse.coo_array((sizes[k, j, t], (k * T + t, np.arange(count))), (outputs * T, count))
        places = (
            np.ravel_multi_index((k, readings.noisy[j]), self.middle.shape),
            self.middle.size + readings.before[j, t],
        )
        y, e, w = (_picking(columns, first + count) for columns in (*places, first + np.arange(count)))
        planes = [y + e - w, -y - e - w, w + y - e, w - y + e]
        A = scipy.sparse.vstack([scipy.sparse.hstack([self.A, products]), *planes], format="csr")
        lower = np.append(-room - self.offsets, np.full(4 * count, -np.inf))
        return A, lower, np.append(room - self.offsets, np.ones(4 * count))


def _picking(columns: Indices, width: int) -> scipy.sparse.csr_array:
    return scipy.sparse.csr_array((np.ones(len(columns)), (np.arange(len(columns)), columns)), (len(columns), width))


class Enclosure:
    """The supports of that LP, for one box. It keeps the plants that reach them, and calls `count` after each."""

    def __init__(self, readings: Readings, ends: Array, products: int, count: Callable[[], object]) -> None:
        self._ends, self._count, self._hidden = ends, count, readings.hidden
        self._middle = ends.mean(axis=0)
        self._radius = np.abs(ends - self._middle).max(axis=0)
        A, lower, upper = Steps(readings, self._middle, self._radius).relaxed(products)
        self._lp, self._width = SparseLP(A, lower, upper), A.shape[1]
        self.size = A.nnz
        self._points = [np.zeros(self._middle.shape)]
        self._feasible = False

    def box(self) -> Array:
        """The ends of each entry; hidden ones keep theirs. Raises `RefutedError` if the LP has no point at all."""
        found, axes = self._ends.copy(), np.eye(self._middle.shape[1])[self._hidden :]
        for output in range(len(self._middle)):
            found[:, output, self._hidden :] = -self._supports(output, -axes), self._supports(output, axes)
        if (found[0] > found[1]).any():
            raise RefutedError
        return np.clip(found, *self._ends)

    def planes(self, output: int) -> tuple[Array, Array]:
        """``F z <= g`` for one row: along axes in which it is round, along their sums, and where they gain most."""
        entries = self._hidden + np.flatnonzero(self._radius[output, self._hidden :])
        F, g = np.empty((0, self._middle.shape[1])), np.empty(0)
        summed = len(entries) if len(entries) <= 3 else 1 + (len(entries) * len(self._middle) <= _PAIRED)
        for most in (1, summed):
            axes = self._whitened_axes(output, entries)
            directions = _signed(len(entries), most) @ axes
            F, g = np.vstack([F, directions]), np.append(g, self._supports(output, directions))
        wanted = len(g) + min(_PLANES * len(entries) ** 2, _WORK / self.size**2 / len(self._middle))
        while 1 < len(entries) <= _FEW and len(g) < wanted:
            directions = self._loosest(output, entries, axes, F, g)
            if not len(directions):
                break
            F, g = np.vstack([F, directions]), np.append(g, self._supports(output, directions))
        return F, g

    def _loosest(self, output: int, entries: Indices, axes: Array, F: Array, g: Array) -> Array:
        """A few directions along which ``F z <= g`` reaches furthest beyond the hull of the plants that were found.

        The LP's own set lies between the two. They are compared along the `axes`, in which both are round.
        """
        seen = np.array([point[output] for point in self._points[1:]]).reshape(-1, axes.shape[1])
        points = (seen * self._radius[output]) @ axes.T
        middle = points.mean(axis=0)
        rows = F[:, entries] @ np.linalg.inv(axes[:, entries])
        normals = loosest_normals(points - middle, rows, g - F @ self._middle[output] - rows @ middle)
        return np.asarray(normals @ axes)

    def _supports(self, output: int, directions: Array) -> Array:
        """Proven bounds on that row of Z times each direction."""
        terms = directions * self._middle[output]
        reach = [self._reach(output, direction * self._radius[output]) for direction in directions]
        return np.asarray(terms.sum(axis=1) + reach + 4 * np.spacing(np.abs(terms).sum(axis=1)))

    def _reach(self, output: int, on_y: Array) -> float:
        """Where HiGHS fails, the box's own bound stands."""
        c, of_the_box = np.zeros(self._width), float(np.abs(on_y).sum())
        c[output * len(on_y) : (output + 1) * len(on_y)] = on_y
        self._count()
        try:
            found = self._lp.maximize(c)
        except NumericalError:
            return of_the_box
        if found is None:
            if not self._feasible:
                raise RefutedError
            return of_the_box
        self._feasible = True
        self._points.append(found[1][: self._middle.size].reshape(self._middle.shape))
        return min(of_the_box, found[0])

    def _whitened_axes(self, output: int, entries: Indices) -> Array:
        """Directions on these entries of a row, along which the plants so far spread alike."""
        seen = np.array([point[output, entries] for point in self._points])
        spread = seen - seen.mean(axis=0)
        values, vectors = np.linalg.eigh(spread.T @ spread / len(seen) + 1e-6 * np.eye(len(entries)))
        axes = np.zeros((len(entries), self._middle.shape[1]))
        axes[:, entries] = (vectors / np.sqrt(values)).T / self._radius[output, entries]
        return axes


def windows_in_one_lp(readings: Readings) -> int:
    """More outputs make an LP both longer and denser."""
    return max(min(_WINDOWS, 2 * _WINDOWS // len(readings.targets) ** 2), _STRETCH)


def _telling(readings: Readings, ends: Array) -> Readings:
    """The readings of as many stretches as one LP takes, chosen for windows that are nearest to their bounds."""
    wanted = windows_in_one_lp(readings)
    if len(readings.order) <= wanted:
        return readings
    firsts = np.arange(0, len(readings.order), _STRETCH)
    scores = np.maximum.reduceat(tightness(readings, ends)[readings.order], firsts)
    places = np.sort(firsts[largest(scores, wanted // _STRETCH)])[:, None] + np.arange(_STRETCH)
    return readings.only(readings.order[places[places < len(readings.order)]])


def narrowed_by_all_steps(readings: Readings, ends: Array) -> tuple[Array, list[tuple[Array, Array]]]:
    """A smaller box, and for each row of Z some planes ``F z <= g`` that leave out its hidden entries."""
    with progress("Fitting the readings", unit="LP") as bar:
        all_products = readings.before[:, : windows_in_one_lp(readings)].size * len(readings.targets)
        for products in _PRODUCTS[: 1 + (_PRODUCTS[0] < all_products <= _PRODUCTS[1])]:
            for _ in range(_ROUNDS):
                before = np.ptp(ends, axis=0)[:, readings.hidden :]
                enclosure = Enclosure(_telling(readings, ends), ends, products, bar.update)
                ends = enclosure.box()
                gain = np.mean((before - np.ptp(ends, axis=0)[:, readings.hidden :]) / nonzero(before))
                if gain < np.clip(_GAINS[1] * (enclosure.size / _COSTLY) ** 2, *_GAINS):
                    break
        enclosure = Enclosure(_telling(readings, ends), ends, _PRODUCTS[0], bar.update)
        return enclosure.box(), [enclosure.planes(output) for output in range(ends.shape[1])]


def _signed(count: int, most: int) -> Array:
    """The vectors of so many entries -1, 0 and 1, of which at least one and at most `most` are not 0."""
    if most <= 1:
        return np.vstack([np.eye(count), -np.eye(count)])
    return np.array([each for each in product([-1.0, 0.0, 1.0], repeat=count) if 0 < np.count_nonzero(each) <= most])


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


def unexplained_windows(readings: Readings, ends: Array, planes: tuple[scipy.sparse.csr_array, Array]) -> Indices:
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
