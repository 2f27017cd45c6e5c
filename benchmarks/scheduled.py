"""The areas of the sets of two scheduled examples."""

import cvx_invariance as ci
from tests import plants

from .common import machine, print_table, seconds


def area_rows():
    X, U = ci.box([5, 5]), ci.box(2)
    for size in (0.6, 1.0):
        plant = plants.sheared(size)
        ignored = ci.Family(ci.Model([[1, 0.5], [p, 1]], [0, 1]) for p in (-size, size))
        logs = [plants.scheduled_samples(plant, 200, X, U, 0.05, seed) for seed in range(5)]
        found = [ci.control_invariant_set(each, X, U, D=0.05) for each in (ignored, plant, *logs)]
        areas = [each.S.volume if each else 0.0 for each in found]
        slowest = seconds(max(each.seconds for each in found))
        yield (
            f"±{size:g}",
            f"{areas[0]:.2f}",
            f"{areas[1]:.2f}",
            f"{min(areas[2:]):.2f} to {max(areas[2:]):.2f}",
            slowest,
        )


if __name__ == "__main__":
    print(machine(), end="\n\n")
    print_table(("p", "p not measured", "measured", "from 200 samples, 5 runs", "slowest"), area_rows())
