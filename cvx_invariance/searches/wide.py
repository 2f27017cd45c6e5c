"""The gain whose set lets the outputs rest over the widest range, behind a safety filter."""

from contextlib import nullcontext, suppress
from functools import partial

import numpy as np

from .._arrays import Array
from .._clock import if_time_allows
from ..checker import Gain, SafeInputs, rest_bounds, rest_share
from ..results import Result, Specification
from .band_search import ROOM, BandSearch, TooWideError
from .cutting import NoSetError, Stop
from .laws import Laws
from .maximal import as_no_set, backing_off, largest
from .recursion import Found
from .volume import VolumeSearch

_MARGIN = 0.04  # by which the starts are faster than the level; slower ones need many facets
_NO_WIDER = 0.01  # of X: a gentler gain must gain more, since the firmer one has the narrower band
_BUILT = 5  # sets that are built for all the plants, once there is one


def widest(spec: Specification, laws: Laws) -> Result:
    """The best of several gains, from the narrowest band's to none at all. Raises `NoSetError`.

    A firm gain uses up U close to the operating point, so its set is narrow. A gentle one lets the plant overshoot.
    """
    ladder = [start * laws.units for start in laws.starts(_MARGIN)]
    if laws.dynamics.disturbance.is_felt:
        band = BandSearch(laws, tight=True).narrowest()
        if band.use >= ROOM:
            raise TooWideError(band, laws)
        gentle = ladder[max(len(ladder) - 2, 0)]  # the last LQR gain; or no feedback, if every one failed
        ladder = [band.law, *(share * band.law + (1 - share) * gentle for share in (0.5, 0.25)), *ladder]
    with suppress(NoSetError), as_no_set():
        ladder += VolumeSearch(laws).proposals(3)

    def build(law: Array, level: float) -> Found:
        return largest(laws.recursion(law, level))

    promises = [_promise(laws, law) - _NO_WIDER * rung / len(ladder) for rung, law in enumerate(ladder)]
    best, reached, failure = None, -np.inf, NoSetError(Stop.DISTURBANCE)
    for tried, rung in enumerate(np.argsort(np.negative(promises))):
        if promises[rung] <= reached + _NO_WIDER or (best is not None and tried >= _BUILT):
            break
        try:
            with nullcontext() if best is None else if_time_allows():
                result = backing_off(spec, ladder[rung], laws.lam, partial(build, ladder[rung]))
                if (share := rest_share(laws.X, result._data.rest_bounds)) > reached:
                    best, reached = result, share
        except NoSetError as error:
            failure = error
    if best is None:
        raise failure
    return best


def _promise(laws: Laws, law: Array) -> float:
    """The share that a gain's set could reach at most: that of its set for one plant. It is -inf if there is none."""
    try:
        with as_no_set():
            S = laws.recursion(law, laws.lam).listed
    except NoSetError:
        return -np.inf
    return rest_share(laws.X, rest_bounds(SafeInputs(laws.dynamics, laws.limits, S, np.zeros(S.dim)), Gain(law)))
