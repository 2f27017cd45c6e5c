"""The gain whose set lets the outputs rest over the widest range, behind a safety filter."""

from contextlib import suppress
from functools import partial

import numpy as np

from .._arrays import Array
from ..certify import Question, Result
from ..parts import Gain, with_parts
from ..runtime import Loop, rest_bounds
from .band_search import ROOM, BandSearch, TooWideError
from .cutting import NoSetError, Stop
from .laws import Laws
from .maximal import as_no_set, backing_off, largest
from .recursion import Found, Recursion
from .volume_search import VolumeSearch

_MARGIN = 0.04  # by which the starts are faster than the level; slower ones need many facets
_NO_WIDER = 0.01  # of X: a gentler gain must gain more, since the firmer one has the narrower band
_BUILT = 5  # sets that are built for all the plants, once there is one


def widest(question: Question, laws: Laws) -> Result:
    """The best of a ladder of gains, from the narrowest band's to none at all. Raises `NoSetError`.

    A firm gain uses up U close to the operating point, so its set is narrow. A gentle one lets the plant overshoot.
    """
    ladder = [start * laws.units for start in laws.starts(_MARGIN)]
    if laws.plants.disturbance_extent.any():
        band = BandSearch(laws, tight=True).narrowest()
        if band.use >= ROOM:
            raise TooWideError(band, laws)
        gentle = ladder[max(len(ladder) - 2, 0)]  # the last LQR gain; or no feedback, if every one failed
        ladder = [band.law, *(share * band.law + (1 - share) * gentle for share in (0.5, 0.25)), *ladder]
    with suppress(NoSetError), as_no_set():
        ladder += VolumeSearch(laws).proposals(3)

    def build(law: Array, level: float) -> Found:
        return largest(Recursion(laws.plants, law, laws.X, laws.U, level))

    promises = [_promise(question, laws, law) - _NO_WIDER * rung / len(ladder) for rung, law in enumerate(ladder)]
    best, reached, failure = None, -np.inf, NoSetError(Stop.DISTURBANCE)
    for tried, rung in enumerate(np.argsort(np.negative(promises))):
        if promises[rung] <= reached + _NO_WIDER or (best and tried >= _BUILT):
            break
        try:
            result = backing_off(question, ladder[rung], laws.lam, partial(build, ladder[rung]))
        except NoSetError as error:
            failure = error
            continue
        if (share := _share(result, laws)) > reached:
            best, reached = result, share
    if best is None:
        raise failure
    return best


def _promise(question: Question, laws: Laws, law: Array) -> float:
    """The share that a gain's set could reach at most: that of its set for one plant. It is -inf if there is none."""
    try:
        with as_no_set():
            S = Recursion(laws.plants, law, laws.X, laws.U, laws.lam).listed
    except NoSetError:
        return -np.inf
    return _share(with_parts(question.unanswered("unverified", "", S), law=Gain(law)), laws)


def _share(result: Result, laws: Laws) -> float:
    """The mean share of its limits over which an output can rest."""
    ends = rest_bounds(laws.plants, Loop(result))
    widths = np.ptp(laws.X.bounds, axis=0)[laws.plants.layout.y]
    return 0.0 if ends is None else float(np.mean(np.ptp(ends, axis=0) / widths))
