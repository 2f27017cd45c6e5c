"""The sets of several laws, built one after another, of which the largest is kept."""

from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from typing import cast

from .._arrays import Array
from ..results import Result, Specification
from ..sets import Polyhedron
from .cutting import NoSetError, Stop
from .laws import Laws
from .maximal import RefutedError, as_no_set, backing_off, largest
from .proposals import VolumeSearch
from .recursion import Found, Recursion, Widening, widened
from .volume import Rays

PAYS = 0.015  # of the volume: a loss to the wider disturbance that is worth cuts with the worst plants
_SPEED_UPS = (1, 3, 30)  # times the least margin by which a closed loop is faster than the level
_SLOWEST = 1 - 1e-4  # of the level: the set of a slower closed loop can take millions of steps
_MANY = 20  # states past which each group of laws takes long


def gain_in_volume(S: Polyhedron, other: Polyhedron) -> float:
    """An estimate of the logarithm of S's volume over that of the other set."""
    rays = Rays.for_set(other)
    return rays.size_of(S) - rays.size_of(other)


class Contest:
    """The largest certified set so far. A time limit only ends the list of laws early, so more time is no loss.

    The LQR gain's set is kept apart, so that the others fare the same whether it is entered first or last.
    """

    def __init__(self, spec: Specification, laws: Laws) -> None:
        self._spec, self._laws = spec, laws
        self._leader: Result | None = None
        self._regulated: Result | None = None
        self._measure: tuple[Rays, float] | None = None  # of the leader
        self._within_reach = True  # once a maximal set is not, those of the bolder laws after it are not tried

    @property
    def result(self) -> Result | None:
        """The result with the largest set; None if there is none yet."""
        regulated = self._regulated
        return regulated if regulated is not None and self._would_win(cast("Polyhedron", regulated.S)) else self._leader

    def _would_win(self, S: Polyhedron) -> bool:
        return self._measure is None or self._measure[0].size_of(S) > self._measure[1]

    def enter(self, result: Result | None) -> None:
        """Keep this certified result, if its set is the largest."""
        if result is not None and self._would_win(S := cast("Polyhedron", result.S)):
            rays = Rays.for_set(S)
            self._leader, self._measure = result, (rays, rays.size_of(S))

    def enter_the_regulator(self) -> None:
        """Enter the set that `maximal_set` gives for the LQR gain which weighs each signal by its limit."""
        laws = self._laws
        for law in laws.regulators(1.0, [1.0]):
            with suppress(NoSetError):
                if laws.radius(law) < _SLOWEST * laws.lam:
                    self._regulated = self._contender(law * laws.units, largest)

    def enter_proposals(self, known: Array | None) -> None:
        """Enter groups of ever faster laws, until one group has a set. Raises `NoSetError` if none has."""
        search = VolumeSearch(self._laws, known)
        failures_at = cache(lambda speed_up: self._enter_group(search, speed_up))
        # If the fastest gain needs too many facets, so will the others.
        if self._laws.dynamics.n > _MANY and (fast := failures_at(_SPEED_UPS[-1])) and fast[-1].cause is Stop.LIMIT:
            raise fast[-1]
        for speed_up in _SPEED_UPS:
            if not (failures := failures_at(speed_up)):
                return
            if all(failure.cause is Stop.DISTURBANCE for failure in failures):  # a faster gain would not help
                break
        raise failures[-1]

    def _enter_group(self, search: VolumeSearch, speed_up: float) -> list[NoSetError]:
        """How each law of one group failed; empty if any has a set."""
        failures, found, self._within_reach = [], False, True
        try:
            with as_no_set():
                proposals = search.proposals(speed_up)
        except NoSetError as failure:
            return [failure]
        for law in proposals[::-1]:  # the most cautious first: if it needs too many facets, all will
            try:
                self.enter(self._contender(law, self._large_set))
                found = True
            except NoSetError as failure:
                failures.append(failure)
                if failure.cause is Stop.LIMIT and not isinstance(failure, RefutedError):
                    break
        return [] if found else failures

    def _contender(self, law: Array, build: Callable[[Recursion], Found]) -> Result | None:
        """The certified result for a law's set; None if that cannot win. Raises `NoSetError`."""
        recursion_at, lam = partial(self._laws.recursion, law), self._laws.lam
        with as_no_set():
            recursion = recursion_at(lam)
            if not (self._would_win(recursion.listed) and self._would_win((found := build(recursion)).S)):
                return None
        return backing_off(self._spec, law, lam, lambda level: build(recursion_at(level)), found)

    def _large_set(self, recursion: Recursion) -> Found:
        """The set for a wider disturbance, which is quick; or the maximal one, where that pays."""
        if not recursion.uncertain:
            return recursion.maximal()
        quick = None
        with suppress(NoSetError):
            quick = Widening(recursion).by_box()
        try:
            if self._within_reach and (quick is None or gain_in_volume(quick.S, recursion.listed) < -PAYS):
                return recursion.maximal()
        except NoSetError as failure:
            self._within_reach = failure.cause is not Stop.LIMIT
            if quick is None and self._within_reach:
                raise
        return quick or widened(recursion, tight=True)
