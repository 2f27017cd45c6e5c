"""Random cases in which the library finds the set."""

import cvxpy as cp
import numpy as np
import scipy.linalg
import scipy.signal

import cvx_invariance as ci
from cvx_invariance.results import passed

from ..plants import verdict, with_gaps
from .cases import GIVEN_LEVEL, Case, Outcome, draw, rounded
from .rational import corners_of, exact, figures, is_false, peak


def _judged(result, plants, law, S, U, noise, goal):
    broken = is_false(result, goal, *figures(plants, law, S, corners_of(S), U, noise))
    return Outcome(verdict(result), broken, False, result.reason)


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
    if not passed(result):
        return Outcome(verdict(result), False, False, result.reason)
    held = effects.reshape(outputs, m, q + 1, every).sum(axis=3).swapaxes(1, 2).reshape(outputs, -1)
    moved = [*range(outputs * p), *(range(n, n + m) if q else ())]
    Z = np.vstack([np.column_stack([own, held[:, m:], held[:, :m], c]), np.eye(n + m + 1)[moved]])
    corners = size * np.array(np.meshgrid(*[[-1.0, 1.0]] * outputs)).reshape(outputs, -1).T
    law, limits = np.column_stack([result.K, result.k0]), np.vstack([np.eye(m), -np.eye(m)])
    found = _judged(result, [Z], law, result.S.A, limits, np.pad(corners, ((0, 0), (0, n - outputs))), 0.99)
    found.broken |= bool(np.abs(corners_of(result.S.A)).max() > 1 + 1e-6)
    found.certificate = result, data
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
    plant, gain, D = case.evidence(), K * case.u_unit[:, None] / case.x_unit, case.sets()[2]
    try:
        result = ci.minimal_set(plant, gain, D=D)
    except ci.InputError as error:
        if "unstable" not in str(error):
            raise
        return Outcome("infeasible", False, False, str(error))
    if not passed(result):
        return Outcome(verdict(result), False, False, result.reason)
    # In limits about as wide as the tube, `maximal_set` often says "infeasible", which the campaign tries to refute.
    close = np.abs(result.S.bounds).max(axis=0) * np.random.default_rng(seed).uniform(0.9, 1.3, n)
    ci.maximal_set(plant, gain, ci.box(close), ci.box(9 * case.u_unit), D=D)
    # Any point inside will do to list the vertices, so the library may name one.
    rows, centre = result.S.A * case.x_unit, result.S.vertices.mean(axis=0) / case.x_unit
    S = rows / (result.S.b - rows @ centre)[:, None]
    about = [np.column_stack([each[:, :-1], each[:, :n] @ centre + each[:, -1] - centre]) for each in case.plants]
    level, _ = figures(about, np.column_stack([K, K @ centre]), S, corners_of(S), np.zeros((1, m)), case.noise)
    return Outcome(verdict(result), bool(level > 1 + 1e-6), False, result.reason, (result, plant))


def misleading(seed):
    """A first-order plant whose log fits a wrong one: by coarse rounding, or by a direct term behind gaps.

    A certificate counts as false here only if it is not doubtful.
    """
    random, (lam, limit) = np.random.default_rng([seed, 4]), (0.9, 0.1)
    if random.integers(2):
        a, b, direct = random.choice([1.0, 1.0, 0.5]), random.uniform(0.01, 0.1), 0.0
        b = round(b, 2) + random.normal() * 2e-4 if random.integers(2) else b
        u, lost = random.choice([-1.0, 1.0], random.choice([20, 100])), []
    else:
        a, b, direct, limit = random.uniform(0.5, 0.98), random.uniform(0.05, 0.5), 10 ** random.uniform(-2, 0), 0.5
        u = np.repeat(random.uniform(-1, 1, 8), 40)
        lost = np.flatnonzero(np.diff(u)) + random.integers(2) if random.integers(3) else []
    noise = 0.002 * bool(direct) * random.integers(2)
    y = scipy.signal.lfilter([0, b], [1, -a], u) + direct * u + noise * random.uniform(-1, 1, len(u))
    data = with_gaps(y if direct else y.round(2), u, lost)
    try:
        D = ci.noise_bound(data, risk=0.01) if direct else None
        result = ci.find_set(data, ci.box(limit), ci.box(1), D=D, lam=lam)
    except ci.NoisyDataError as error:
        return Outcome("noisy", False, False, str(error))
    if not result:
        return Outcome(verdict(result), False, False, result.reason)
    # Read before the new input acts, y+ = a y + (b + direct) u - a direct u[-1], and u[-1] may be anything in U.
    pushes, law = a * direct * np.array([[-1.0], [1.0]]), np.column_stack([result.K, result.k0])
    return _judged(result, [np.array([[a, b + direct, 0]])], law, result.S.A, np.array([[1.0], [-1.0]]), pushes, lam)


