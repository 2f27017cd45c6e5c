"""What a proof file claims, worked out by brute force and SciPy's LP. It reads no hint."""

import itertools

import numpy as np
from scipy.optimize import linprog


def corners(polyhedron):
    """The points where as many rows meet as there are dimensions, if they are in the set."""
    A, b = np.array(polyhedron["A"], dtype=float), np.array(polyhedron["b"], dtype=float)
    found = []
    for rows in map(list, itertools.combinations(range(len(A)), A.shape[1])):
        if abs(np.linalg.det(A[rows])) > 1e-12:
            found.append(np.linalg.solve(A[rows], b[rows]))
    return np.array([x for x in found if (A @ x <= b + 1e-9).all()]).reshape(-1, A.shape[1])


def is_bounded(polyhedron):
    axes = np.eye(len(polyhedron["A"][0]))
    reach = [linprog(c, polyhedron["A"], polyhedron["b"], bounds=(None, None)) for c in (*axes, *-axes)]
    return all(each.status == 0 for each in reach)


def noise(proof, key):
    return corners(proof[key]) if proof[key] else np.zeros((1, proof["outputs"]))


def output_ends(proof, k, signals):
    """The least and the largest next value. Within one orthant |Z| is linear, so each orthant has an LP."""
    before, after, errors, slack = (
        np.array([each[key] for each in proof["samples"]]) for key in ("before", "after", "before_error", "after_error")
    )
    d, regressors = noise(proof, "experiment_D")[:, k], np.pad(signals, ((0, 0), (0, 1)))[:, np.int_(proof["columns"])]
    b = np.concatenate([after[:, k] - d.min() + slack[:, k], d.max() - after[:, k] + slack[:, k]])
    ends = []
    for signs in itertools.product([-1, 1], repeat=before.shape[1]):
        A = np.vstack([before - errors * signs, -before - errors * signs])
        bounds = [(0, None) if sign > 0 else (None, 0) for sign in signs]
        if linprog(np.zeros(len(signs)), A, b, bounds=bounds).status == 0:
            ends.append([[side * linprog(side * v, A, b, bounds=bounds).fun for side in (1, -1)] for v in regressors])
    assert ends, "no plant fits the samples"
    return np.min(ends, axis=(0, 2)), np.max(ends, axis=(0, 2))


def next_states(proof, signals):
    """Points whose hull holds all of them, before the disturbance."""
    k, m, (p, q) = proof["outputs"], proof["inputs"], np.int_(proof["past"])
    outputs, inputs, u = np.split(signals[:, :-1], [k * (p + 1), k * (p + 1) + m * q], axis=1)
    history = np.hstack([outputs[:, : k * p], np.hstack([u, inputs])[:, : m * q]])
    if "models" in proof:
        following = [signals @ np.transpose(Z) for Z in proof["models"]]
    else:
        following = map(np.transpose, itertools.product(*(output_ends(proof, index, signals) for index in range(k))))
    return np.vstack([np.hstack([y, history]) for y in following])


def claimed(proof):
    """The level, the input use, and by how much S passes X."""
    assert is_bounded(proof["S"])
    A, b, centre, z = np.array(proof["S"]["A"]), np.array(proof["S"]["b"]), proof["centre"], corners(proof["S"])
    gaps = b - A @ centre
    assert (gaps > 0).all()
    if "K" in proof:
        u = z @ np.reshape(proof["K"], (proof["inputs"], len(centre))).T + proof["k0"]
    else:
        distances = np.linalg.norm((z[:, None] - proof["vertices"]) / np.abs(z).max(axis=0), axis=2)
        u = np.array(proof["vertex_inputs"])[distances.argmin(axis=1)]
    reach = ((next_states(proof, np.column_stack([z, u, np.ones(len(z))])) - centre) @ A.T).max(axis=0)
    level = ((reach + (noise(proof, "D") @ A[:, : proof["outputs"]].T).max(axis=0)) / gaps).max()
    uses = [1 + (np.hstack([z, u]) @ np.transpose(proof["U"]["A"]) - proof["U"]["b"]).max()] if proof["U"] else []
    if proof["rate"]:
        last = z[:, proof["outputs"] * (proof["past"][0] + 1) :][:, : proof["inputs"]]
        uses.append((np.abs(u - last) / proof["rate"]).max())
    excess = (z @ np.transpose(proof["X"]["A"]) - proof["X"]["b"]).max() if proof["X"] else 0.0
    return level, max(uses, default=0.0), excess


def printed(report):
    """The level and the input use in the checker's report."""
    return [float(line.split()[-1]) for line in report.splitlines()[1:3]]


def assert_confirmed(proof, report):
    """The report's figures bound the true ones, and those keep every limit."""
    level, use, excess = claimed(proof)
    shown_level, shown_use = printed(report)
    assert level - 1e-7 <= shown_level <= min(1, proof["level"] + 1.001e-6)
    assert use - 1e-7 <= shown_use <= 1
    assert excess <= 1e-9
