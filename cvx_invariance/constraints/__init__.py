"""Factories for composing problems: expressions and sets in, lists of CVXPY constraints out.

A `law` is K, shape (m, n), or [K k0], shape (m, n + 1). Sets take every form that the problems accept.
`lam` is a number or an expression, scalar or with one entry per facet of S. Nothing here certifies a gain:
pass it to `verify`.
"""

from .containment import admissible, admissible_inputs, contractive, maps_into
from .ellipsoids import admissible_on_ellipsoid, ellipsoid_within, invariant_ellipsoid
from .every_plant import for_every_plant
from .membership import contained, safe_input
from .parametrisation import closed_loop, explored, parametrises
from .robust import control_invariant, robust_box, robust_exact, robust_paper

__all__ = [
    "admissible",
    "admissible_inputs",
    "admissible_on_ellipsoid",
    "closed_loop",
    "contained",
    "contractive",
    "control_invariant",
    "ellipsoid_within",
    "explored",
    "for_every_plant",
    "invariant_ellipsoid",
    "maps_into",
    "parametrises",
    "robust_box",
    "robust_exact",
    "robust_paper",
    "safe_input",
]
