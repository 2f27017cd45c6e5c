"""Polyhedra and ellipsoids: their vertices, support functions, algebra and conversions."""

from .algebra import is_needed, needed_rows
from .balls import Balls, deepest, round_maxima
from .configuration import Configuration, spread_normals
from .drawing import Axes, Panels, as_label, as_plane, axes, circle, fan, outline, panels, plot_polyhedron, ring
from .duality import Maxima, Polytope, SparseLP, box_support, maxima, stacked_maxima
from .ellipsoid import Ellipsoid, ellipsoid_of
from .geometry import Slabs, fold, is_mirrored
from .hull import checked_boundary, checked_hull, solid_vertices
from .lifted import Lifted
from .lp import TOLERANCE, SupportLP, WarmLP, axis_scale, near_minimiser, reset_threads
from .operations import SetLike, is_set_like
from .polyhedron import Polyhedron, box, cube, unchecked
from .projection import Projection, projection_of
from .queries import (
    AnySet,
    Convex,
    NoiseLike,
    as_disturbance,
    as_limits,
    as_polyhedron,
    as_room,
    as_target,
    describe_set,
    extent,
    extreme_points,
    is_bounded,
    is_box,
    is_empty,
    is_symmetric,
    require_a_point,
    support,
    vertices_within,
)
from .sandwich import loosest_normals
from .simplex import by_owner
