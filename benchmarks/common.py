"""Timing, volumes, tables, and the record of the machine."""

import os
import platform
import re
import statistics
import time
from concurrent.futures import ProcessPoolExecutor
from importlib.metadata import version
from multiprocessing import get_context
from pathlib import Path

import numpy as np
from tqdm import tqdm

RESULTS = Path(__file__).parent / "results"


def machine():
    """The hardware and the versions, in one line."""
    info = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    packages = ("cvxpy", "highspy", "clarabel", "scs", "scipy", "numpy", "pandas")
    versions = ", ".join(f"{name} {version(name)}" for name in packages)
    processor = named[1] if named else platform.processor()
    return f"{processor}, {os.cpu_count()} cores; {platform.system()}; Python {platform.python_version()}; {versions}"


def race(*calls, budget=6.0, most=40):
    """The median seconds and the last value of each call. They take turns, so that drift affects all alike."""
    times, values = [[] for _ in calls], [None] * len(calls)
    for _ in range(most):
        for index, call in enumerate(calls):
            if sum(times[index]) < budget:
                start = time.perf_counter()
                values[index] = call()
                times[index].append(time.perf_counter() - start)
    return [statistics.median(each) for each in times], values


def gauges(S, rays):
    return np.concatenate([S.gauge(part) for part in np.array_split(rays, 50)])


def rays_for(S, count):
    """Random rays that are stretched to the shape of S, and the factor by which that stretch changes a volume."""
    random, shape = np.random.default_rng(0), np.eye(S.dim)
    for _ in range(4):
        rays = random.normal(size=(count, S.dim))
        rays, stretch = rays / np.linalg.norm(rays, axis=1, keepdims=True) @ shape.T, np.linalg.det(shape)
        shape = np.linalg.cholesky(np.cov((rays / gauges(S, rays)[:, None]).T).reshape(shape.shape))
    return rays, stretch


def print_table(header, rows):
    """Print rows as a Markdown table, each as soon as it is ready."""
    print("| " + " | ".join(header) + " |\n" + "|---" * len(header) + "|", flush=True)
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
    print()


def seconds(value):
    return f"{1000 * value:.3g} ms" if value < 0.9995 else f"{value:.3g} s"


def in_parallel(function, seeds):
    """The function's value for each seed, from a process per core."""
    os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        return list(tqdm(pool.map(function, seeds, chunksize=1 + len(seeds) // 200), total=len(seeds), disable=None))
