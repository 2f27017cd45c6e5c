"""The plants that the evidence allows."""

from contextlib import suppress
from functools import cached_property

import numpy as np

from .._arrays import Array
from .._display import counted, listed, numbers, progress
from ..errors import NoisyDataError, NumericalError
from ..evidence import frame_of, matrix_of, revised
from ..evidence.data import Data
from ..evidence.model import Model
from ..sets import Polyhedron, is_box, support
from .block import MISFIT, Block
from .fit import Fit, sample_weights
from .regression import regression_of
from .residuals import BOTH_SIGNS, least_noise
from .ties import Tie

_JOINT = 150  # unknowns up to which a D that is no box couples the rows of Z; past it, its box stands in
_TIGHT = 600  # unknowns up to which rounding alone is worth two LPs for each


class Plants:
    """Every Z = [A B c], shape (n, n + m + 1), that explains the evidence with disturbances in D.

    Attributes
    ----------
    Z, radius : ndarray
        Every allowed plant is within `radius` of `Z`, entry by entry. Columns of tied inputs are zero: their
        effect is counted with the signals that they follow, which is right for gains that keep the `ties`.
    obstacle : str
        Why the data can certify no gain at all; empty if they may.
    """

    def __init__(self, evidence: Data | Model, D: Polyhedron | None = None) -> None:
        self.evidence, self.D, self.frame = evidence, D, frame_of(evidence)
        self.n, self.m = evidence.n, evidence.m
        self.Z, self.radius = np.zeros((2, self.n, self.n + self.m + 1))
        self.ties: list[Tie] = []
        self.obstacle = ""
        if isinstance(evidence, Model):
            self.Z, self.affine = matrix_of(evidence), evidence.c is not None
        else:
            self.affine = evidence.affine
            self._enclose(evidence)

    def disturbance(self, directions: Array) -> Array:
        """The support function of D."""
        return np.zeros(len(directions)) if self.D is None else support(self.D, directions)

    def closed_loop(self, law: Array, Z: Array | None = None) -> Array:
        """[A + B K, c + B k0] of the plant Z, by default the central one, under the law [K k0]."""
        Z = self.Z if Z is None else Z
        return np.delete(Z, np.s_[self.n : -1], axis=1) + Z[:, self.n : -1] @ law

    def _enclose(self, data: Data) -> None:
        """Bound the plants without an LP: a residual within e moves the fit by at most e |Θ†|."""
        regression = regression_of(data)
        self.ties, self.free = regression.ties, regression.free
        self.regressors, self.outputs = np.eye(self.Z.shape[1])[self.free], self.n
        self.obstacle = _unusable_ties(data)
        if self.obstacle:
            return
        lower, upper = np.zeros((2, self.n)) if self.D is None else self.D.bounds
        self.middle, self._half = (upper + lower) / 2, (upper - lower) / 2
        before, after = regression.errors()
        if regression.exact_fit and self.D is None and not regression.rounded.any():
            self.fit = regression.exact_fit
        else:
            weights = sample_weights(self._half[:, None] + after + np.abs(regression.Z) @ before, len(self.free))
            self.fit = Fit(regression.theta, data.X1 - self.middle[:, None], weights)
        inverse = self.fit.right_inverse()
        drift = np.abs(self.fit.residual @ inverse)
        np.abs(inverse, out=inverse)
        # Rounding in Θ acts through the unknown plant, so the radius appears on both sides of its own bound.
        feedback = before @ inverse
        spread = np.linalg.eigvals(feedback) if feedback.sum(axis=0).max() > 0.5 else np.zeros(1)
        if np.abs(spread).max() > 0.99:
            self.obstacle = _lost_in_rounding(data, feedback.diagonal())
            return
        after += np.abs(self.fit.Z) @ before
        radius = (self._half[:, None] + after) @ inverse + drift
        size = self.fit.sizes
        balanced = np.eye(len(size)) - feedback * size / size[:, None]
        radius = np.abs(np.linalg.solve(balanced.T, (radius * size).T).T) / size
        self._error = after + radius @ before
        self.Z[:, self.free], self.radius[:, self.free] = self.fit.Z, radius

    def explain_the_data(self) -> bool:
        """Whether any plant is allowed at all."""
        if self.obstacle or isinstance(self.evidence, Model):
            return True
        if self.D is None or is_box(self.D):
            doubtful = (np.abs(self.fit.residual) > self._half[:, None] + self._error).any(axis=1)
            return not doubtful.any() or all(self.blocks[k].misfit <= MISFIT for k in np.flatnonzero(doubtful))
        return all(block.misfit <= MISFIT for block in self.blocks)

    @property
    def coupled(self) -> bool:
        """Whether one polytope holds all rows of Z, and not one each."""
        return self.D is not None and not is_box(self.D) and self.n * len(self.free) <= _JOINT

    @cached_property
    def blocks(self) -> list[Block]:
        """The polytopes whose product is the set of allowed plants."""
        if self.D is not None and self.coupled:
            used = self.D.A.any(axis=1)
            H, h = self.D.A[used], (self.D.b - self.D.A @ self.middle)[used]
            return [Block(self.fit, np.arange(self.n), (H, h), self._half, self._error)]
        return [
            Block(self.fit, np.array([k]), (BOTH_SIGNS, self._half[[k, k]]), self._half[[k]], self._error[k : k + 1])
            for k in range(self.n)
        ]

    @cached_property
    def member(self) -> Array:
        """An allowed plant, deep inside the set. The least-squares fit `Z` need not be allowed."""
        if isinstance(self.evidence, Model) or self.fit is regression_of(self.evidence).exact_fit:
            return self.Z
        Z = self.Z.copy()
        for block in self.blocks:
            Z[block.rows[:, None], self.free] += block.centre
        return Z

    @cached_property
    def enclosure(self) -> tuple[Array, Array]:
        """The centre and radius of the least box around the allowed plants."""
        if isinstance(self.evidence, Model) or (not self._half.any() and self.n * len(self.free) > _TIGHT):
            return self.Z, self.radius
        reach = np.zeros((2, *self.Z.shape))
        with progress("Bounding the plants", 2 * self.n * len(self.free)) as bar:
            for block in self.blocks:
                for k, left in zip(block.rows, np.eye(len(block.rows)), strict=True):
                    objectives = block.whitened(left, np.eye(len(self.free)))
                    reach[:, k, self.free] = block.maximize(np.vstack([objectives, -objectives]))[0].reshape(2, -1)
                    bar.update(2 * len(objectives))
        return self.Z + (reach[0] - reach[1]) / 2, np.abs(reach[0] + reach[1]) / 2

    def assumptions(self) -> list[str]:
        """What a guarantee for these plants rests on."""
        plant = "x+ = A x + B u" + " + c" * self.affine + " + d" * (self.D is not None)
        if isinstance(self.evidence, Model):
            found = [f"The plant is exactly the given model {plant}, and every state is measured."]
        else:
            found = [f"The plant is linear and time-invariant, {plant}, and every state is measured."]
            found += _data_assumptions(self.evidence)
        if self.D is not None:
            where = f"within {_describe(self.D)}"
            found.append(
                f"The disturbance d stays {where}{', as it did in the experiment' * isinstance(self.evidence, Data)}."
            )
        return found


