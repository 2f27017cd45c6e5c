"""What a result is made of. Each part knows how to apply, print, store and draw itself, and none proves anything."""

from .answer import Account, Answer, Parts, Setting, parts_of, plants_for, with_parts
from .certificate import Certificate, certificate_for
from .closed_loop import ClosedLoop
from .law import Gain, Law
from .vertex_law import VertexLaw

__all__ = [
    "Account",
    "Answer",
    "Certificate",
    "ClosedLoop",
    "Gain",
    "Law",
    "Parts",
    "Setting",
    "VertexLaw",
    "certificate_for",
    "parts_of",
    "plants_for",
    "with_parts",
]
