"""What a result is made of. Each part knows how to apply, print, store and draw itself, and none proves anything."""

from .answer import Account, Answer, Parts, Setting, parts_of, plants_for, with_parts
from .certificate import Certificate, certificate_for
from .closed_loop import ClosedLoop
from .law import Gain, Law
from .scheduled_law import ScheduledLaw, each_case, mixed
from .vertex_law import VertexLaw

__all__ = [
    "Account",
    "Answer",
    "Certificate",
    "ClosedLoop",
    "Gain",
    "Law",
    "Parts",
    "ScheduledLaw",
    "Setting",
    "VertexLaw",
    "certificate_for",
    "each_case",
    "mixed",
    "parts_of",
    "plants_for",
    "with_parts",
]
