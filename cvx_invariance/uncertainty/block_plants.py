"""The plants that fit data, as a product of polytopes: what the proofs need of them."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
import scipy.linalg

from .._arrays import Array, Indices, Mask, nonzero
from .._display import counted, progress
from ..evidence import Data, Frame, log_of
from ..evidence.lags import remainder, steps_until
from ..evidence.rounding import FLOOR
from ..sets import Convex, Polyhedron, box, is_box
from ..sets.structure import Slabs
from .assumptions import equation, of_data
from .balls import energy_ball
from .block import MISFIT, Block
from .fit import Fit, sample_weights
from .obstacles import departure_paces, lost_in_rounding, unusable_ties
from .plant_set import Ball, DualForm, Envelope, Extremes, Maximum, PlantSet, Wording, lifted
from .regression import regression_of
from .residuals import BOTH_SIGNS, usable_knowledge
from .worst import WorstCase
from .worst_fitted import Split, WorstFitted

UNSETTLED = 0.01  # of D: what lags that started wrong may still add once a guarantee starts
_JOINT = 150  # unknowns up to which a D that is no box couples the rows of Z; past it, its box stands in
_TIGHT = 600  # unknowns up to which rounding alone is worth two LPs for each
_SAMPLED = 64  # further directions in which extreme plants are looked for
_CORNER_STATES = 8  # up to which the corners of a box are worth their LPs
_ROUNDING_LOOP = 0.99  # the largest spectral radius with which rounding may feed back on its own bound


class BlockPlants(PlantSet):
    """Every plant that explains the data with disturbances in D, within their rounding and the user's knowledge.

    This class has what the proofs need. `FittedPlants` adds what users look at. `regressors` takes [x; u; 1] to the
    entries that the `blocks` multiply.
    """

    data: Data

    def __init__(self, data: Data, D: Convex | None = None) -> None:
        super().__init__(data, D, data.affine)
        self.data = data
        regression = self.regression = regression_of(data)
        self.ties, self.free = regression.ties, regression.free
        self._hidden, self._known = len(regression.hidden), usable_knowledge(data)
        Z, axes = np.vstack([regression.given, self.frame.shifts()]), np.eye(self.layout.size)
        self.rough, self.regressors = Envelope(Z, np.zeros(Z.shape), axes), axes[self.free]
        self.obstacle = unusable_ties(data) or self._enclose()

    @property
    def rounding_is_noise(self) -> bool:
        """Whether D covers the rounding, as a bound from `noise_bound` does, and it is not allowed for once more.

        That is so with memory only: an output nearly equals a sum of lags, and a second allowance would hide the rest.
        """
        return self.frame.has_lags and hasattr(self.D, "estimate")

    def _enclose(self) -> str:
        """Bound the plants without an LP: a residual within e moves the fit by at most e |Θ†|."""
        regression = self.regression
        lower, upper = np.zeros((2, self.outputs)) if self.D is None else self.D.bounds
        self.middle, self._half = (upper + lower) / 2, (upper - lower) / 2
        before, after = regression.errors(rounding=not self.rounding_is_noise)
        if regression.exact_fit and self.D is None and not regression.rounded.any():
            self.fit = regression.exact_fit
        else:
            weights = sample_weights(self._half[:, None] + after + np.abs(regression.Z) @ before, len(before))
            self.fit = Fit(regression.theta, regression.target - self.middle[:, None], weights)
        inverse = self.fit.right_inverse()
        drift = np.abs(self.fit.residual @ inverse)
        np.abs(inverse, out=inverse)
        # Rounding in Θ acts through the unknown plant, so the radius appears on both sides of its own bound.
        feedback = before @ inverse
        if feedback.sum(axis=0).max(initial=0.0) > 0.5 and np.abs(np.linalg.eigvals(feedback)).max() > _ROUNDING_LOOP:
            return lost_in_rounding(self.data, feedback.diagonal()[self._hidden :])
        after += np.abs(self.fit.Z) @ before
        radius = (self._half[:, None] + after) @ inverse + drift
        size = self.fit.sizes
        balanced = np.eye(len(size)) - feedback * size / size[:, None]
        radius = np.abs(np.linalg.solve(balanced.T, (radius * size).T).T) / size
        self._error, self.theta_radius = after + radius @ before, radius
        self.rough.Z[: self.outputs, self.free] = self.fit.Z[:, self._hidden :]
        self.rough.radius[: self.outputs, self.free] = radius[:, self._hidden :]
        return ""

    def misfits(self) -> list[Block]:
        """The blocks that hold no plant."""
        doubtful = np.ones(self.outputs, dtype=bool)
        if self.obstacle:
            return []
        if (self.D is None or is_box(self.D)) and self._known is None:
            doubtful = (np.abs(self.fit.residual) > self._half[:, None] + self._error).any(axis=1)
        if not doubtful.any():
            return []
        return [block for block in self.blocks if doubtful[block.rows].any() and block.misfit > MISFIT]

    @cached_property
    def acting(self) -> Convex | None:
        """D; a little more for lags that have not quite settled; what w adds within a step; and the next w."""
        if self.obstacle or not (self.frame.disturbances or (self.frame.has_lags and self.D is not None)):
            return self.D
        more, paces = UNSETTLED * self._half * self.frame.has_lags, departure_paces(self.frame)[self.regression.hidden]
        moving = np.flatnonzero(paces)
        if moving.size:
            for block in self.blocks:
                up, down = block.hidden_box(moving)
                Z = self.fit.Z[np.ix_(block.rows, moving)]
                more[block.rows] += np.maximum(Z + up, down - Z) @ paces[moving]
        D = box(more)
        if self.D is not None:
            D += self.D if isinstance(self.D, Polyhedron) else box(*self.D.bounds)
        if not self.frame.disturbances:
            return D
        W = box(*self.frame.W)
        return Polyhedron(scipy.linalg.block_diag(D.A, W.A), np.concatenate([D.b, W.b]))

    def wait(self, widths: Array) -> int:
        """The steps after which lags that started wrong, by up to these `widths` of z, add at most `UNSETTLED` of D."""
        frame = self.frame
        if not frame.has_lags:
            return max(frame.past)
        Z, radius, axes = self.envelope
        depths, effects = np.array([lag for _, lag in self.layout.entries[: self.n]]), np.abs(Z) + radius @ np.abs(axes)
        effects = (effects[: self.outputs, : self.n] * widths)[:, depths > 0]
        allowed = np.maximum(UNSETTLED * self._half, 1e-9 * widths[: self.outputs])

        def settled(steps: Indices) -> Mask:
            errors = remainder(frame.memory, depths[depths > 0], steps[:, None]) @ effects.T
            return np.asarray((errors <= allowed).all(axis=1))

        return steps_until(settled)

    @property
    def coupled(self) -> bool:
        """Whether one polytope holds all rows of Z, and not one each."""
        slanted = isinstance(self.D, Polyhedron) and not is_box(self.D)
        return slanted and self.outputs * len(self.regression.theta) <= _JOINT

    @cached_property
    def blocks(self) -> list[Block]:
        """The polytopes whose product is the set of allowed plants."""
        half, error, rest = self._half, self._error, (self._hidden, self._known)
        if isinstance(self.D, Polyhedron) and self.coupled:
            used = self.D.A.any(axis=1)
            sides = self.D.A[used], (self.D.b - self.D.A @ self.middle)[used]
            return [Block(self.fit, np.arange(self.outputs), sides, half, error, *rest)]
        return [
            Block(self.fit, np.array([k]), (BOTH_SIGNS, half[[k, k]]), half[[k]], error[k : k + 1], *rest)
            for k in range(self.outputs)
        ]

    @cached_property
    def member(self) -> Array:
        """An allowed plant, deep inside the set. The least-squares fit `Z` need not be allowed."""
        if self.fit is self.regression.exact_fit:
            return self.Z
        Z = self.Z.copy()
        for block in self.blocks:
            Z[block.rows] += block.centre @ self.regressors
        return Z

    @property
    def members(self) -> Array:
        return self.member[None]

    @property
    def anchors(self) -> Array:
        return self.Z[None]

    @property
    def listed(self) -> Array:
        return self.significant()[None]

    @property
    def unlisted(self) -> Envelope:
        return self.rough

    @property
    def has_unlisted_noise(self) -> bool:
        return self.D is not None

    def significant(self) -> Array:
        return np.where(np.abs(self.Z) > self.rough.radius, self.Z, 0.0)

    def worst_along(self, row: int, directions: Array) -> tuple[Array, Array]:
        block = self.blocks[0 if self.coupled else row]
        left = 1.0 * (block.rows == row)
        bounds, deviations = block.maximize(block.whitened(left, directions @ self.regressors.T))
        return bounds + directions @ self.Z[row], self.Z[row] + left @ deviations @ self.regressors

    @property
    def quick_directions(self) -> int:
        return 6000

    def worst_case(self, H: Array, offsets: Array, relative_to: Array | float = 0.0) -> WorstCase:
        split = Split.of(H[:, : self.outputs], self.blocks)
        return WorstFitted(H @ (self.Z - relative_to), offsets, split, self.regressors)

    def sweep_cost(self, facets: int) -> int:
        return 4 * facets if self.coupled else self.outputs

    def dual_forms(self, H: Array) -> list[DualForm]:
        if not self.free:  # the user knows the plant
            return super().dual_forms(H)
        terms, shares = Split.of(H[:, : self.outputs], self.blocks)
        sizes, maxima = self.logged_sizes, []
        for block, left in terms:
            objective = block.whitened(left, self.regressors.T).T
            maxima.append(Maximum(*block.inequalities(), objective, float((np.abs(objective) @ sizes).max()) or 1.0))
        return [DualForm(self.anchors, maxima, shares)]

    def spread_over(self, law: Array, bounds: tuple[Array, Array]) -> Array:
        """That is convex in x, so the worst plants at the corners decide.

        Unlike the box around the plants, it does not let every entry of Z be at its worst at once. A history fills
        too little of its box to gain by it.
        """
        if self.n > _CORNER_STATES or self.frame.has_history or self.envelope is self.rough:
            return super().spread_over(law, bounds)
        corners = Slabs(None, *bounds).vertices()
        sizes = nonzero(np.abs(corners).max(axis=0))
        axes = np.diag(1 / sizes)
        worst = self.worst_case(np.vstack([axes, -axes]), np.zeros(2 * self.n), relative_to=self.envelope.Z)
        return np.asarray(sizes * worst.at(lifted(law, corners)).maxima(each_facet=True).reshape(2, -1).max(axis=0))

    def ball(self, bound: str) -> Ball | None:
        if not self.free:
            return None
        if bound == "energy":
            return energy_ball(self.Z, self.fit, self._half[:, None] + self._error, self.whitened_axes)
        Z, radius, axes = self.whitened_envelope  # along these axes each row's polytope is round
        return Ball(Z, np.diag(np.linalg.norm(radius, axis=1))[:, : self.outputs], axes, True)

    @property
    def whitened_axes(self) -> Array:
        """Combinations of [x; u; 1] that the samples move equally and independently."""
        return np.asarray(self.fit.whitening[self._hidden :, self._hidden :] @ self.regressors)

    @cached_property
    def whitened_envelope(self) -> Envelope:
        """The least box around the plants along those axes."""
        return self._box(Block.whitened_box, self.whitened_axes)

    @cached_property
    def envelope(self) -> Envelope:
        """The least box around the plants. Earlier outputs are nearly collinear, so a history gets whitened axes."""
        if not self._half.any() and self.outputs * len(self.free) > _TIGHT:
            return self.rough
        return (
            self.whitened_envelope
            if self.frame.has_history
            else self._box(lambda block: block.entry_box, self.regressors)
        )

    def _box(self, of_block: Callable[[Block], tuple[Array, Array]], axes: Array) -> Envelope:
        centre, radius = np.zeros((2, self.n, len(self.free)))
        with progress("Bounding the plants", self.outputs, "row") as bar:
            for block in self.blocks:
                centre[block.rows], radius[block.rows] = of_block(block)
                bar.update(len(block.rows))
        return Envelope(self.Z + centre @ axes, radius, axes)

    @cached_property
    def extremes(self) -> list[Extremes]:
        """Plants on the boundary of the set, for groups of rows that vary independently."""
        found, random = [], np.random.default_rng(0)
        for block in self.blocks:
            objectives = random.normal(size=(_SAMPLED, len(block.rows), len(self.regression.theta)))
            objectives[:, :, : self._hidden] = 0.0
            deviations = np.concatenate([block.extremes, block.maximize(objectives.reshape(_SAMPLED, -1))[1]])
            found.append(Extremes(block.rows, self.Z[block.rows] + deviations @ self.regressors))
        return found

    def further_samples(self, fresh: Data) -> tuple[Array, Array, Array]:
        """For data in the same frame: their regressors, what the fit leaves of them, and a bound on its rounding."""
        log, outputs = log_of(fresh), self.outputs
        signals = np.vstack([log.X0, log.U0, np.ones(fresh.T)])
        moved = log.departures[self.regression.hidden]
        before, after = regression_of(fresh).signal_errors()
        error = after + (np.abs(self.Z) + self.rough.radius)[:outputs] @ (before + FLOOR * np.abs(signals))
        on_departures = (np.abs(self.fit.Z) + self.theta_radius)[:, : self._hidden].sum(axis=1, keepdims=True)
        error += on_departures * 2 * before[self.layout.u].max(axis=0)
        residual = log.Y1 - self.middle[:, None] - self.Z[:outputs] @ signals - self.fit.Z[:, : self._hidden] @ moved
        return np.vstack([moved, signals[self.free]]), residual, error

    @property
    def wording(self) -> Wording:
        uncertain = self.D is not None or self.regression.rounded.any()
        return Wording(
            f"all that fit {counted(self.data.T, 'sample')}",
            "every plant that fits the data",
            "all plants that fit the data at once",
            "the uncertainty in the data" if uncertain else "",
        )

    def premises(self) -> list[str]:
        found = [f"The plant is linear and time-invariant, {equation(self)}.", *of_data(self.data)]
        if not self.regression.spare:
            found.append("There are no samples to spare, so noise could not have been seen.")
        if self.ties:
            found.append(
                f"The data lack full rank: {self.regression.describe_ties()}. "
                "Only a gain that does the same, to floating-point accuracy, is covered."
            )
        if self.frame.has_lags:
            found.append(
                f"Lags with memory {self.frame.memory:g} only approximate some plants: what they miss counts as noise, "
                "as far as the logged inputs showed it. They start wrong, so the guarantee waits until that adds at "
                f"most {100 * UNSETTLED:g} % to D, which is allowed for. Before a start, the signals were within the "
                "log's ranges or the limits."
            )
        if self.rounding_is_noise and self.regression.rounded.any():
            found.append("The estimated noise bound covers the rounding too.")
        return found

    def _embed(self, frame: Frame, places: list[int]) -> None:
        super()._embed(frame, places)
        self.regressors = self.regressors @ np.eye(frame.layout.size)[places]
        self.free = [places[signal] for signal in self.free]
        for name in ("member", "envelope", "whitened_envelope"):
            vars(self).pop(name, None)

    def _move(self, shift: Array) -> None:
        Z, radius, axes = self.envelope
        self.envelope = Envelope(self._moved(Z, shift), radius, axes @ shift)
        self.member = self._moved(self.member, shift)
        vars(self).pop("whitened_envelope", None)
        super()._move(shift)
        self.regressors = self.regressors @ shift
