"""Implicit sets, behind whose filter a reckless operator drives the plant, while the QP solver fails now and then."""

from contextlib import contextmanager
from unittest import mock

import daqp
import numpy as np
import scipy.linalg

import cvx_invariance as ci
from cvx_invariance.results import passed
from cvx_invariance.sets import extreme_points

from ..plants import heedless, verdict
from .cases import Case, Outcome, draw
from .noise_models import NoisyCase

STEPS, SLACK = 40, 1e-7


@contextmanager
def failing_solver(random, chance):
    """DAQP gives up, calls a QP infeasible, or returns nonsense. It yields a function that starts the next step."""
    solve, failing = daqp.solve, [False]

    def unreliable(H, *arguments, **settings):
        t, value, flag, info = solve(H, *arguments, **settings)
        if not failing[0]:
            return t, value, flag, info
        return [(t, value, -4, info), (t, value, -1, info), (random.normal(size=len(H)), value, 1, info)][
            random.integers(3)
        ]

    def next_step(reliable=False):
        failing[0] = not reliable and random.random() < chance

    with mock.patch.object(daqp, "solve", unreliable):
        yield next_step


def is_broken(plant, result, step, use, random, outputs=None):
    """Whether some run leaves the limits, or loses its guarantee. It starts on the edge of S.

    `step(z, u, h)` is a next state that lies far along h, and `use(z, u)` is above 1 beyond the limits.
    """
    stored = ci.Result.from_json(heedless(result).to_json())
    guard, law, sizes = ci.SafetyFilter(plant, stored), stored.controller(), np.ptp(result.S.bounds, axis=0)
    lower, upper = (ends[-result._data.conditions.limits.layout.inputs :] for ends in result._data.law.limits.bounds)
    with failing_solver(random, random.choice([0, 0.3, 1])) as next_step:
        for running in (guard, guard, law):
            next_step(reliable=True)
            z = extreme_points(result.S, random.normal(size=(1, len(sizes))) / sizes)[0]
            running.reset(*([] if outputs is None else earlier(z, outputs)))
            for t in range(STEPS):
                if t % 10 == 0:
                    wanted = lower + (upper - lower) * random.uniform(-2, 3, len(lower))
                    h = random.normal(size=len(sizes)) / sizes
                u = guard(z[:outputs], wanted) if running is guard else law(z[:outputs])
                if not running.inside or use(z, u) > 1 + SLACK:
                    return True
                z = step(z, u, h if t % 20 < 10 else (z - np.mean(result.S.bounds, axis=0)) / sizes**2)
                next_step()
    return False


def earlier(z, outputs):
    """The arguments of `reset` for z = [y, y[-1], u[-1]]."""
    return z[None, outputs : 2 * outputs], z[None, 2 * outputs :]


def implicit(seed):
    """One case in five has a history, and two have round noise. The others have any of the campaign's options."""
    kind = seed // 20 % 5
    try:
        if kind == 0:
            return with_a_history(seed)
        if kind in (1, 2):
            return with_round_noise(seed, energy=kind == 2)
        case = Case(seed, **draw(seed) | {"method": "auto", "solver": "HIGHS"})
        plant, D = case.evidence(), case.sets()[2]
        return judged(case, ci.consistent_plants(plant, D), lambda h: case.noise[(case.noise @ h).argmax()])
    except ci.NoisyDataError as error:
        return Outcome("noisy", False, False, str(error))
    except ci.InputError as error:
        if "collinear" not in str(error):
            raise
        return Outcome("unverified", False, False, str(error))


def with_round_noise(seed, energy):
    case = NoisyCase(seed, round_noise=True)
    data = case.evidence()
    logged = case.logged * case.x_unit
    plants = ci.consistent_plants(data, **{"energy": logged.T @ logged} if energy else {"D": case.bound()})
    return judged(case, plants.in_service(D=case.bound()), lambda h: case.pushes(1.0, h[None])[0])


def judged(case, plants, push):
    """Half the cases have their limits around a steady state far from the origin, and a third have a joint limit."""
    (n, m), random, units = case.K.T.shape, case.random, np.append(case.x_unit, case.u_unit)
    rests = scipy.linalg.null_space(case.Z[:, :-1] - np.eye(n, n + m))
    middle = rests @ random.normal(size=rests.shape[1]) * random.choice([0, 3])
    rows = scipy.linalg.block_diag(case.S, case.U)
    if joint := random.random() < 1 / 3:
        rows = np.vstack([rows, random.normal(size=n + m) / np.sqrt(n + m)])
    on_x, on_u = np.split(np.column_stack([rows / units, 1 + rows @ middle]), [len(case.S)])
    X, U = (on_x[:, :n], on_x[:, -1]), (on_u[:, 0 if joint else n : -1], on_u[:, -1])
    result = ci.implicit_set(plants, X, U, horizon=random.choice([None, None, 1, 3]))
    if not passed(result):
        return Outcome(verdict(result), False, False, result.reason)

    def step(x, u, h):
        Z = case._physical(case.plants[random.integers(len(case.plants))])
        if random.random() < 0.5:
            worst = plants.worst(h, x, u)
            Z = np.column_stack([worst.A, worst.B, np.zeros(n) if worst.c is None else worst.c])
        return Z @ np.concatenate([x, u, [1.0]]) + case.x_unit * push(h * case.x_unit)

    broken = is_broken(plants, result, step, lambda x, u: (rows @ (np.append(x, u) / units - middle)).max(), random)
    return Outcome("certified", broken, False, result.reason, (result, plants))


def with_a_history(seed):
    """``y⁺ = a₁ y + a₂ y[-1] + b₁ u + b₂ u[-1] + d``, with two real poles, of which one may be unstable."""
    random = np.random.default_rng(seed)
    poles, noise = random.uniform([0.3, -0.5], [1.15, 0.8]), 10 ** random.uniform(-3, -1.5)
    row = np.array([poles.sum(), -poles.prod(), random.uniform(-0.3, 0.5), random.uniform(0.5, 1)])

    def step(z, u, h):
        return np.array([row @ np.append(z, u) + noise * np.sign(h[0]), z[0], u[0]])

    states, inputs = [np.zeros(3)], []
    for _ in range(random.choice([40, 300])):
        z = states[-1]
        inputs.append(random.uniform(-1, 1, 1) - row[:2] @ z[:2] / 2 / row[3])
        states.append(step(z, inputs[-1], np.zeros(1)) + np.eye(3)[0] * noise * random.uniform(-1, 1))
    data = ci.Data.from_trajectory(np.array(states)[:, 0], np.ravel(inputs), past=(1, 1))
    result = ci.implicit_set(data, ci.box(2), ci.box(1), noise)
    broken = passed(result) and is_broken(data, result, step, lambda z, u: max(abs(z[0]) / 2, abs(u[0])), random, 1)
    return Outcome(verdict(result), broken, False, result.reason, (result, data))
