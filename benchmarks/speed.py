"""The whole call, from arrays to a checked result and its status, beside a hand-written baseline."""

import argparse
import contextlib
import io
import itertools

import cvxpy as cp
import numpy as np

import cvx_invariance as ci
from tests import plants
from tests.plants import PAPER

from . import baselines
from .common import machine, print_table, race, seconds

S, U, VERTICES = PAPER.S.A, PAPER.U.A, PAPER.S.vertices


def cube(n):
    return np.vstack([np.eye(n), -np.eye(n)])


def certified(result):
    """The result, once its status is read: that runs the tests of the data."""
    assert result, result
    return result


def least_level(arrays, S, U):
    return lambda: certified(ci.MinLambda(ci.Data(*arrays), S, U).solve()).lam


def paper_example():
    data = PAPER.data()
    arrays = data.U0, data.X0, data.X1
    return least_level(arrays, S, U), lambda: baselines.paper_lp(*arrays, S, U, VERTICES)


def without_the_status():
    data = PAPER.data()
    arrays = data.U0, data.X0, data.X1
    return lambda: ci.MinLambda(ci.Data(*arrays), S, U).solve().lam, lambda: baselines.paper_lp(*arrays, S, U, VERTICES)


def long_experiment():
    arrays = plants.closed_loop_experiment(100_000)
    return least_level(arrays, S, U), lambda: baselines.paper_lp(*arrays, S, U, VERTICES)


def eight_states():
    arrays, corners = plants.scattered_samples(plants.cube_plant(8, 2)[0], 50), ci.box(np.ones(8)).vertices
    return least_level(arrays, cube(8), cube(2)), lambda: baselines.paper_lp(*arrays, cube(8), cube(2), corners)


def sixty_states(seed=None):
    model = plants.cube_plant(60, 10)[0] if seed is None else plants.dense_plant(60, 10, seed)
    arrays = plants.scattered_samples(model, 200)
    return least_level(arrays, cube(60), cube(10)), lambda: baselines.identified_lp(*arrays, cube(60), cube(10))


def dense_0():
    return sixty_states(0)


def dense_1():
    return sixty_states(1)


def dense_2():
    return sixty_states(2)


def many_facets():
    arrays, ball = plants.scattered_samples(plants.cube_plant(3, 1, level=0.6)[0], 20), plants.ball(3, 400)
    return least_level(arrays, ball, cube(1)), lambda: baselines.identified_lp(*arrays, ball, cube(1))


def noisy():
    arrays = plants.closed_loop_experiment(1000, 0.1)

    def ours(method="exact"):
        return certified(ci.RobustInvariance(ci.Data(*arrays), S, U, D=0.1, method=method).solve()).best_lam

    # The two methods have different optima, so the baseline is compared with our Proposition 1.
    return ours, lambda: baselines.collapsed_proposition(*arrays, S, U, VERTICES, 0.1), lambda: ours("paper")


def maximal_set():
    from ampyc.utils import Polytope
    from ampyc.utils.set_computation import compute_mpi

    model = plants.mass_chain(2, 0.1)
    K = plants.lqr(model)

    def theirs():
        with contextlib.redirect_stdout(io.StringIO()):
            limits = Polytope(np.vstack([cube(4), 2 * cube(2) @ K]), np.ones(12))
            found = compute_mpi(limits, model.A + model.B @ K)
        return ci.Polyhedron(found.A, found.b)

    return lambda: certified(ci.maximal_set(ci.Model(model.A, model.B), K, cube(4), 2 * cube(2))).S, theirs


def sweep():
    data, levels = PAPER.data(), np.linspace(0.76, 0.99, 24)

    def one_object():
        problem = ci.NominalContractivity(data, S, U, lam=0.9)
        return sum(certified(problem.solve(lam=lam)).input_use for lam in levels)

    def new_objects():
        return sum(certified(ci.NominalContractivity(data, S, U, lam=lam).solve()).input_use for lam in levels)

    return one_object, new_objects


def own_constraint():
    """The bound never binds, so that both have the same optimum."""
    plain, own = (ci.MinLambda(PAPER.data(), S, U) for _ in range(2))
    bound, values = cp.Parameter(), itertools.cycle(np.linspace(-2, -1, 7))
    constraints = [own.K[0, 1] >= bound]

    def swept():
        bound.value = next(values)
        return certified(own.solve(constraints=constraints)).lam

    return swept, lambda: certified(plain.solve()).lam


# Each case: what it is, and its baseline.
CASES = {
    paper_example: ("the paper's example, T = 20", "the paper's LP"),
    without_the_status: ("the same, before its status is read", "the paper's LP"),
    long_experiment: ("the same, T = 100,000, closed loop", "the paper's LP"),
    eight_states: ("8 states, 2 inputs, cube, T = 50", "the paper's LP"),
    sixty_states: ("60 states, 10 inputs, cube", "least squares, dual LP"),
    dense_0: ("the same, a dense plant", "least squares, dual LP"),
    dense_1: ("a second dense plant", "least squares, dual LP"),
    dense_2: ("a third", "least squares, dual LP"),
    many_facets: ("3 states, 400 facets", "least squares, LP with P"),
    noisy: ("noisy, T = 1000, exact", "Proposition 1, collapsed"),
    maximal_set: ("`maximal_set`, 2 masses", "ampyc's `compute_mpi`"),
    sweep: ("24 levels on one object", "a new problem each time"),
    own_constraint: ("a solve with a parameter in your own constraint", "one without the constraint"),
}


def row(case):
    title, baseline = CASES[case]
    try:
        ours, theirs, *comparable = case()
    except ImportError:
        return title, baseline, "", "", "needs `pip install .[bench]`", ""
    ours()  # imports on first use are no part of the comparison
    (fast, slow), values = race(ours, theirs)
    mine, other = (getattr(each, "volume", each) for each in (comparable[0]() if comparable else values[0], values[1]))
    assert abs(mine - other) < 1e-5, f"{title}: {mine} against {other}"
    return (title, baseline, seconds(slow), seconds(fast), f"{slow / fast:.3g}×", f"{abs(mine - other):.0e}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", help=", ".join(case.__name__ for case in CASES))
    chosen = parser.parse_args().cases
    print(machine(), end="\n\n")
    header = "case", "baseline", "its time", "ours", "speed-up", "difference"
    print_table(header, (row(case) for case in CASES if not chosen or case.__name__ in chosen))


if __name__ == "__main__":
    main()