def allowed_plants(evidence: Data | Model, D: Polyhedron | None) -> Plants:
    """The plants that `evidence` allows. Raises `NoisyDataError` if there are none."""
    plants = Plants(evidence, D)
    try:
        if isinstance(evidence, Model) or plants.explain_the_data():
            return plants
    except NumericalError as error:
        plants.obstacle = f"The data are too ill-conditioned to tell which plants fit them. {error}"
        return plants
    bound = least_noise(evidence).bound
    if D is None:
        text = "No linear plant explains the data: the residuals are larger than their rounding allows."
    else:
        text = f"D is too small for the data: no plant fits them with d within {_describe(D)}."
    if not evidence.affine:
        text += f" {_constant_term_advice(evidence, D)}"
    raise NoisyDataError(
        f"{text} The least noise bound that fits is {numbers(bound, 5)}; D=ci.noise_bound(data) adds a margin "
        f"to it{', for RobustInvariance' * (D is None)}."
    )


def _constant_term_advice(data: Data, D: Polyhedron | None) -> str:
    """Whether a constant term would explain data that have none."""
    affine = Plants(revised(data, affine=True), D)
    with suppress(NumericalError):
        if not affine.obstacle and affine.explain_the_data():
            return "A constant term would explain them: pass affine=True."
    return "A constant term would not explain them."


def _describe(D: Polyhedron) -> str:
    """D in a few words."""
    lower, upper = D.bounds
    if not is_box(D):
        return f"D ({counted(len(D.A), 'facet')})"
    if (lower == -upper).all():
        return f"+/-{upper[0]:.5g}" if (upper == upper[0]).all() else f"+/-{numbers(upper, 5)}"
    return f"{numbers(lower, 5)} to {numbers(upper, 5)}"


def _data_assumptions(data: Data) -> list[str]:
    regression = regression_of(data)
    found = [f"Resolution of the recorded values: {regression.describe_resolution()}."]
    if not regression.spare:
        found.append("There are no samples to spare, so noise could not have been seen.")
    if regression.ties:
        found.append(
            f"The data lack full rank: {regression.describe_ties()}. "
            "Only a gain that does the same, to floating-point accuracy, is covered."
        )
    if frame_of(data).every > 1:
        every = frame_of(data).every
        found.append(
            f"One step is {every} times the sampling period: update the input every {every} samples and hold it. "
            "The limits are kept at those instants."
        )
    return found


def _unusable_ties(data: Data) -> str:
    """Why the ties rule out every gain. A gain can follow tied inputs, but only exactly known ones."""
    regression = regression_of(data)
    rounded = np.append(regression.rounded, False)
    states = any(tie.signal < data.n for tie in regression.ties)
    if not states and not any(rounded[tie.signal] or rounded[tie.coefficients != 0].any() for tie in regression.ties):
        return ""
    if regression.needed > data.T:
        return (
            f"The data are not informative: {counted(data.T, 'sample')} cannot tell apart the effects of "
            f"{listed(frame_of(data).signals[: regression.needed])}. Log at least {regression.needed}."
        )
    cause = "the states stay in one plane, as" if states and data.n > 1 else "as far as the values show,"
    return (
        f"The data are not informative: {cause} {regression.describe_ties()}. "
        "Repeat the experiment with inputs that move independently, such as ci.excitation gives."
    )


def _lost_in_rounding(data: Data, shares: Array) -> str:
    signals = np.array(regression_of(data).free)[shares >= 0.02 * shares.max()]
    names = listed(frame_of(data).signals[signal] for signal in sorted(signals))
    how = "move together, or too little," if len(signals) > 1 else "moves too little"
    return (
        f"The data are not informative: {names} {how} to be told from rounding "
        f"({regression_of(data).describe_resolution()}). Add a larger independent dither to the inputs, or record "
        "more digits; if the values are exact, pass resolution=0."
    )
