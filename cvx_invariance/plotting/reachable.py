"""Forward reachable sets, over runs that stay in them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _limits
from .._arrays import Seed, generator, whole
from ..errors import InputError
from ..searches import Motion
from ..sets import Axes, Ellipsoid, NoiseLike, SetLike, as_label, as_plane, axes, outline, spread_normals
from ..systems import PlantLike
from .view import GUIDE, SET, legend, time_axis

_RUN: dict[str, Any] = {"color": GUIDE, "lw": 0.5, "marker": ".", "ms": 2, "alpha": 0.5, "label": "sampled runs"}


def plot_reachable_sets(
    plant: PlantLike,
    start: SetLike | Ellipsoid,
    U: SetLike | None = None,
    *,
    K: ArrayLike | None = None,
    D: NoiseLike | None = None,
    steps: int = 1,
    states: Sequence[int | str] | int | str | None = None,
    runs: int = 30,
    seed: Seed = 0,
    ax: Axes | None = None,
) -> Axes:
    """Draw the `reachable_sets` for these arguments, together with `runs` of random allowed plants.

    Two `states` are drawn in their plane, and one against time. The runs take extreme starts, inputs and disturbances.

    Examples
    --------
    >>> ax = ci.plotting.plot_reachable_sets(ci.examples.paper().model, [5, 0], K=[0.42, -0.61], D=0.1, steps=8)
    """
    motion = Motion(plant, start, U, K, D, steps)
    definition, n = motion.dynamics.definition, motion.dynamics.n
    _limits.require(whole(runs, "runs"), _limits.MEMBERS, "runs")
    _limits.require(runs * motion.steps * n, _limits.VALUES, "values in the runs")
    shown = _as_shown(states, definition.states)
    directions = None
    if n > 3:  # the default directions are only the axes
        directions = np.vstack([np.eye(n), -np.eye(n)])
        directions = np.vstack([directions, spread_normals(24, len(shown)) @ np.eye(n)[shown]])
    sets = [motion.start, *motion.sets(directions)]
    paths, shift = (motion.runs(runs, generator(seed)) + definition.x)[:, :, shown], np.take(definition.x, shown)
    ax = axes(ax)
    if len(shown) == 1:
        times = time_axis(ax, definition, motion.steps) * np.arange(len(sets))
        lower, upper = np.transpose([np.array(each.bounds)[:, shown[0]] for each in sets]) + shift
        ax.fill_between(times, lower, upper, color=SET, alpha=0.25, label="reachable")
        ax.plot(times, paths[:, :, 0].T, **_RUN)
    else:
        ax.plot(paths[:, :, 0].T, paths[:, :, 1].T, **_RUN)
        for step, each in enumerate(sets):
            corners = outline(each, shown) + shift
            colour, label = (SET, "reachable") if step else ("black", "start")
            marker = "o" if len(corners) == 1 else ""
            ax.plot(*np.vstack([corners, corners[:1]]).T, marker=marker, color=colour, label=label)
        ax.set_xlabel(as_label(definition.states[shown[0]]))
    ax.set_ylabel(as_label(definition.states[shown[-1]]))
    legend(ax)
    return ax


def _as_shown(states: Sequence[int | str] | int | str | None, names: Sequence[str]) -> list[int]:
    """The one or two states to draw, given by name or position."""
    if states is None:
        return [0, 1][: len(names)]
    given = np.atleast_1d(np.array(states, object)).tolist()
    if len(given) != 1:
        return as_plane(given, names)
    index = names.index(given[0]) if given[0] in names else given[0]
    if index not in range(len(names)):
        raise InputError(f"states must be one or two names or positions among {list(names)}, not {states!r}.")
    return [int(index)]
