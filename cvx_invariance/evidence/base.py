"""What every description of a plant has."""

from typing import TypeVar

from .._arrays import Frozen
from .._display import Tabular
from ..errors import InputError
from .features import NOT_FOR_SCHEDULES
from .frame import Frame

Kind = TypeVar("Kind", bound="Evidence")


class Evidence(Frozen, Tabular):
    """Base of `Data`, `Model`, `Family`, `Scheduled` and `Plants`."""

    _frame: Frame

    @property
    def n(self) -> int:
        """The number of states, with any history."""
        return self._frame.layout.n

    @property
    def m(self) -> int:
        """The number of inputs."""
        return len(self._frame.inputs)


def require_inputs(m: int) -> None:
    """Refuse a plant that has none."""
    if not m:
        raise InputError(
            "The plant has no inputs, and this call needs one. Without inputs, use verify, maximal_set, minimal_set "
            "or reachable_sets."
        )


def unscheduled(evidence: Kind, what: str) -> Kind:
    """The evidence itself. Scheduled evidence is refused, since `what` would take its p for an input."""
    if evidence._frame.schedule:
        raise InputError(NOT_FOR_SCHEDULES.format(what))
    return evidence
