"""Points well inside limits that need not hold the origin."""

import numpy as np

from .._arrays import Array, nonzero
from ..constraints.parametrisation import input_scale
from ..sets import Polyhedron, as_limits, box, is_bounded, support
from ..sets.lp import WarmLP
from ..uncertainty import Plants
from .find import closed

_FAR = 1000  # an open side of U is closed at this many times the input that crosses X in one step


def inside(P: Polyhedron) -> Array:
    """A point in the interior of P, which may be unbounded."""
    lower, upper = P.bounds
    ends = np.abs(P.b)[:, None] / np.where(P.A != 0, np.abs(P.A), np.inf)
    reach = 2 * P.dim * nonzero(ends.max(axis=0, initial=0.0))
    near = box(np.where(np.isinf(lower), -reach, lower), np.where(np.isinf(upper), reach, upper))
    return np.asarray((P & near).vertices.mean(axis=0))


def bounded_limits(plants: Plants, X: Polyhedron, U: Polyhedron) -> tuple[Polyhedron, Polyhedron]:
    """X and U with their open sides closed far away."""
    if is_bounded(X) and is_bounded(U):
        return X, U
    x, u = (np.zeros(each.dim) if (each.b > 0).all() else inside(each) for each in (X, U))
    S = closed(as_limits(X - x, "X", None), plants, as_limits(U - u, "U", None))
    far = np.where(np.isinf(U.bounds), _FAR * nonzero(input_scale(plants, S)), np.inf)
    return S + x, U & box(u - far[0], u + far[1])


def resting_centre(plants: Plants, S: Polyhedron, U: Polyhedron) -> Array:
    """The steady state of the central plant that lies deepest in the bounded S; or, with none inside, its middle."""
    layout, sizes = plants.layout, np.concatenate([np.ptp(S.bounds, axis=0), np.ptp(U.bounds, axis=0)])
    middle = np.concatenate([inside(S), inside(U), [1.0]])
    drift = plants.significant() - np.eye(plants.n, layout.size)
    push = drift @ middle + plants.disturbance_middle(np.eye(plants.n))
    lp, rest = WarmLP(layout.size), drift[:, :-1] * sizes / sizes[layout.z, None]
    lp.highs.add_rows(np.pad(rest, ((0, 0), (0, 1))), -push / sizes[layout.z], -push / sizes[layout.z])
    for P, part, share in ((S, layout.z, 1.0), (U, layout.u, 0.3)):
        widths, rows = nonzero(P.b + support(P, -P.A)), np.zeros((len(P.A), layout.size))
        rows[:, part], rows[:, -1] = P.A * sizes[part] / widths[:, None], share
        lp.highs.add_rows(rows, (P.b - P.A @ middle[part]) / widths)
    best = lp.maximize(np.eye(layout.size)[-1])
    return np.asarray(
        middle[layout.z] + (sizes[layout.z] * best.point[layout.z] if 0.02 < best.value < np.inf else 0.0)
    )