def any_law(seed):
    """`ControlInvariance` on the case's set, or `control_invariant_set` within it, at times with shifted limits."""
    options, random = draw(seed), np.random.default_rng([seed, 6])
    search = random.random() < 0.4
    case = Case(seed, **options | {"n": min(options["n"], 2 if search else 4), "method": "auto"})
    (S, U, D), goal = case.sets(), GIVEN_LEVEL if options["goal"] == "given" else 1.0
    limits, ends = case.U, np.ones(len(case.U))
    if search and random.integers(3) == 0:  # the first input cannot be negative
        ends[case.options["m"]] = 0.0
        U = limits / case.u_unit, ends
    plant = case.evidence()
    try:
        if search:
            result = ci.control_invariant_set(plant, S, U, D=D, lam=goal, tol=0.02)
        else:
            result = ci.ControlInvariance(plant, S, U, D=D, lam=goal % 1 or None).solve(options["solver"])
    except ci.NoisyDataError as error:
        return Outcome("noisy", False, False, str(error))
    return _judged_law(case, plant, result, goal, ends, random)


def _judged_law(case, plant, result, goal, ends, random):
    """Judge a vertex law by what `control` gives at the set's vertices, which SciPy lists, and between them."""
    if not passed(result):
        return Outcome(verdict(result), False, False, result.reason)
    limits, n = case.U, case.options["n"]
    rows = result.S.A * case.x_unit
    centre = result.vertices.mean(axis=0) / case.x_unit if (result.S.b != 1).any() else np.zeros(n)
    rows /= (result.S.b - rows @ centre)[:, None]
    corners = corners_of(rows) + centre
    x = np.vstack([corners, centre, random.dirichlet(np.full(len(corners), 0.2), 50) @ corners])
    u = result.control(x * case.x_unit) / case.u_unit
    signals, pushes = np.column_stack([x, u, np.ones(len(x))]), (exact(rows) @ exact(case.noise - centre).T).max(axis=1)
    level = max(peak(exact(rows) @ exact(Z), signals, pushes) for Z in case.plants)
    within = (u @ limits.T <= ends + 1e-6).all() and (corners @ case.S.T).max() <= 1 + 1e-6
    promised = 1.0 if centre.any() else min(result.lam, goal)  # about another point, only invariance carries over
    return Outcome(verdict(result), bool(level > promised + 1e-6 or not within), False, result.reason, (result, plant))


def template(seed):
    """`PolytopicInvariance` within the case's set: the largest set or a tube, by a number of normals or by that set."""
    options, random = draw(seed), np.random.default_rng([seed, 8])
    case = Case(seed, **options | {"n": min(options["n"], 3), "method": "auto"})
    (X, U, D), goal = case.sets(), GIVEN_LEVEL if options["goal"] == "given" else 1.0
    shape = X if random.integers(3) == 0 else int(random.integers(6, 20))
    plant = case.evidence()
    try:
        problem = ci.PolytopicInvariance(plant, X, U, D=D, lam=goal, template=shape)
    except ci.NoisyDataError as error:
        return Outcome("noisy", False, False, str(error))
    tube = D is not None and random.integers(3) == 0
    result = problem.solve(options["solver"], objective=cp.Minimize(cp.sum(problem.offsets)) if tube else None)
    return _judged_law(case, plant, result, goal, np.ones(len(case.U)), random)


