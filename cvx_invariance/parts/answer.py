"""A result's fields and parts. `Result`, whose layer lies above this one, adds what needs the checker."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np

from .._arrays import Array, Frozen, assign
from ..errors import InputError
from ..evidence import Frame, PlantLike
from ..evidence.log import Row
from ..sets import Convex, Polyhedron
from ..uncertainty import PlantSet
from .certificate import Certificate
from .closed_loop import ClosedLoop
from .law import Law


class Setting(NamedTuple):
    """Where a law runs.

    Attributes
    ----------
    affine : bool
        Whether the plant may have a constant term.
    X : Polyhedron or None
        The limits within which the set was found.
    middle : ndarray or None
        The point from which the input use is measured, if U does not hold the operating point.
    wait : int or None
        With memory: the steps until lags that started wrong have settled enough for the guarantee.
    """

    frame: Frame
    affine: bool = False
    X: Polyhedron | None = None
    middle: Array | None = None
    wait: int | None = None


class Account(NamedTuple):
    """What a result says beside its figures.

    Attributes
    ----------
    remarks : tuple of pairs
        Further labelled lines of the printed result.
    narrowest : ndarray or None
        For a `design` without a law: the physical ends of the narrowest band that it found.
    doubts, band
        Those of a stored result, which has no plants to work them out from. Any other has here only the doubts that
        its data alone do not give.
    nearest : Result or None
        For a `design` without a law: the certified result for wider limits.
    """

    remarks: tuple[tuple[str, str], ...] = ()
    narrowest: Array | None = None
    doubts: tuple[str, ...] = ()
    band: Array | None = None
    nearest: "Answer | None" = None

    @property
    def calls(self) -> str:
        """The Python source that repeats a result of `design`; empty for any other."""
        return dict(self.remarks).get("calls", "")


@dataclass(frozen=True, eq=False, kw_only=True)
class Parts:
    """The law and the set are in deviations from the operating point. A stored result has no `plants`."""

    setting: Setting
    law: Law | None = None
    certificate: Certificate | None = None
    closed_loop: ClosedLoop | None = None
    account: Account = Account()  # noqa: RUF009, it is immutable
    plants: PlantSet | None = None

    @property
    def centre(self) -> Array:
        """The point that the levels refer to."""
        return np.zeros(self.setting.frame.layout.n) if self.certificate is None else self.certificate.origin

    @cached_property
    def centred_law(self) -> Law | None:
        """The law for states that are measured from there."""
        return self.law and self.law.about(self.centre)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Answer(Frozen):
    """Base of `Result`, which describes the fields. The runtime and the plots need no more of it."""

    status: str
    reason: str
    method: str
    assumptions: tuple[str, ...]
    outer: Polyhedron | None = None
    U: Polyhedron | None = None
    D: Convex | None = None
    lam: float | None = None
    input_use: float | None = None
    best_lam: float | None = None
    blocking: tuple[int, ...] = ()
    left_out: tuple[Row, ...] = ()
    solver: str | None = None
    seconds: float = 0.0
    _parts: Parts

    def __post_init__(self) -> None:
        assign(self, **vars(self))

    def __bool__(self) -> bool:
        return self.status == "certified"

    @property
    def doubts(self) -> tuple[str, ...]:
        raise NotImplementedError

    @property
    def band(self) -> tuple[Array, Array] | None:
        raise NotImplementedError

    def to_json(self) -> str:
        raise NotImplementedError

    def _checked_plants(self, plant: PlantLike) -> PlantSet:
        raise NotImplementedError


Kind = TypeVar("Kind", bound=Answer)


def parts_of(result: Answer) -> Parts:
    """What `result` is made of."""
    if not isinstance(result, Answer):
        raise InputError(f"result must be a Result, as solve, verify and find_set return, not {type(result).__name__}.")
    return result._parts


def with_parts(result: Kind, **changes: Any) -> Kind:
    """`result` with other parts."""
    return replace(result, _parts=replace(result._parts, **changes))


def plants_for(result: Answer, plant: PlantLike) -> PlantSet:
    """The plants of this evidence in the result's coordinates, once the checker has confirmed the result for them."""
    return result._checked_plants(plant)
