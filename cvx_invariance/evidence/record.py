"""One experiment's values as they were recorded."""

from functools import cached_property

import numpy as np

from .._arrays import Array, Frozen, Indices, assign
from .rounding import Resolution, inferred


class Record(Frozen):
    """The values before any shift or join, which alone show their rounding, and where they came from.

    `declared` has an entry per state and then per input. A sample's place is `source`, such as
    "log.csv, line", and its entry in `lines`.
    """

    U0: Array
    X0: Array
    X1: Array
    declared: tuple[Resolution | None, ...]
    source: str
    lines: Indices | None

    def __init__(
        self,
        U0: Array,
        X0: Array,
        X1: Array,
        declared: tuple[Resolution | None, ...],
        source: str = "",
        lines: Indices | None = None,
    ) -> None:
        assign(self, U0=U0, X0=X0, X1=X1, declared=declared, source=source, lines=lines)

    def resolutions(self, infer: bool) -> list[Resolution]:
        """Each state's resolution, then each input's. Without `infer`, an undeclared one is exact."""
        return self._inferred if infer else [given or Resolution() for given in self.declared]

    @cached_property
    def _inferred(self) -> list[Resolution]:
        n = len(self.X0)
        return [
            given or (self._of_state(row) if row < n else inferred(self.U0[row - n], is_input=True))
            for row, given in enumerate(self.declared)
        ]

    def _of_state(self, row: int) -> Resolution:
        """Starting points may be chosen to full precision, while what follows is measured."""
        both = inferred(np.append(self.X0[row], self.X1[row]), is_input=False)
        return both if any(both) else inferred(self.X1[row], is_input=False)
