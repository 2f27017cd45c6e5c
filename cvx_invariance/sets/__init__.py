"""Polyhedra and ellipsoids: their vertices, support functions, algebra and conversions."""

from .balls import Balls, deepest, round_maxima
from .configuration import Configuration, spread_normals
from .convert import NoiseLike, as_disturbance, as_limits, as_polyhedron, as_room, as_target, require_a_point
from .duality import SparseLP, box_support, maxima
from .elimination import is_needed, needed_rows
from .ellipsoid import Ellipsoid, ellipsoid_of
from .forms import SetLike, is_set_like
from .highs import TOLERANCE, reset_threads
from .hull import checked_boundary, checked_hull, convex_hull, solid_vertices, thinned
from .interior import near_minimiser
from .lp import SupportLP, WarmLP, axis_scale
from .polyhedron import Polyhedron, box, cube
from .queries import (
    Convex,
    describe_set,
    extent,
    extreme_points,
    is_bounded,
    is_box,
    is_empty,
    is_symmetric,
    support,
    vertices_within,
)
from .structure import Slabs, fold, is_mirrored
