"""Random cases in which the library finds the set: plants with a history, and minimal sets."""

import numpy as np
import scipy.linalg

import cvx_invariance as ci

from .cases import Case, Outcome, draw, rounded
from .rational import corners_of, figures, is_false


def _judged(result, plants, law, S, U, noise, goal):
    broken = is_false(result, goal, *figures(plants, law, S, corners_of(S), U, noise))
    return Outcome(result.status, broken, False, result.reason)


def history(seed):
    """`find_set` on the outputs of y+ = Z [z; u; 1] + d. Under held=False, each sample of a step has its own effect."""
    random = np.random.default_rng([seed, 3])
    outputs, m, p, q = [
        (1, 1, 1, 0),
        (1, 1, 0, 1),
        (1, 1, 1, 1),
        (1, 1, 2, 1),
        (1, 2, 1, 1),
        (2, 1, 1, 0),
        (2, 2, 0, 1),
    ][random.integers(7)]
    every, n = int(random.choice([1, 1, 2, 3])), outputs * (p + 1) + m * q
    own = random.normal(size=(outputs, outputs * (p + 1)))
    own *= random.uniform(0.5, 0.99) / np.abs(own).sum(axis=1, keepdims=True)
    effects = random.normal(size=(outputs, m, every * (q + 1))) / every  # of each sample, the latest first
    affine, size = bool(random.integers(2)), random.choice([0, 0.002, 0.02])
    c, T = affine * random.normal(size=outputs) * 0.03, every * int(random.choice([30, 100, 300]))
    u, y = np.repeat(random.uniform(-1, 1, (T, m)), random.integers(1, 6, T), axis=0)[:T], np.zeros((T, outputs))
    first = every * (max(p, q) + 1)
    for t in range(first, T):
        earlier = np.concatenate([y[t - every * lag] for lag in range(1, p + 2)])
        pushed = np.einsum("oik,ki->o", effects, u[t - every * (q + 1) : t][::-1])
        y[t] = own @ earlier + pushed + c + size * np.clip(random.uniform(-1.5, 1.5, outputs), -1, 1)
    how = ["none", "none", 3, "float32"][random.integers(4)]
    data = ci.Data.from_trajectory(
        rounded(y[first:], how), rounded(u[first:], how), every=every, past=(p, q), held=False, affine=affine
    )
    try:
        result = ci.find_set(data, ci.box(np.ones(outputs)), ci.box(np.ones(m)), D=size or None)
    except ci.NoisyDataError as error:
        return Outcome("noisy", False, False, str(error))
    if not result:
        return Outcome(result.status, False, False, result.reason)
    held = effects.reshape(outputs, m, q + 1, every).sum(axis=3).swapaxes(1, 2).reshape(outputs, -1)
    moved = [*range(outputs * p), *(range(n, n + m) if q else ())]
    Z = np.vstack([np.column_stack([own, held[:, m:], held[:, :m], c]), np.eye(n + m + 1)[moved]])
    corners = size * np.array(np.meshgrid(*[[-1.0, 1.0]] * outputs)).reshape(outputs, -1).T
    law, limits = np.column_stack([result.K, result.k0]), np.vstack([np.eye(m), -np.eye(m)])
    found = _judged(result, [Z], law, result.S.A, limits, np.pad(corners, ((0, 0), (0, n - outputs))), 0.99)
    found.broken |= bool(np.abs(corners_of(result.S.A)).max() > 1 + 1e-6)
    return found


def minimal(seed):
    """`minimal_set` under an LQR gain, from data or a family. Its level is judged about the mean of its vertices."""
    options = draw(seed) | {"n": 1 + seed % 3, "experiment": "scattered", "method": "auto"}
    options |= {"length": max(options["length"], 20), "noise": options["noise"].replace("none", "one-sided")}
    case = Case(seed, **options)
    n, m, Z = options["n"], options["m"], case.Z
    A, B = Z[:, :n], Z[:, n:-1]
    P = scipy.linalg.solve_discrete_are(A, B, np.eye(n), 0.1 * np.eye(m))
    K = -np.linalg.solve(0.1 * np.eye(m) + B.T @ P @ B, B.T @ P @ A)
    try:
        result = ci.minimal_set(case.evidence(), K * case.u_unit[:, None] / case.x_unit, D=case.sets()[2])
    except ci.InputError as error:
        if "unstable" not in str(error):
            raise
        return Outcome("infeasible", False, False, str(error))
    if not result:
        return Outcome(result.status, False, False, result.reason)
    # Any point inside will do to list the vertices, so the library may name one.
    rows, centre = result.S.A * case.x_unit, result.S.vertices.mean(axis=0) / case.x_unit
    S = rows / (result.S.b - rows @ centre)[:, None]
    about = [np.column_stack([each[:, :-1], each[:, :n] @ centre + each[:, -1] - centre]) for each in case.plants]
    level, _ = figures(about, np.column_stack([K, K @ centre]), S, corners_of(S), np.zeros((1, m)), case.noise)
    return Outcome(result.status, bool(level > 1 + 1e-6), False, result.reason)
