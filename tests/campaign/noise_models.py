"""Random cases for each noise model. The experiment's noise lies on the boundary of its bound."""

import cvxpy as cp
import numpy as np

import cvx_invariance as ci
from cvx_invariance.results import passed

from ..plants import on_the_sphere, verdict
from .cases import Case, Outcome, draw
from .rational import SLACK, corners_of, exact, figures, is_false, peak
from .searches import furthest_image


class NoisyCase(Case):
    """Its disturbances are `root` times points on the unit sphere, or on the corners of the unit cube."""

    def __init__(self, seed, round_noise, **options):
        fixed = {"evidence": "data", "noise": "corners", "method": "auto", "solver": "HIGHS", "handed": "plain"}
        drawn = draw(seed)
        super().__init__(seed, **drawn | fixed | {"n": min(drawn["n"], 4)} | options)
        n, self.round_noise = self.options["n"], round_noise
        self.root = self.noise.max() * np.eye(n)
        if round_noise:
            self.root = self.root @ (np.eye(n) + self.random.choice([0, 0.5]) * self.random.normal(size=(n, n)))
        self.logged = None

    def _disturbances(self, T):
        n, random = self.options["n"], self.random
        unit = on_the_sphere(random, T, n) if self.round_noise else random.choice([-1.0, 1.0], (T, n))
        if random.random() < 0.2:  # the same at every step
            unit[:] = unit[0]
        self.logged = unit @ self.root.T
        return self.logged

    def bound(self, share=1.0):
        """A multiple of the experiment's bound on each sample, in physical units."""
        root = share * self.x_unit[:, None] * self.root
        return ci.Ellipsoid(root @ root.T) if self.round_noise else ci.box(root.diagonal())

    def truth(self):
        Z, n = self._physical(self.Z), self.options["n"]
        return ci.Model(Z[:, :n], Z[:, n:-1], Z[:, -1] if self.options["affine"] else None)

    def pushes(self, share, directions):
        """The disturbances within that multiple which reach furthest along these directions."""
        pulls = directions @ self.root
        if self.round_noise:
            return share * pulls / np.linalg.norm(pulls, axis=1, keepdims=True).clip(1e-300) @ self.root.T
        return share * np.where(pulls > 0, 1, -1) @ self.root.T

    def judge(self, plants_of, share):
        """A random problem for the plants. It is broken if they lack the true plant, or its certificate is false."""
        try:
            plants = plants_of()
            if np.isfinite(plants.bounds).all() and not plants.contains(self.truth()):
                return Outcome("certified", True, False, "The true plant is not among the plants.")
            result = self._solved(plants)
        except ci.NoisyDataError as error:
            return Outcome("noisy", False, False, str(error))
        except ci.InputError as error:
            if "bound" not in str(error):
                raise
            return Outcome("infeasible", False, False, str(error))
        broken = passed(result) and self._is_false(result, share)
        return Outcome(verdict(result), broken, False, result.reason, (result, plants))

    def _solved(self, plants):
        (S, U, _), how = self.sets(), self.random.choice(["exact", "exact", "box", "any law", "ellipsoid"])
        if how == "ellipsoid":
            return ci.EllipsoidalInvariance(plants, S, U, method=self.random.choice(["rows", "energy"])).solve()
        if how == "any law":
            return ci.ControlInvariance(plants, S, U).solve()
        return ci.RobustInvariance(plants, S, U, method=how).solve(self.random.choice(["HIGHS", "HIGHS", "CLARABEL"]))

    def _is_false(self, result, share):
        if result.K is None:
            points = np.column_stack([result.vertices / self.x_unit, result.inputs / self.u_unit])
            signals, S = np.column_stack([points, np.ones(len(points))]), exact(self.S)
            pushes = (S @ exact(self.pushes(share, self.S)).T).max(axis=1)
            use = peak(exact(self.U), points[:, len(self.x_unit) :], exact(np.zeros(len(self.U))))
            return is_false(result, 1.0, peak(S @ exact(self.Z), signals, pushes), use)
        law = np.column_stack([result.K * self.x_unit, result.k0]) / self.u_unit[:, None]
        if isinstance(result.S, ci.Polyhedron):
            found = figures([self.Z], law, self.S, corners_of(self.S), self.U, self.pushes(share, self.S))
            return is_false(result, 1.0, *found)
        n, L = len(self.x_unit), np.linalg.cholesky(result.S.Q / np.outer(self.x_unit, self.x_unit))
        W, (K, k0) = np.linalg.inv(L), (law[:, :-1], law[:, -1])
        M, c = W @ (self.Z[:, :n] + self.Z[:, n:-1] @ K) @ L, self.Z[:, n:] @ [*k0, 1]
        directions = on_the_sphere(self.random, 4000, n)
        pushes = (c + self.pushes(share, directions @ W)) @ W.T
        worst = np.argsort(-(np.linalg.norm(directions @ M, axis=1) + (directions * pushes).sum(axis=1)))[:8]
        level = max(furthest_image(M, push) for push in pushes[worst])
        use = (np.linalg.norm(self.U @ K @ L, axis=1) + self.U @ k0).max()
        return is_false(result, 1.0, level, use) or bool(np.linalg.norm(self.S @ L, axis=1).max() > 1 + SLACK)


