"""The textbook recursions for sets of a plane, in SciPy alone: a reference where a source has no figure."""

import numpy as np
from scipy.spatial import ConvexHull, HalfspaceIntersection


def step_back(rows, models, X, U, noise, K=None):
    """The rows and the area of the states in X that some input, or u = K x, takes into {rows x <= 1}."""
    lifted = [np.column_stack([X.A, 0 * X.b, -X.b]), np.column_stack([np.zeros((2, 2)), U.A, -U.b])]
    lifted += [np.column_stack([rows @ m.A, rows @ m.B, np.abs(rows) @ noise - 1]) for m in models]
    sides = np.vstack(lifted)  # each row is [a, b, -c] for a x + b u <= c
    if K is not None:
        sides = np.column_stack([sides[:, :2] + sides[:, [2]] @ K, sides[:, 3]])
    hull = ConvexHull(HalfspaceIntersection(sides, np.zeros(sides.shape[1] - 1)).intersections[:, :2])
    return hull.equations[:, :2] / -hull.equations[:, [2]], hull.volume


def maximal_area(models, X, U, noise, K=None):
    """The area of the largest robust invariant set in X, under u = K x or under any law. All hold the origin."""
    rows, last = X.A / X.b[:, None], np.inf
    while True:
        rows, area = step_back(rows, models, X, U, noise, K)
        if last - area < 1e-7:
            return area
        last = area


def backward_area(model, target, X, U, noise, steps):
    """The area of the states from which `target` can be reached in so many steps."""
    rows = target.A / target.b[:, None]
    for _ in range(steps):
        rows, area = step_back(rows, [model], X, U, noise)
    return area
