"""A block as a shape that users look at: its points, its vertices and its facets."""

import numpy as np

from .. import _limits
from .._arrays import Array
from ..errors import LimitError
from ..sets import Polyhedron, WarmLP, needed_rows, vertices_within
from ..sets.duality import maxima
from .block import Block

_INSIDE = 1e-6  # of a sample's bound: by so much a plant may pass it, and still count as fitting
_STEPS = 12  # of a random walk, for each dimension
_WALKERS = 500  # at once


def holds(block: Block, E: Array) -> bool:
    """Whether the deviation E lies in the block, for some coefficients of the hidden regressors."""
    A, b = block.inequalities()
    shown, to_y = block.shown()
    room = b + _INSIDE - A[:, shown] @ (to_y @ E.ravel())
    hidden = np.delete(A, shown, axis=1)
    if not hidden.size or (room[~hidden.any(axis=1)] < 0).any():
        return bool((room >= 0).all())
    lp = WarmLP(hidden.shape[1])
    lp.highs.add_rows(hidden, room)
    return lp.maximize(np.zeros(hidden.shape[1])).value > -np.inf


def _far_points(A: Array, b: Array, random: np.random.Generator) -> Array:
    """Points of the block's inequalities that span it. Their last rows are its box."""
    dim = A.shape[1]
    directions = np.vstack([np.eye(dim), random.normal(size=(dim, dim))])
    upper, lower = b[-2 * dim : -dim], -b[-dim:]
    return maxima(np.vstack([directions, -directions]), A[: -2 * dim], b[: -2 * dim], lower, upper)[1]


def sampled(block: Block, count: int, random: np.random.Generator) -> Array:
    """Deviations that are spread nearly evenly over the block, by walks of the kind called hit and run."""
    A, b = block.inequalities()
    if not A.size:
        return block.deviations(np.zeros((count, 0)))
    far = _far_points(A, b, random)
    start, found = far.mean(axis=0), []
    for first in range(0, count, _WALKERS):
        y = np.tile(start, (min(_WALKERS, count - first), 1))
        for _ in range(_STEPS * A.shape[1]):
            # Directions between its own points suit a block that is long, or flat.
            directions = random.normal(size=(len(y), len(far))) @ (far - start)
            slopes, room = directions @ A.T, np.maximum(b - y @ A.T, 0.0)
            lengths = np.divide(room, np.abs(slopes), out=np.full(room.shape, np.inf), where=slopes != 0)
            ahead = np.where(slopes > 0, lengths, np.inf).min(axis=1)
            behind = np.where(slopes < 0, lengths, np.inf).min(axis=1)
            moving = np.isfinite(ahead + behind)
            y[moving] += random.uniform(-behind[moving], ahead[moving])[:, None] * directions[moving]
        found.append(y)
    return block.deviations(np.vstack(found))


def corners(block: Block) -> Array:
    """The deviations at the block's vertices."""
    A, b = block.inequalities()
    found = vertices_within(Polyhedron(A, b), _limits.MEMBERS) if A.size else np.zeros((1, 0))
    if found is None:
        raise LimitError(f"Too many vertices of the plants that fit: the limit is {_limits.MEMBERS:,}.")
    return block.deviations(found)


def row_facets(block: Block, row: int) -> tuple[Array, Array]:
    """``A e <= b`` for the deviation e of one of the block's rows, with no redundant facet."""
    A, b = block.inequalities()
    shown, to_y = block.shown()
    count = len(shown) // len(block.rows)
    if not count:
        return np.empty((0, 0)), np.empty(0)
    own = slice(row * count, (row + 1) * count)
    if count < A.shape[1]:
        shadow = Polyhedron(A, b).__rmatmul__(np.eye(A.shape[1])[shown[own]])
        A, b = shadow.A, shadow.b
    A, b = needed_rows(A, b)
    return A @ to_y[own, own], b
