"""Polyhedra and ellipsoids: their vertices, support functions, algebra and conversions."""

from .convert import NoiseLike, as_disturbance, as_limits, as_polyhedron, as_room, as_target
from .ellipsoid import Ellipsoid
from .forms import SetLike
from .polyhedron import Polyhedron, box
from .queries import (
    Convex,
    extent,
    extreme_points,
    is_bounded,
    is_box,
    is_empty,
    is_symmetric,
    quadric_of,
    support,
    vertices_within,
)
