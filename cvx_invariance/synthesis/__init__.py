"""Finding sets."""

from .find import find_set
from .maximal import maximal_set

__all__ = ["find_set", "maximal_set"]