def ball(seed):
    """An ellipsoid as D, with every disturbance on its surface."""
    case = NoisyCase(seed, round_noise=True, evidence="known" if seed % 3 == 0 else "data")
    return case.judge(lambda: ci.consistent_plants(case.evidence(), case.bound()), 1.0)


def energy(seed):
    """The energy bound is the noise's own energy, or its largest eigenvalue. Half the cases have a D in service."""
    case = NoisyCase(seed, round_noise=True)
    data, share = case.evidence(), case.random.choice([0.0, 1.0])
    R = (case.logged * case.x_unit).T @ (case.logged * case.x_unit)
    if case.options["units"] == "plain" and case.random.random() < 0.5:
        R = np.linalg.eigvalsh(R)[-1]
    return case.judge(lambda: ci.consistent_plants(data, energy=R).in_service(D=case.bound() if share else 0), share)


class GaussianCase(NoisyCase):
    """Its disturbances are Gaussian, or else ±σ, which has the heaviest tails that still count as sub-Gaussian."""

    def _disturbances(self, T):
        drawn = self.random.normal(size=(T, self.options["n"]))
        return (drawn if self.random.random() < 0.7 else np.sign(drawn)) @ self.root


def gaussian(seed):
    """The risk is so small that no case should miss the true plant. Half the cases have a D of 4σ in service."""
    case = GaussianCase(seed, round_noise=False, length=[20, 100, 300][seed % 3])
    data, share, sigma = case.evidence(), case.random.choice([0.0, 4.0]), case.bound().bounds[1]
    return case.judge(lambda: ci.consistent_plants(data, sigma=sigma, risk=1e-6).in_service(D=share * sigma), share)


def other_in_service(seed):
    """A box or an ellipsoid in the experiment; and none, half or twice that afterwards."""
    case = NoisyCase(seed, round_noise=seed % 3 == 0)
    data, share = case.evidence(), case.random.choice([0.0, 0.5, 2.0])
    afterwards = case.bound(share) if share else 0
    return case.judge(lambda: ci.consistent_plants(data, case.bound()).in_service(D=afterwards), share)


def constrained(seed):
    """Saturated readings, or a cut of the data's plants; with some true signs, entries and sums."""
    saturated = seed % 3 == 0
    case = NoisyCase(seed, round_noise=False, **{"rounding": "none"} if saturated else {})
    data, truth, random = case.evidence(), case.truth(), case.random
    A, B = cp.Variable(truth.A.shape), cp.Variable(truth.B.shape)
    c = cp.Variable(truth.n) if case.options["affine"] else None
    sums = 1 / case.x_unit
    facts = [cp.multiply(np.sign(truth.A), A) >= 0, B == truth.B, sums @ A == sums @ truth.A, A[0, 0] <= truth.A[0, 0]]
    facts += [cp.multiply(np.sign(truth.B), B - 2 * truth.B) <= 0]
    known = [fact for fact in facts if random.random() < 0.4]
    if not saturated:
        return case.judge(
            lambda: ci.plants_where(A, B, known, c=c, among=ci.consistent_plants(data, case.bound())), 1.0
        )
    following = A @ data.X0 + B @ data.U0 + (0 if c is None else c[:, None])
    top, half = np.quantile(np.abs(data.X1), 0.8, axis=1, keepdims=True), case.bound().bounds[1][:, None]
    high = np.where(data.X1 >= top, np.inf, np.maximum(data.X1, -top) + half)
    low = np.where(data.X1 <= -top, -np.inf, np.minimum(data.X1, top) - half)
    known += [low <= following, following <= high]
    return case.judge(lambda: ci.plants_where(A, B, known, c=c, D=case.bound()), 1.0)
