"""Linear constraints on the plant as a source of plants, alone or cutting those of another source."""

from dataclasses import replace

import numpy as np
import scipy.sparse

from .. import _limits
from .._arrays import Array, assign
from .._display import listed
from ..errors import InputError, NoisyDataError, NumericalError
from ..evidence import Data, Evidence, Frame
from ..sets import Ellipsoid
from ..uncertainty import Noise, Obstacle, Source, Wording
from .assumptions import FROM_DATA, about_the_noise, equation
from .estimate import bounded_by
from .fitted import couples, facets_of
from .inequalities import UNNAMED, Inequalities
from .of_data import OfData, fitting_data
from .of_models import OfCutFamily, OfModels
from .of_readings import OfReadings
from .of_region import OfRegion
from .parameters import Parameters
from .region import ConflictError, Region, RoundSamples

_ALONE = Wording(
    "all that meet the constraints",
    "every plant that meets the constraints",
    "all plants that meet the constraints at once",
    "the spread of the plants",
    names_the_bound=True,
)


class Blank(Evidence):
    """No evidence beyond the plant's size."""

    def __init__(self, frame: Frame) -> None:
        assign(self, _frame=frame)


class OfInequalities(OfRegion):
    """The plants that meet the `stated` inequalities, and are `among` those of data or a family, if there are any.

    Raises `InputError` if there are none. If they are unbounded, it has an obstacle.
    """

    def __init__(
        self,
        stated: Inequalities,
        evidence: Evidence,
        affine: bool,
        noise: Noise,
        among: OfData | OfModels | OfReadings | None = None,
    ) -> None:
        self.stated, self.among = stated, among
        self.evidence, self.affine, self.noise = evidence, affine, noise
        self.data = among.data if among else None
        self._layout = evidence._frame.layout
        self.disturbance = bounded_by(noise.D, self._layout)
        try:
            region = self._region_within_among()
            if np.isfinite(region.ends).all():
                self._take(region.proven())
            else:
                self._take(region, self._unbounded(region.ends))
        except NumericalError as error:
            raise InputError(f"The constraints are too ill-conditioned to bound the plants. {error}") from error
        except ConflictError as conflict:
            raise self._no_plant(conflict.owners) from None

    def _region_within_among(self) -> Region:
        among, stated = self.among, self.stated
        if among is None:
            return Region.around(stated)
        if isinstance(among, OfData):
            return _region_of_samples(among, stated)
        if isinstance(among, OfReadings):
            among.require_bounds()
            return Region.around(Inequalities.all_of([stated, among.region.inequalities]), among.region.ends)
        members = among.plants.members[:, :, : stated.shape[1]]
        hull = Inequalities.unnamed(*Parameters.spanning(members).on_entries(), stated.shape)
        return Region.around(Inequalities.all_of([stated, hull]), np.array([members.min(axis=0), members.max(axis=0)]))

    def _no_plant(self, owners: list[int]) -> InputError:
        names = listed(f"constraints[{owner}]" for owner in owners if owner != UNNAMED) or "the constraints"
        if UNNAMED not in owners:
            return InputError(f"No plant meets the constraints: there is a contradiction in {names}.")
        if self.data is None:
            return InputError(f"No plant that is otherwise allowed meets {names}.")
        return NoisyDataError(f"No plant that fits the data meets {names}. Correct that, or widen the experiment's D.")

    def _unbounded(self, ends: Array) -> Obstacle:
        entries = np.argwhere(np.isinf(ends).any(axis=0)).tolist()
        names = listed(self._layout.entry_label(row, column) for row, column in entries)
        return Obstacle(f"nothing bounds {names}", "Add constraints or data that do.", "unbounded: ", "plants")

    @property
    def wording(self) -> Wording:
        if self.among is None:
            return _ALONE
        base = self.among.wording
        return base._replace(
            title=f"{base.title}, under the constraints",
            every=f"{base.every}, under the constraints",
            at_once=f"{base.at_once}, under the constraints",
            spread=FROM_DATA.spread if self.data else _ALONE.spread,
            names_the_bound=True,
        )

    @property
    def bars_a_sensor(self) -> str:
        return "within" if isinstance(self.among, OfCutFamily) else ""

    def assumptions(self) -> list[str]:
        stated = f"The entries of [A B{' c' * self.affine}] meet the constraints that were stated."
        if self.among is None:
            return [f"The plant is linear, {equation(self)}.", stated, *about_the_noise(self)]
        return [*self.among.served_like(self).assumptions(), stated]

    def updated(self, fresh: Data) -> Source:
        among = self.among.updated(fresh) if self.among else fitting_data(fresh, self.noise.D)
        return cut_by(among, self.stated)

    def if_rounded(self) -> Source | None:
        rounded = self.among.if_rounded() if self.among else None
        return cut_by(rounded, self.stated) if rounded else None


