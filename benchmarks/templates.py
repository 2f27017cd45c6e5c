"""`PolytopicInvariance` beside the searches, and the time of `reachable_sets`."""

import time

import numpy as np

import cvx_invariance as ci
from tests import plants

from .common import machine, print_table, seconds

_NOISE = 0.01


def timed(call):
    """A cell for the table, and the result if it is certified."""
    start = time.perf_counter()
    try:
        result = call()
    except ci.LimitError:
        return f"refused, {seconds(time.perf_counter() - start)}", None
    taken = seconds(time.perf_counter() - start)
    return f"{f'{volume(result.S):.4g}' if result else result.status}, {taken}", result or None


def volume(S, rays=200_000):
    """By the distance to the boundary along random rays, which takes any number of vertices."""
    if S.dim <= 4:
        return S.volume
    directions = np.random.default_rng(0).normal(size=(rays, S.dim))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    gauges = np.concatenate([(part @ S.A.T / S.b).max(axis=1) for part in np.array_split(directions, 50)])
    return ci.Ellipsoid(np.eye(S.dim)).volume * np.mean(gauges**-S.dim)


def set_row(n):
    model = plants.cube_plant(n, max(n // 2, 1), level=2)[0]
    question = model, ci.box(np.ones(n)), ci.box(np.ones(model.m))
    linear, found = timed(lambda: ci.find_set(*question, D=_NOISE, lam=1))
    cells = [linear, timed(lambda: ci.control_invariant_set(*question, D=_NOISE))[0]]
    for shape in (2 * n, 4 * n, found.S if found else None):
        solve = lambda shape=shape: ci.PolytopicInvariance(*question, D=_NOISE, template=shape).solve()  # noqa: E731
        cells.append("" if shape is None else timed(solve)[0])
    return n, *cells


def forward_rows():
    model = plants.cube_plant(20, 3)[0]
    model = ci.Model(0.9 * model.A / np.abs(np.linalg.eigvals(model.A)).max(), model.B)
    logs = {f"{T:,} samples": ci.Data(*plants.scattered_samples(model, T, _NOISE)) for T in (1000, 10_000)}
    for name, plant in {"the model": model, **logs}.items():
        start = time.perf_counter()
        last = ci.reachable_sets(plant, ci.box(np.ones(20)), ci.box(np.ones(3)), D=_NOISE, steps=50)[-1]
        yield name, seconds(time.perf_counter() - start), f"{last.b.mean():.3g}"


if __name__ == "__main__":
    print(machine(), end="\n\n")
    header = "states", "`find_set`", "`control_invariant_set`", "a box", "4n normals", "the set of `find_set`"
    print_table(header, map(set_row, range(2, 9)))
    print_table(("from", "time", "mean half-width at step 50"), forward_rows())
