"""Factories for composing problems: expressions and sets in, lists of CVXPY constraints out.

A `law` is K, shape (m, n), or [K k0], shape (m, n + 1). Sets take every form that the problems accept.
`lam` is a number or an expression, scalar or with one entry per facet of S. Nothing here certifies a gain:
pass it to `verify`.
"""

from .containment import admissible, contractive, maps_into
from .plants import closed_loop, explored, parametrises
from .robust import robust_box, robust_exact, robust_paper

__all__ = [
    "admissible",
    "closed_loop",
    "contractive",
    "explored",
    "maps_into",
    "parametrises",
    "robust_box",
    "robust_exact",
    "robust_paper",
]
