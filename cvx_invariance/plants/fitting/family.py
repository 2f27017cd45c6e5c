"""A family's hull in its own affine coordinates, where each sample cuts it."""

from dataclasses import dataclass, replace

import numpy as np
import scipy.linalg

from ... import _limits
from ..._arrays import Array, assign, nonzero
from ...errors import NoisyDataError, NumericalError
from ...sets import Convex, checked_hull, describe_set, solid_vertices
from ...systems import Data, present, require_compatible
from ..shapes import ListedPlants
from .fitted import facets_of
from .regression import early_sizes, regression_of

_SPANNED = 1e-12  # of an entry's size: members that differ by less along a direction differ by round-off
_OFF_THE_FLAT = 1e-9  # the same, for how far a member may then lie from the flat that the others span
_ROOM = 1e-7  # of the family's size: every cut is widened by so much, which also keeps an interior for exact data
_ROUNDS = 200
_TABLE = 2_000_000  # entries of a table that is worked out at once


@dataclass(frozen=True, eq=False)
class Parameters:
    """The plants ``origin + Σ p[j] directions[j]``, for p in ``{A p <= b}``, which has the `corners`.

    The family's own hull, which lies in the unit box, has the first `given` rows.
    """

    origin: Array
    directions: Array
    A: Array
    b: Array
    corners: Array
    given: int

    @classmethod
    def spanning(cls, members: Array) -> "Parameters":
        """The hull of a stack of plants."""
        varies = np.ptp(members, axis=0) > 0  # any other entry must keep its value to the last bit
        origin, sizes = np.where(varies, members.mean(axis=0), members[0]), nonzero(np.abs(members).max(axis=0))
        spread = ((members - origin) / sizes).reshape(len(members), -1)
        left, lengths, axes = np.linalg.svd(spread, full_matrices=False)
        count = int((lengths > _SPANNED * np.sqrt(len(members))).sum())
        advice = "For bounds on single entries, use data.knowing."
        _limits.require(count, _limits.PARAMETERS, "independent parameters in the family", advice)
        reach = np.abs(left[:, :count]).max(axis=0)
        corners = left[:, :count] / reach
        directions = (axes[:count] * (lengths[:count] * reach)[:, None]).reshape(count, *origin.shape) * sizes
        A = checked_hull(corners)[0] if count else np.empty((0, 0))
        return cls(origin, directions * varies, A, np.full(len(A), 1 + _ROOM), corners, len(A))

    def plants(self) -> Array:
        """A stack of those at the corners."""
        return np.asarray(self.origin + np.tensordot(self.corners, self.directions, 1))

    def on_entries(self) -> tuple[Array, Array]:
        """``F z <= g`` for the entries z of the plant, row by row: the facets, and the flat that they lie in."""
        sizes = nonzero(np.abs(self.plants()).max(axis=0)).ravel()
        directions = self.directions.reshape(len(self.directions), len(sizes)) / sizes
        varies = directions.any(axis=0)
        axes = np.eye(len(sizes))
        across = np.vstack([axes[~varies], scipy.linalg.null_space(directions[:, varies]).T @ axes[varies]])
        F = np.vstack([self.A @ np.linalg.pinv(directions).T, across, -across]) / sizes
        room = np.append(self.b, np.tile(_OFF_THE_FLAT * across[:, varies].any(axis=1), 2))
        return F, room + F @ self.origin.ravel()

    def uncut(self) -> "Parameters":
        """The family as it was given."""
        return self._within(self.A[: self.given], self.b[: self.given])

    def cut_by(self, data: Data, D: Convex | None) -> "Parameters":
        """The parameters that leave every residual in D, within the rounding. Raises `NoisyDataError` if none do."""
        A, b = self._inequalities(data, D)
        made = self
        for _ in range(_ROUNDS):
            if not len(made.corners):
                bound = "their rounding" if D is None else f"d within {describe_set(D)}"
                raise NoisyDataError(f"No plant in the family fits the data with {bound}. Widen D, or the family.")
            violated = made._most_violated(A, b)
            if not violated:
                return made
            made = made._within(np.vstack([made.A, A[violated]]), np.append(made.b, b[violated]))
            A, b = np.delete(A, violated, axis=0), np.delete(b, violated)
        raise NumericalError("The cuts of the family did not converge.")

    def _inequalities(self, data: Data, D: Convex | None) -> tuple[Array, Array]:
        """``A p <= b`` for each sample and each facet of D."""
        log, outputs = data._log, len(data._log.Y1)
        require_compatible("within", *log.definition.features, *present({"knowing": log.known}))
        D = facets_of(D, outputs)
        signals = np.vstack([log.X0, log.U0, np.ones(data.T)])
        before, after = regression_of(data).signal_errors()
        rounding = after + np.abs(self.plants()[:, :outputs]).max(axis=0) @ before
        b = D.b[:, None] + np.abs(D.A) @ rounding - D.A @ (log.Y1 - self.origin[:outputs] @ signals)
        A = -(D.A @ self.directions[:, :outputs] @ signals).reshape(len(self.directions), b.size).T
        return A, b.ravel() + _ROOM * np.abs(A).sum(axis=1)

    def _most_violated(self, A: Array, b: Array) -> list[int]:
        """For each corner that violates any row, the one that it violates most."""
        lengths, found = nonzero(np.linalg.norm(A, axis=1)), set()
        for corners in np.array_split(self.corners, min(1 + len(self.corners) * len(b) // _TABLE, len(self.corners))):
            excess = (corners @ A.T - b) / lengths
            if len(b):
                found.update(excess.argmax(axis=1)[excess.max(axis=1) > 0].tolist())
        return sorted(found)

    def _within(self, A: Array, b: Array) -> "Parameters":
        count = len(self.directions)
        if not count:  # one plant, which any row excludes
            return replace(self, corners=np.empty((0 if len(b) else 1, 0)))
        corners = solid_vertices(A, b, (np.full(count, -2.0), np.full(count, 2.0)))
        if corners is None:
            raise NumericalError("The plants of the family that fit are too thin a set to list. Widen D a little.")
        _limits.require(len(corners), _limits.MEMBERS, "vertices of the plants that fit", "Use fewer parameters.")
        return replace(self, A=A, b=b, corners=corners)


class FamilyPlants(ListedPlants):
    """The plants in a family's hull that fit data. They are again the hull of a list, and keep their `parameters`."""

    parameters: Parameters

    def __init__(self, parameters: Parameters, data: Data) -> None:
        super().__init__(parameters.plants(), data._definition.layout, early_sizes(data))
        assign(self, parameters=parameters)
