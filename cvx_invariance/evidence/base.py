"""What every description of a plant has."""

from .._arrays import Frozen
from .._display import Tabular
from ..errors import InputError
from .frame import Frame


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


def frame_of(evidence: Evidence) -> Frame:
    """The names, the operating point and the step of the evidence."""
    return evidence._frame


def require_inputs(m: int) -> None:
    """Refuse a plant that has none."""
    if not m:
        raise InputError(
            "The plant has no inputs, and this call needs one. Without inputs, use verify, maximal_set, minimal_set "
            "or reachable_sets."
        )