def cut_by(source: Source, stated: Inequalities) -> OfInequalities:
    """Those plants of the source that meet these inequalities too."""
    if isinstance(source, OfInequalities):
        earlier = replace(source.stated, owners=np.full(len(source.stated.g), UNNAMED))
        both = Inequalities.all_of([earlier, stated])
        return OfInequalities(both, source.evidence, source.affine, source.noise, source.among)
    frame = source.evidence._frame
    if source.noise.energy is not None:
        raise InputError("among needs a polytope of plants, and an energy bound gives none. State a D instead.")
    if not isinstance(source, OfData | OfModels | OfReadings):
        raise InputError("among takes no scheduled plants, since their A and B depend on p.")
    if frame.has_history or (source.data and len(source.data._log.departures)):
        raise InputError(
            "among takes only plants without a history, memory, measured disturbances or held=False. "
            "For bounds on single entries, use data.knowing."
        )
    return OfInequalities(stated, source.evidence, source.affine, source.noise, source)


def _region_of_samples(source: OfData, stated: Inequalities) -> Region:
    """With ``H (X1 - Z Θ) <= h + |H| error`` for each sample, and each facet of D or of its box."""
    data, D, columns = source.data, source.noise.D, stated.shape[1]
    if (known := data._log.known) is not None:
        stated = Inequalities.all_of([stated, Inequalities.between(*(each[:, :columns] for each in known))])
    ends, error = _ends_and_rounding(source, stated)
    facets, theta = facets_of(D, data.n), np.vstack([data.X0, data.U0, np.ones(data.T)])[:columns]
    _limits.require(int(np.count_nonzero(facets.A)) * theta.size, _limits.COEFFICIENTS, "coefficients for the samples")
    g = facets.b[:, None] + np.abs(facets.A) @ error - facets.A @ data.X1
    samples = Inequalities.unnamed(scipy.sparse.kron(-facets.A, theta.T), g.ravel(), stated.shape)
    region = Region.around(Inequalities.all_of([stated, samples]), ends)
    if isinstance(D, Ellipsoid) and couples(D, columns):
        return replace(region, samples=RoundSamples(D._geometry.whitening, theta, data.X1, error))
    return region


def _ends_and_rounding(source: OfData, stated: Inequalities) -> tuple[Array, Array]:
    """The ends of each entry that are known before the samples cut; and what rounding may add to each residual."""
    columns = stated.shape[1]
    if source.bounded:
        Z, radius, _ = source.plants.rough
        radius = np.where(source.plants.ties.involved, np.inf, radius)
        return np.array([Z - radius, Z + radius])[:, :, :columns], source.fitted.further_samples(source.data)[2]
    ends = Region.around(stated).ends
    if np.isinf(ends).any():
        raise InputError(
            "The data bound no plant on their own, so the constraints must bound every entry, since rounding acts "
            f"through them. Add wide bounds, such as -10 <= A and A <= 10. {source.obstacle}"
        )
    before, after = source.regression.signal_errors()
    return ends, after + 2 * np.abs(ends).max(axis=0) @ before[:columns]  # twice, as those ends are not proven
