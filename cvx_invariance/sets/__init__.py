"""Polyhedra: their vertices, support functions, algebra and conversions."""

from .convert import SetLike, as_disturbance, as_limits, as_polyhedron, as_target
from .polyhedron import Polyhedron, box
from .queries import extent, extreme_points, is_bounded, is_box, is_empty, support, vertices_within

__all__ = [
    "Polyhedron",
    "SetLike",
    "as_disturbance",
    "as_limits",
    "as_polyhedron",
    "as_target",
    "box",
    "extent",
    "extreme_points",
    "is_bounded",
    "is_box",
    "is_empty",
    "support",
    "vertices_within",
]
