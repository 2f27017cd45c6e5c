"""The plants that meet a user's linear constraints: alone, or among those of other evidence."""

from dataclasses import replace
from typing import cast

import numpy as np
import scipy.sparse

from .. import _limits
from .._arrays import Array, assign
from .._display import listed
from ..errors import InputError, NoisyDataError, NumericalError
from ..sets import Convex, Ellipsoid
from ..systems import Data, Evidence, StateDefinition, require_compatible
from .dynamics import Dynamics, Premises
from .fitting import FittedPlants, Parameters, couples, early_sizes, facets_of, regression_of
from .noise import BoundedNoise
from .shapes import UNNAMED, ConflictError, Inequalities, Obstacle, Region, RoundSamples, StatedPlants


class Blank(Evidence):
    """No evidence beyond the plant's size."""

    def __init__(self, definition: StateDefinition) -> None:
        assign(self, _definition=definition)


def constrained(stated: Inequalities, among: Dynamics) -> Dynamics:
    """The dynamics whose plants are `among` those of other dynamics, and meet these inequalities too."""
    require_compatible("where", *among.features)
    premises = among.premises
    if premises.constraints is None:
        return _meeting(premises._replace(constraints=stated, among=among))
    earlier = replace(premises.constraints, owners=np.full(len(premises.constraints.g), UNNAMED))
    return _meeting(premises._replace(constraints=Inequalities.all_of([earlier, stated])))


def constrained_alone(stated: Inequalities, definition: StateDefinition, affine: bool, D: Convex | None) -> Dynamics:
    """The dynamics whose plants meet these inequalities, with no other evidence."""
    return _meeting(Premises(Blank(definition), BoundedNoise(D), affine, constraints=stated))


def _meeting(premises: Premises) -> Dynamics:
    """The dynamics for premises with constraints. Raises `InputError` if no plant meets them."""
    definition, data, obstacle = premises.evidence._definition, premises.data, None
    try:
        region = _region(cast("Inequalities", premises.constraints), premises.among)
        if np.isfinite(region.ends).all():
            region = region.proven()
        else:
            entries = np.argwhere(np.isinf(region.ends).any(axis=0)).tolist()
            names = listed(definition.layout.entry_label(row, column) for row, column in entries)
            obstacle = Obstacle(f"nothing bounds {names}", "Add constraints or data that do.", "unbounded: ", "plants")
    except NumericalError as error:
        raise InputError(f"The constraints are too ill-conditioned to bound the plants. {error}") from error
    except ConflictError as conflict:
        raise _no_plant(conflict.owners, data) from None
    sizes = early_sizes(data) if data else np.ones(definition.layout.size)
    return Dynamics.of(premises, StatedPlants(region, definition, sizes, obstacle))


def _region(stated: Inequalities, among: Dynamics | None) -> Region:
    if among is None:
        return Region.around(stated)
    match among.base:
        case FittedPlants() as plants:
            return _region_of_samples(plants, stated)
        case StatedPlants() as plants:
            plants.require_bounds()
            return Region.around(Inequalities.all_of([stated, plants.region.inequalities]), plants.region.ends)
    members = among.base.vertices()[:, :, : stated.shape[1]]
    hull = Inequalities.unnamed(*Parameters.spanning(members).on_entries(), stated.shape)
    return Region.around(Inequalities.all_of([stated, hull]), np.array([members.min(axis=0), members.max(axis=0)]))


def _no_plant(owners: list[int], data: Data | None) -> InputError:
    names = listed(f"constraints[{owner}]" for owner in owners if owner != UNNAMED) or "the constraints"
    if UNNAMED not in owners:
        return InputError(f"No plant meets the constraints: there is a contradiction in {names}.")
    if data is None:
        return InputError(f"No plant that is otherwise allowed meets {names}.")
    return NoisyDataError(f"No plant that fits the data meets {names}. Correct that, or widen the experiment's D.")


def _region_of_samples(plants: FittedPlants, stated: Inequalities) -> Region:
    """The region with ``H (X1 - Z Θ) <= h + |H| error`` for each sample, and each facet of D or of its box."""
    data, D, columns = plants.data, plants.D, stated.shape[1]
    if (known := data._log.known) is not None:
        stated = Inequalities.all_of([stated, Inequalities.between(*(each[:, :columns] for each in known))])
    ends, error = _ends_and_rounding(plants, stated)
    facets, theta = facets_of(D, data.n), np.vstack([data.X0, data.U0, np.ones(data.T)])[:columns]
    _limits.require(int(np.count_nonzero(facets.A)) * theta.size, _limits.COEFFICIENTS, "coefficients for the samples")
    g = facets.b[:, None] + np.abs(facets.A) @ error - facets.A @ data.X1
    samples = Inequalities.unnamed(scipy.sparse.kron(-facets.A, theta.T), g.ravel(), stated.shape)
    region = Region.around(Inequalities.all_of([stated, samples]), ends)
    if isinstance(D, Ellipsoid) and couples(D, columns):
        return replace(region, samples=RoundSamples(D._geometry.whitening, theta, data.X1, error))
    return region


def _ends_and_rounding(plants: FittedPlants, stated: Inequalities) -> tuple[Array, Array]:
    """The ends of each entry that are known before the samples cut; and what rounding may add to each residual."""
    columns = stated.shape[1]
    if plants.bounded:
        Z, radius, _ = plants.rough
        radius = np.where(plants.collinearities.involved, np.inf, radius)
        return np.array([Z - radius, Z + radius])[:, :, :columns], plants.further_samples(plants.data)[2]
    ends = Region.around(stated).ends
    if np.isinf(ends).any():
        raise InputError(
            "The data bound no plant on their own, so the constraints must bound every entry, since rounding acts "
            f"through them. Add wide bounds, such as -10 <= A and A <= 10. {plants.obstacle}"
        )
    before, after = regression_of(plants.data).signal_errors()
    return ends, after + 2 * np.abs(ends).max(axis=0) @ before[:columns]  # twice, as those ends are not proven
