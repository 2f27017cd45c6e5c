"""One allowed plant under a result's law: what plots are drawn from, and the paper's P and G."""

from typing import NamedTuple

from .._arrays import Array, matrix
from .document import Document


class ClosedLoop(NamedTuple):
    """It is that of the result's law, or else of the one that came closest.

    Attributes
    ----------
    matrix : ndarray
        [A + B K, c + B k0], about the certificate's centre. For a law that is not linear, it is a linear fit.
    plant : ndarray or None
        For such a law: [A B c], about the operating point.
    decides : bool
        Whether the certificate rests on this plant alone.
    G : ndarray or None
        The paper's G, where the gain and the data do not determine it, or the data are gone.
    """

    matrix: Array
    plant: Array | None = None
    decides: bool = False
    G: Array | None = None

    def stored(self) -> dict[str, object]:
        """Its keys in the result JSON."""
        return {"closed_loop": self.matrix, "plant": self.plant, "one_plant": self.decides, "G": self.G}

    @classmethod
    def from_stored(cls, document: Document, n: int, m: int) -> "ClosedLoop | None":
        """That of a stored result, if it has one."""
        loop = document.optional("closed_loop", matrix, (n, n + 1))
        plant = document.optional("plant", matrix, (n, n + m + 1))
        decides, G = document.typed("one_plant", bool), document.rows("G")
        return None if loop is None else cls(loop, plant, decides, G)
