"""Ellipsoids beside polytopes as the states grow, and Clarabel beside SCS."""

import argparse
import math
import time

import numpy as np
from scipy.special import logsumexp

import cvx_invariance as ci
from cvx_invariance.results import passed
from tests.plants import chain_log

from .common import RESULTS, machine, print_table, seconds

NOISE = {4: 0.01, 8: 0.002, 12: 0.001, 16: 0.0005, 20: 0.0005, 30: 0.0}
LAM = 0.999


def timed(call):
    start, result = time.perf_counter(), call()
    return result, time.perf_counter() - start


def ellipsoid(plant, X, U, noise, method="auto", solver="CLARABEL"):
    return timed(lambda: ci.EllipsoidalInvariance(plant, X, U, D=noise or None, lam=LAM, method=method).solve(solver))


def cell(result, took):
    return (
        f"{np.linalg.slogdet(result.S.Q)[1]:.2f}, {seconds(took)}"
        if passed(result)
        else f"{result.status}, {seconds(took)}"
    )


def share(result, reference):
    """The volume of the result's set over that of an ellipsoid, from the gauge along random rays."""
    rays = np.random.default_rng(0).normal(size=(40_000, reference.dim))
    rays = rays / np.linalg.norm(rays, axis=1, keepdims=True) @ np.linalg.cholesky(reference.Q).T
    return (
        math.exp(logsumexp(-reference.dim * np.log(result.S.gauge(rays))) - math.log(len(rays)))
        if passed(result)
        else np.nan
    )


def draw(lines, path):
    import matplotlib.pyplot as plt

    figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.6), layout="constrained")
    for (name, points), marker in zip(lines.items(), "os^v", strict=True):
        states, volumes, times = np.transpose(points)
        (line,) = left.semilogy(states, volumes, marker=marker, label=name)
        right.semilogy(states, times, color=line.get_color())
        right.semilogy(states[volumes > 0], times[volumes > 0], marker, color=line.get_color())
        right.semilogy(states[np.isnan(volumes)], times[np.isnan(volumes)], "x", color=line.get_color())
    left.set(xlabel="states", ylabel="volume ÷ the true model's ellipsoid", xticks=states)
    right.set(xlabel="states", ylabel="seconds (a cross: no set)", xticks=states)
    figure.legend(loc="outside upper center", ncols=4, frameon=False)
    figure.savefig(path, dpi=90)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--states", type=int, nargs="+", default=list(NOISE), choices=list(NOISE))
    lines = {name: [] for name in ("polytope, model", "polytope, data", '"rows", data', '"energy", data')}

    def row(n):
        noise = NOISE[n]
        model, data, X, U = chain_log(n, noise)
        known = ellipsoid(model, X, U, noise)
        if not noise:
            return n, "none", cell(*known), "", "", cell(*ellipsoid(model, X, U, noise, solver="SCS")), ""
        found = [timed(lambda each=each: ci.find_set(each, X, U, D=noise, lam=LAM)) for each in (model, data)]
        found += [ellipsoid(data, X, U, noise, method) for method in ("rows", "energy")]
        for points, (result, took) in zip(lines.values(), found, strict=True):
            points.append((n, share(result, known[0].S), took))
        loose = [ellipsoid(each, X, U, noise, solver="SCS") for each in (model, data)]
        return n, noise, *(cell(*each) for each in (known, *found[2:], *loose))

    print(machine(), end="\n\n")
    header = "states", "noise", "the model", '`"rows"`', '`"energy"`', "the model, SCS", '`"rows"`, SCS'
    print_table(header, map(row, parser.parse_args().states))
    RESULTS.mkdir(exist_ok=True)
    draw(lines, RESULTS / "ellipsoids.png")


if __name__ == "__main__":
    main()
