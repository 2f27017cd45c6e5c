"""Plots, in physical units. Each takes `ax=`, returns its axes, and never shows the figure.

Matplotlib is imported on first use.
"""

from ..sets import plot_polyhedron
from .others import plot_plants, plot_profile, plot_reachable_sets
from .overview import plot_data
from .planes import plot_image, plot_sets
from .series import plot_inputs, plot_lyapunov, plot_run

__all__ = [
    "plot_data",
    "plot_image",
    "plot_inputs",
    "plot_lyapunov",
    "plot_plants",
    "plot_polyhedron",
    "plot_profile",
    "plot_reachable_sets",
    "plot_run",
    "plot_sets",
]
