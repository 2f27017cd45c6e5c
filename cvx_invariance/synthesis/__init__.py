"""Finding sets, and `design`."""

from .automatic import design
from .find import find_set
from .maximal import maximal_set
from .minimal import minimal_set

__all__ = ["design", "find_set", "maximal_set", "minimal_set"]
