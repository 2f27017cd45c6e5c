"""What a `Data` holds, under plain names for the other packages."""

from dataclasses import dataclass

from .._arrays import Array
from .frame import Frame
from .record import Record


@dataclass(frozen=True, eq=False)
class Log:
    """Windows of one or more runs, as deviations from the frame's operating point, and their records."""

    U0: Array
    X0: Array
    X1: Array
    affine: bool
    frame: Frame
    records: tuple[Record, ...]
    notes: tuple[str, ...] = ()

    def place(self, sample: int) -> str:
        """A sample's index, with its file and lines if it has them."""
        index = sample
        for record in self.records:
            if index < record.X0.shape[1]:
                break
            index -= record.X0.shape[1]
        if record.lines is None:
            return str(sample)
        source = record.source if len(self.records) > 1 else record.source.rpartition(", ")[2]
        return f"{sample} ({source} {record.lines[index]})"
