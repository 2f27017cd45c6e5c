"""One experiment's values as they were recorded."""

from dataclasses import dataclass, replace
from functools import cached_property, reduce

import numpy as np

from .._arrays import Array, Indices
from .frame import Frame
from .rounding import Resolution, inferred
from .windows import Run, Windows, chained, cut, window_starts


@dataclass(frozen=True, eq=False)
class Record:
    """The values before any shift or join, which alone show their rounding, and where they came from.

    `declared` has an entry per output and then per input. `origin` is the run and the samples at which the windows
    start; matrices have none. A sample's place is `source`, such as "log.csv, line", and its entry in `lines`.
    """

    windows: Windows
    declared: tuple[Resolution | None, ...]
    origin: tuple[Run, Indices] | None = None
    source: str = ""
    lines: Indices | None = None

    @classmethod
    def of_run(
        cls,
        run: Run,
        frame: Frame,
        declared: tuple[Resolution | None, ...],
        source: str = "",
        lines: Indices | None = None,
    ) -> "Record":
        """The windows of a run."""
        starts = window_starts(run, frame)
        return cls(cut(run, starts, frame), declared, (run, starts), source, lines)

    @cached_property
    def trajectory(self) -> tuple[Run, Indices]:
        """The run, and the samples at which the windows start."""
        return self.origin or chained(self.windows)

    def recut(self, frame: Frame) -> "Record":
        """The same run in other windows."""
        run = self.trajectory[0]
        starts = window_starts(run, frame)
        return replace(self, windows=cut(run, starts, frame), origin=(run, starts))

    def resolutions(self, infer: bool) -> list[Resolution]:
        """Each output's resolution, then each input's. Without `infer`, an undeclared one is exact."""
        return self._inferred if infer else [given or Resolution() for given in self.declared]

    def grid(self) -> Array:
        """The widest step between the values that each output, then each input, could have been recorded as."""
        signals = [*np.hstack([self.windows.X0[: len(self.windows.Y1)], self.windows.Y1]), *self._inputs()]
        return np.array([2 * inferred(values, is_input=False).error(values).max() for values in signals])

    @cached_property
    def _inferred(self) -> list[Resolution]:
        count, inputs = len(self.windows.Y1), self._inputs()
        return [
            given or (self._of_output(row) if row < count else inferred(inputs[row - count], is_input=True))
            for row, given in enumerate(self.declared)
        ]

    def _inputs(self) -> Array:
        """The recorded inputs. A mean over a step does not show their digits."""
        run = self.trajectory[0] if len(self.windows.departures) else None
        return self.windows.U0 if run is None else run.u[:, np.flatnonzero(run.linked)]

    def _of_output(self, row: int) -> Resolution:
        """Starting points may be chosen to full precision, while what follows is measured."""
        both = inferred(np.append(self.windows.X0[row], self.windows.Y1[row]), is_input=False)
        return both if any(both) else inferred(self.windows.Y1[row], is_input=False)

    def step_rounding(self, index: int, resolution: Resolution, every: int, lag: int) -> Array:
        """For each window, the largest rounding error of one input's samples in the step `lag` steps before it."""
        run, starts = self.trajectory
        errors = resolution.error(np.nan_to_num(run.u[index], posinf=0.0, neginf=0.0))
        return np.asarray(reduce(np.maximum, (errors[starts - lag * every + k] for k in range(every))))
