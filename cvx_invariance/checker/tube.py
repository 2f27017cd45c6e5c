"""What an implicit set counts as a disturbance, and the check of its rows."""

from itertools import product

import numpy as np

from .._arrays import EPS, TOLERANCE, Array, Indices, once_for_each
from .._display import progress
from ..plants import Dynamics
from ..plants.shapes import PlantSet, Remainder
from ..sets import AnySet, Polyhedron, Projection, box_support, extent, support
from ..systems import InputLimits, reach
from .goal import ARITHMETIC, Bound, Check, pushes_along
from .plans import PlanLaw

_BITS = 20  # to which half-widths are rounded up, so that a shift of the limits asks for the same LPs
_TABLE = 2_000_000  # entries that are worked out at once


class Mismatch:
    """The set W of all ``Z v + d - Ẑ v``: for every allowed Z and d, and every v = [x; u; 1] in the box of `limits`.

    Only its support is needed. For listed plants that is exact. For others, the signals are taken in groups of `group`,
    each at its worst corner and with its own worst plant.
    """

    def __init__(self, dynamics: Dynamics, limits: Polyhedron, group: int) -> None:
        self.dynamics, plants = dynamics, dynamics.plants
        self._lower, self._upper = np.column_stack([limits.bounds, np.ones(2)])
        self._sizes = np.maximum(-self._lower, self._upper)
        middle, half = (self._upper + self._lower) / 2, _rounded_up((self._upper - self._lower) / 2)
        rest = plants.hull.rest
        self._unlisted = rest.radius @ (np.abs(rest.axes @ middle) + np.abs(rest.axes) @ half)
        self._corners: list[Array] = []
        if not Remainder(self._unlisted / half[: dynamics.n]).negligible:
            signals = np.arange(len(half) - 1)
            self._corners = [_corners(half, part) for part in np.array_split(signals, -(-len(signals) // group))]
            self._at_corners = _remembered(dynamics, self._corners)
            self._middle, self._at_middle = middle, _worst(plants, np.array([middle, -middle]))

    def central_plant(self) -> Array:
        """A Ẑ that makes W small, with the middle of D in its constant term."""
        anchors = self.dynamics.plants.hull.stated
        Z = (anchors.min(axis=0) + anchors.max(axis=0)) / 2
        if self._corners:
            y = self.dynamics.layout.y
            for corners, reached in zip(self._corners, self._at_corners, strict=True):
                own = corners.any(axis=0)
                Z[y, own] = (reached @ corners)[y, own] / np.square(corners[:, own]).sum(axis=0)
            up, down = self._at_middle[y].T
            Z[y, -1] += (up - down) / 2 - Z[y] @ self._middle
        Z[:, -1] += self.dynamics.disturbance.middle(np.eye(len(Z)))
        return np.asarray(Z)

    def support(self, Z: Array, H: Array) -> Array:
        """A bound on W along each row of H, for the central plant Z."""
        hull = self.dynamics.plants.hull
        parts = np.array_split(H, 1 + len(H) * hull.anchors[:, 0].size // _TABLE)
        listed = [box_support(part @ (hull.anchors - Z), self._lower, self._upper).max(axis=0) for part in parts]
        spread = np.concatenate(listed) + np.abs(H) @ self._unlisted
        if self._corners:
            pairs = zip(self._corners, self._at_corners, strict=True)
            half = sum((reached - Z @ corners.T).max(axis=1) for corners, reached in pairs)
            up, down = (self._at_middle - np.outer(Z @ self._middle, [1, -1])).T
            spread = np.minimum(spread, box_support(H, -down - half, up + half))
        return np.asarray(spread + pushes_along(self.dynamics, H, self._sizes))


def _rounded_up(values: Array) -> Array:
    mantissas, exponents = np.frexp(values * (1 + 1e-8))
    return np.ldexp(np.ceil(np.ldexp(mantissas, _BITS)), exponents - _BITS)


def _corners(half: Array, signals: Indices) -> Array:
    """The corners of the box ±half in these signals, as rows that are 0 in the others."""
    corners = np.zeros((2 ** len(signals), len(half)))
    corners[:, signals] = np.array(list(product((1, -1), repeat=len(signals)))) * half[signals]
    return corners


def _worst(plants: PlantSet, directions: Array) -> Array:
    """A bound on each entry of Z v, with a column for each direction v. The rows after the outputs shift a history."""
    layout, reached = plants.layout, plants.rough.Z @ directions.T
    with progress("Bounding the plants", layout.outputs, "row") as bar:
        for output in range(layout.outputs):
            reached[output] = plants.worst_along(output, directions)
            bar.update()
    return np.asarray(reached)


@once_for_each
def _answers(base: PlantSet) -> dict[bytes, Array]:
    return {}


def _remembered(dynamics: Dynamics, groups: list[Array]) -> list[Array]:
    """`_worst` at each group's corners. Those have no constant entry, so a shift of coordinates keeps the answer."""
    directions, answers = np.vstack(groups), _answers(dynamics.base)
    only_shifted = all(np.array_equal(each.M[:, :-1], np.eye(*each.M.shape)[:, :-1]) for each in dynamics.maps)
    known = answers if only_shifted and dynamics.base.layout == dynamics.layout else {}
    if (key := directions.tobytes()) not in known:
        known[key] = _worst(dynamics.plants, directions)
    return np.split(known[key], np.cumsum(list(map(len, groups)))[:-1], axis=1)


def check_plans(dynamics: Dynamics, limits: InputLimits, law: PlanLaw, S: AnySet, X: Polyhedron | None) -> Check:
    """Check that after any step, the plan that has moved up keeps every row again. The level is then 1.

    The successor of each row ahead is the same row of the next block, and that of the last block is the row at rest.
    The rows at rest and the box repeat themselves.
    """
    use = float(reach(law.limits, limits.rows).max())
    if refusal := _unfit(dynamics) or _malformed(law, S, X):
        return Check(np.array([np.inf]), use, Bound.TUBE, refusal)
    motion, count, n = law.motion, len(law.limits.A), dynamics.n
    F, boxed = motion.F, 2 * (law.S.P.dim - n)
    rows, b = law.S.P.A[:-boxed], law.S.P.b[:-boxed]
    sizes = np.append(extent(law.limits)[:n], law.S.P.b[-boxed // 2 :])  # the box around ξ

    def beyond(wanted: Array, terms: Array, held: Array) -> Array:
        """How far the wanted rows may exceed those that are held. `terms` bound what round-off acted on."""
        return np.asarray(np.abs(wanted - held) @ sizes + 4 * EPS * terms)

    room = law.limits.b - law.limits.A[:, n:] @ law.gain.k0
    G = law.limits.A @ motion.signals
    first = b[:count] + beyond(G, np.abs(G) @ sizes, rows[:count]) - room
    ahead, central = rows[:-count], np.column_stack([law.model, -law.model[:, n:] @ law.gain.k0])
    reached = b[count:] + beyond(ahead @ F, np.abs(ahead) @ (np.abs(F) @ sizes), rows[count:])
    reached += Mismatch(dynamics, law.limits, law.group).support(central, ahead[:, :n])
    excess = np.vstack([first, (reached - b[:-count]).reshape(-1, count)]) / room
    level = round(1 + float(excess.max(initial=0.0)), 12) if (room > 0).all() else np.inf
    return Check(np.array([level]), use, Bound.TUBE, above_one=ARITHMETIC)


def _unfit(dynamics: Dynamics) -> str:
    """Why no plan can be checked on these dynamics; empty if one can."""
    if dynamics.obstacle:
        return str(dynamics.obstacle)
    if collinear := dynamics.plants.collinear:
        return (
            f"The data are not informative for a plan: in them {collinear.describe(dynamics.definition.signals)}, and "
            "a plan moves each signal on its own."
        )
    if dynamics.disturbance.sensor is not None:
        return "A plan cannot allow for a sensor's errors in service."
    return ""


def _malformed(law: PlanLaw, S: AnySet, X: Polyhedron | None) -> str:
    """What is wrong with the form of the set, on which the check of its steps rests; empty if nothing is."""
    P, m = law.S.P, len(law.gain.K)
    if not (isinstance(S, Projection) and np.array_equal(S.P.A, P.A) and np.array_equal(S.P.b, P.b)):
        return "S is not the set in which the law plans."
    box_rows, count = law.motion.box_rows(), len(law.limits.A)
    blocks, remainder = divmod(len(P.A) - len(box_rows), count)
    if remainder or blocks < 2 or box_rows.shape[1] != P.dim:
        return "The rows of S do not fall into blocks."
    ends = P.b[-len(box_rows) :].reshape(-1, m)
    if not np.array_equal(P.A[-len(box_rows) :], box_rows) or (ends != ends[0]).any():
        return "S does not keep every entry of the plan in the same box."
    if P.A[(blocks - 1) * count : blocks * count, :-m].any():
        return "The rows at rest depend on more than the plan's last entry."
    if not (P.b > 0).all():
        return "S does not hold its steady state."
    if not np.isfinite(extent(law.limits)).all():
        return "The limits that the plans keep are unbounded."
    if X is not None and (support(law.limits, np.pad(X.A, ((0, 0), (0, m)))) > X.b + TOLERANCE * np.abs(X.b)).any():
        return "The limits that the plans keep reach beyond X."
    return ""
