"""`Plants.updated` against starting afresh, each followed by `bounds`."""

import numpy as np

import cvx_invariance as ci
from tests import plants

from .common import machine, print_table, race, seconds

_NOISE = 0.01


def row(n, m, T=10_000, added=30):
    arrays = plants.scattered_samples(plants.cube_plant(n, m)[0], T + added, _NOISE)
    known = ci.consistent_plants(ci.Data(*(each[:, :T] for each in arrays)), _NOISE)
    assert np.isfinite(known.bounds).all()
    later = iter(range(T, T + added))

    def updating():
        sample = next(later)
        return known.updated(ci.Data(*(each[:, [sample]] for each in arrays))).bounds

    def afresh():
        return ci.consistent_plants(ci.Data(*(each[:, : T + 1] for each in arrays)), _NOISE).bounds

    (short, long), _ = race(updating, afresh, most=added)
    return f"{n}, {m}", seconds(long), seconds(short), f"{short / long:.3f}"


if __name__ == "__main__":
    print(machine(), end="\n\n")
    print_table(["states, inputs", "afresh", "`updated`", "ratio"], (row(n, m) for n, m in [(2, 1), (4, 2), (8, 2)]))
