"""Random scheduled plants for the campaign."""

import itertools

import numpy as np

import cvx_invariance as ci
from cvx_invariance.results import passed

from ..plants import verdict
from .cases import Case, Outcome, draw, rounded
from .rational import corners_of, exact, peak


class ScheduledCase:
    """The sets, units and noise of a `Case`, whose plant moves with one or two signals."""

    def __init__(self, seed):
        options = draw(seed)
        options |= {"n": min(options["n"], 3), "m": min(options["m"], 2), "method": "auto", "evidence": "data"}
        case = self.case = Case(seed, **options)
        random = self.random = np.random.default_rng([seed, 9])
        count, n = random.integers(1, 3), options["n"]
        box = np.array(list(itertools.product([-1.0, 1.0], repeat=count)))
        self.middle, self.unit = random.uniform(-2, 2, count), 10.0 ** random.integers(-2, 3, count)
        self.corners = box[:3] if count == 2 and random.integers(2) else box
        self.slopes = random.normal(size=(count, *case.Z.shape)) * random.choice([0.02, 0.1, 0.3]) / n
        self.moves_B = bool(random.integers(3) == 0)
        self.slopes[:, :, n:-1] *= self.moves_B
        self.slopes[:, :, -1] *= 0.1 * options["affine"]

    def plant(self, p):
        return self.case.Z + np.tensordot(p, self.slopes, 1)

    def physical(self, p):
        return (p + self.middle) * self.unit

    def evidence(self):
        case, random, options = self.case, self.random, self.case.options
        n, P = options["n"], ci.Polyhedron.from_vertices(self.physical(self.corners))
        if random.integers(4) == 0:
            Z = case._physical(self.plant(-self.middle))
            model = ci.Model(Z[:, :n], Z[:, n:-1], Z[:, -1] if options["affine"] else None)
            return ci.Scheduled(model, list(case._physical(self.slopes) / self.unit[:, None, None]), P)
        T, kind = 3 * case.Z.shape[1] + options["length"], options["experiment"]
        p = random.dirichlet(np.full(len(self.corners), 0.5), T) @ self.corners
        x, u = random.uniform(-1, 1, (T, n)), random.uniform(-1, 1, (T, options["m"]))
        if kind == "feedback":
            u = x @ case.K.T
        elif kind == "stuck":
            p[:, 0] = p[0, 0]
        d = random.dirichlet(np.full(len(case.noise), 0.3), T) @ case.noise
        following = (self.plant(p) @ np.column_stack([x, u, np.ones(T)])[:, :, None])[:, :, 0] + d
        how = options["rounding"]
        U0, X0, X1, logged = (
            (rounded(values, how) * unit if isinstance(how, int) else rounded(values * unit, how)).T
            for values, unit in (
                (u, case.u_unit),
                (x, case.x_unit),
                (following, case.x_unit),
                (p + self.middle, self.unit),
            )
        )
        data = ci.Data(U0, X0, X1, schedule=logged, affine=options["affine"])
        return data.scheduled_within(P, inputs=self.moves_B)

    def solve(self):
        evidence, (S, U, D), solver = self.evidence(), self.case.sets(), self.case.options["solver"]
        call = self.random.choice(["gain", "gain", "maximal", "law", "template", "search"])
        if call == "search" and evidence.n < 3:
            return ci.control_invariant_set(evidence, S, U, D=D, tol=0.03)
        if call == "template":
            return ci.PolytopicInvariance(evidence, S, U, D=D, template=4 * evidence.n).solve()
        if call == "law":
            return ci.ControlInvariance(evidence, S, U, D=D).solve(solver)
        found = ci.ModelBased.from_system(ci.consistent_plants(evidence, D), S, U).solve(solver)
        if call == "maximal" and passed(found):
            K, k0 = (found.K, found.k0) if found.gains is None else (found.gains, None)
            return ci.maximal_set(evidence, K, 2 * np.eye(evidence.n) @ found.S, U, D=D, k0=k0)
        return found

    def is_false(self, result):
        """On the true plant, at the vertices of P and between them, by what `control` gives."""
        case, random = self.case, self.random
        rows = result.S.A * case.x_unit
        centre = result.vertices.mean(axis=0) / case.x_unit if (result.S.b != 1).any() else np.zeros(rows.shape[1])
        rows /= (result.S.b - rows @ centre)[:, None]
        corners = corners_of(rows) + centre
        x = np.vstack([corners, random.dirichlet(np.full(len(corners), 0.2), 10) @ corners])
        pushes = (exact(rows) @ exact(case.noise - centre).T).max(axis=1)
        promised = 1.0 if centre.any() else min(result.lam, 1.0)
        for p in [*self.corners, *random.dirichlet(np.ones(len(self.corners)), 4) @ self.corners]:
            u = result.control(x * case.x_unit, p=self.physical(p)) / case.u_unit
            level = peak(exact(rows) @ exact(self.plant(p)), np.column_stack([x, u, np.ones(len(x))]), pushes)
            if level > promised + 1e-6 or (u @ case.U.T).max() > 1 + 1e-6:
                return True
        return False


def scheduled(seed):
    """A gain, a vertex law or a search, from a scheduled model or from scheduled data."""
    case = ScheduledCase(seed)
    try:
        result = case.solve()
    except ci.NoisyDataError as error:
        return Outcome("noisy", False, False, str(error))
    return Outcome(verdict(result), passed(result) and case.is_false(result), False, result.reason)
