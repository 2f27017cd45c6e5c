"""The measured signals p with which a plant's matrices move, and the polytope P that holds them."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .. import _limits
from .._arrays import Array, nonzero, vector
from .._display import counted, interval, listed
from ..errors import InputError
from ..sets import SetLike, as_polyhedron, is_bounded, require_a_point

_ON_P = 1e-9  # of P's width: what round-off may add to a p on its boundary
_SUM = 1e3  # how much more it weighs that the weights sum to 1, than that they reach a p outside P


class Schedule(NamedTuple):
    """The signals' names, the vertices of P, and whether p moves B. In a log, no vertices stand for P as logged."""

    names: tuple[str, ...]
    corners: tuple[tuple[float, ...], ...] = ()
    inputs: bool = False

    def within(self, P: SetLike) -> "Schedule":
        """The same signals, within P."""
        given = as_polyhedron(P, "P", None)
        if given.dim != len(self.names):
            raise InputError(f"P has {counted(given.dim, 'dimension')}, but p has {len(self.names)}.")
        require_a_point(given, "P")
        if not is_bounded(given):
            raise InputError("P is unbounded. Give the range that p keeps to.")
        corners = given.vertices
        _limits.require(len(corners), _limits.CORNERS, "vertices of P")
        return self._replace(corners=tuple(dict.fromkeys(map(tuple, corners.tolist()))))

    def weights(self, p: ArrayLike) -> tuple[Array, bool]:
        """Weights of the vertices whose mix is p, and whether p lies in P. If it does not, the mix is near it."""
        from scipy.optimize import nnls

        corners, given = np.array(self.corners), vector(p, "p", len(self.names))
        lower, upper = corners.min(axis=0), corners.max(axis=0)
        scale = nonzero(np.where(upper > lower, upper - lower, np.abs(upper)))
        offsets = (corners - np.clip(given, lower, upper)) / scale
        weights = nnls(np.vstack([offsets.T, np.full(len(corners), _SUM)]), np.append(np.zeros(len(given)), _SUM))[0]
        weights /= weights.sum()
        return weights, bool((np.abs(weights @ corners - given) <= _ON_P * scale).all())

    def describe(self) -> str:
        """P in words."""
        corners = np.array(self.corners)
        ranges = zip(self.names, corners.min(axis=0), corners.max(axis=0), strict=True)
        text = listed(f"{name} from {interval(low, high)}" for name, low, high in ranges)
        return text if len(self.names) == 1 else f"{text}, with {len(corners)} vertices"

    def describe_corner(self, corner: ArrayLike) -> str:
        """``p1 = 0.5, p2 = -1``."""
        return ", ".join(f"{name} = {value:.6g}" for name, value in zip(self.names, np.ravel(corner), strict=True))

    def products(self, n: int, m: int, affine: bool) -> list[tuple[int, int]]:
        """The further regressors, as pairs of an entry of p and the entry of [x; u; 1] that it multiplies."""
        moved = [*range(n + m if self.inputs else n), *([n + m] if affine else [])]
        return [(signal, entry) for signal in range(len(self.names)) for entry in moved]


def as_schedule(count: int, names: tuple[str, ...] = ()) -> Schedule:
    """A schedule of `count` signals, which are by default named p1, p2, ...."""
    _limits.require(count, _limits.SCHEDULE, "scheduling signals")
    return Schedule(names or tuple(f"p{index + 1}" for index in range(count)))


def common_schedule(schedules: list[Schedule | None]) -> Schedule | None:
    """The schedule of joined runs, provided that they agree where they state anything."""
    if len({0 if each is None else len(each.names) for each in schedules}) > 1:
        raise InputError("The runs must have the same scheduling signals.")
    stated = [each for each in schedules if each and (each.corners or each.inputs)]
    if len({each[1:] for each in stated}) > 1:
        raise InputError("The runs are scheduled within different sets. Join first, then call scheduled_within.")
    return stated[0] if stated else schedules[0]
