"""The campaign's judge: rational arithmetic on points, with no LP and nothing from the library."""

from fractions import Fraction

import numpy as np
from scipy.spatial import HalfspaceIntersection

SLACK = Fraction(1, 10**6)
exact = np.vectorize(Fraction, otypes=[object])


def corners_of(S):
    """The vertices of {S x <= 1}, without the library."""
    if S.shape[1] == 1:
        return np.array([[1 / S.max()], [1 / S.min()]])
    return HalfspaceIntersection(np.column_stack([S, -np.ones(len(S))]), np.zeros(S.shape[1])).intersections


def peak(rows, points, offsets):
    """The largest entry of rows @ points.T + offsets. Floats only pick the pairs that are worth exact arithmetic."""
    rough = rows.astype(float) @ points.T + offsets.astype(float)[:, None]
    near = np.argsort(-rough, axis=None)[:40]
    return max(
        rows[i] @ exact(points[j]) + offsets[i] for i, j in zip(*np.unravel_index(near, rough.shape), strict=True)
    )


def figures(plants, law, S, points, U, noise):
    """The level and input use of the law [K k0] on the hull of `points`, for each plant [A B c] and row of `noise`."""
    n, S = points.shape[1], exact(S)
    signals = exact(np.vstack([np.eye(n, n + 1), law, np.eye(n + 1)[-1]]))
    points, pushes = np.column_stack([points, np.ones(len(points))]), (S @ exact(noise).T).max(axis=1)
    level = max(peak(S @ (exact(Z) @ signals), points, pushes) for Z in plants)
    return level, peak(exact(U) @ signals[n:-1], points, exact(np.zeros(len(U))))


def is_false(result, goal, level, use):
    """Whether the true figures exceed those that a certified result states, or its goal."""
    return bool(level > Fraction(min(result.lam, goal)) + SLACK or use > Fraction(min(result.input_use, 1)) + SLACK)