def forward(seed):
    """`reachable_sets` from the case's set, under its gain plus any input in U. It is false if a bound is passed.

    For a fixed plant, the furthest state along a direction is a sum of maxima over the sets' points.
    """
    options = draw(seed)
    case = Case(seed, **options | {"method": "auto", "solver": "HIGHS"})
    (start, U, D), n, free = case.sets(), options["n"], options["experiment"] != "feedback"
    K = case.K * case.u_unit[:, None] / case.x_unit
    try:
        sets = ci.reachable_sets(case.evidence(), start, U if free else None, K=K, D=D, steps=5)
    except ci.NoisyDataError as error:
        return Outcome("noisy", False, False, str(error))
    except ci.InputError as error:
        return Outcome("infeasible", False, False, str(error))
    broken, inputs = False, free * corners_of(case.U)
    for Z in case.plants:
        pulls, pushed = sets[0].A * case.x_unit, 0.0
        slack = 1e-6 * np.abs(pulls).sum(axis=1)
        for reached in sets:
            pushed += (pulls @ Z[:, n:-1] @ inputs.T).max(axis=1) + (pulls @ (case.noise + Z[:, -1]).T).max(axis=1)
            pulls = pulls @ (Z[:, :n] + Z[:, n:-1] @ case.K)
            broken |= bool(((pulls @ case.points.T).max(axis=1) + pushed > reached.b + slack).any())
    return Outcome("certified", broken, False, "")


def ellipsoid(seed):
    """`EllipsoidalInvariance` within the case's set, by Clarabel or SCS.

    On the true plant, the worst point of the ellipsoid for each corner of D comes from the secular equation.
    """
    options, random = draw(seed), np.random.default_rng([seed, 7])
    case, goal = Case(seed, **options | {"method": "auto", "solver": "HIGHS"}), random.choice([0.95, 0.99, 1.0])
    (S, U, D), n, solver = case.sets(), options["n"], random.choice(["CLARABEL", "SCS"])
    try:
        problem = ci.EllipsoidalInvariance(
            case.evidence(), S, U, D=D, lam=goal, method=random.choice(["rows", "rows", "energy"])
        )
    except ci.NoisyDataError as error:
        return Outcome("noisy", False, False, str(error))
    result = problem.solve(solver)
    if not passed(result):
        return Outcome(verdict(result), False, False, result.reason)
    L = np.linalg.cholesky(result.S.Q / np.outer(case.x_unit, case.x_unit))
    K, k0 = result.K * case.x_unit / case.u_unit[:, None], result.k0 / case.u_unit
    level = max(
        furthest_image(np.linalg.solve(L, (Z[:, :n] + Z[:, n:-1] @ K) @ L), np.linalg.solve(L, Z[:, n:] @ [*k0, 1] + d))
        for Z in case.plants
        for d in case.noise
    )
    use, reach = (np.linalg.norm(case.U @ K @ L, axis=1) + case.U @ k0).max(), np.linalg.norm(case.S @ L, axis=1).max()
    return Outcome(verdict(result), is_false(result, goal, level, use) or bool(reach > 1 + 1e-6), False, result.reason)


def furthest_image(M, c):
    """The largest |M x + c| over |x| <= 1: the least over t of the dual t + c'c + b' (t I - M'M)^-1 b, with b = M'c."""
    values, vectors = np.linalg.eigh(M.T @ M)
    squares, gaps = np.square(vectors.T @ M.T @ c), values[-1] - values
    low, high = 0.0, np.sqrt(squares.sum()) + 1e-30
    for _ in range(80):
        middle = (low + high) / 2
        low, high = (middle, high) if (squares / (gaps + middle) ** 2).sum() > 1 else (low, middle)
    return np.sqrt(values[-1] + high + c @ c + (squares / (gaps + high)).sum())
