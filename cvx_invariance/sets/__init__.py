"""Polyhedra: their vertices, support functions and conversions."""

from .convert import as_disturbance, as_limits, as_polyhedron, as_target
from .polyhedron import Polyhedron, box

__all__ = ["Polyhedron", "as_disturbance", "as_limits", "as_polyhedron", "as_target", "box"]
