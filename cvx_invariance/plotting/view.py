"""A result as the plots see it, and the colours, legends and limits that they share."""

from collections.abc import Sequence
from typing import TypeAlias, cast

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Array, points, whole
from ..checker import ClosedLoop, Law, as_result
from ..errors import InputError
from ..results import Result
from ..sets import Axes, Convex, Ellipsoid, Polyhedron, as_label, extreme_points, fan
from ..systems import Data, Family, Model, StateDefinition, System, as_model, matrix_of

SET, BLOCKING, GUIDE = "tab:green", "tab:red", "0.35"
COLOURS = ("tab:orange", "tab:blue", "tab:purple", "tab:brown", "tab:cyan", "tab:olive")
_HUGE = 1e100  # at which a diverging run is clipped
PlantToDraw: TypeAlias = Model | Family | System | None


def axis_name(names: Sequence[str], several: str) -> str:
    """The signals' names if they are short, and otherwise a word for them all."""
    return as_label(", ".join(names)) if len(names) == 1 or sum(map(len, names)) <= 26 else several


def legend(ax: Axes, only: str = "") -> None:
    """Draw a legend in a row above the axes, where it hides nothing: for each label, or `only` for that one."""
    handles, labels = ax.get_legend_handles_labels()
    entries = {label: handle for label, handle in zip(labels, handles, strict=True) if only in ("", label)}
    if entries:
        inches = ax.get_position().width * ax.figure.bbox.width / ax.figure.dpi
        columns = len(entries) if sum(len(label) + 7 for label in entries) < 15 * inches else 2
        style = {"fontsize": "small", "frameon": False, "borderaxespad": 0.1, "columnspacing": 1.2}
        ax.legend(entries.values(), entries, loc="lower left", bbox_to_anchor=(0, 1), ncols=columns, **style)


def time_axis(ax: Axes, definition: StateDefinition, count: float, unit: str = "step") -> float:
    """Label the horizontal axis for so many steps or samples: as time, if the log has it. Returns the length of one."""
    every = definition.every if unit == "step" else 1
    if definition.period is None:
        name = "step k" if unit == "step" else unit
        ax.set_xlabel(f"{name} (of {every} samples each)" if every > 1 else name)
        ax.locator_params(axis="x", integer=True)
        return 1.0
    hours = definition.clock == "s" and count * every * definition.period > 1e5
    ax.set_xlabel(as_label(f"time ({'h' if hours else definition.clock})".removesuffix(" ()")))
    return every * definition.period / (3600 if hours else 1)


def draw_limits(ax: Axes, ends: Array, band: Array | None = None, label: str = "band") -> None:
    """Draw a signal's finite limits, and shade its band."""
    for end in ends[np.isfinite(ends)]:
        ax.axhline(end, color=BLOCKING, ls="-.", lw=1.5, label="limits")
    if band is not None:
        ax.axhspan(band[0], band[1], color=SET, alpha=0.2, lw=0, label=label)


class View:
    """Any result. Its set, its law and its closed loop measure the state from the physical point `x`."""

    def __init__(self, result: Result) -> None:
        self.result, self.record = result, as_result(result)
        self.definition, self.X = self.record.conditions.definition, self.record.conditions.X
        self.x = self.record.centre + self.definition.x

    @property
    def data(self) -> Data | None:
        """The log, unless the result was stored, or the log has the products with p among its inputs."""
        return None if self.definition.schedule else self.record.data

    @property
    def band(self) -> Array | None:
        """The physical band; or, without a law, the narrowest that was found."""
        return self.record.narrowest if self.result.band is None else np.array(self.result.band)

    @property
    def limits(self) -> Array:
        """The physical lower and upper limits on y and then u. Without an X, the bounds of S stand for it."""
        definition, U, endless = self.definition, self.record.conditions.limits.U, np.array([[-np.inf], [np.inf]])
        within = self.X or (self.record.certificate and self.record.certificate.S)
        states = np.array(within.bounds) if within else endless
        inputs = np.array(U.bounds) if U else endless
        return np.hstack([(states + definition.x)[:, definition.layout.y], inputs + definition.u])


class Design(View):
    """A result that has a set and a closed loop. Without a law of its own, its level is inf."""

    def __init__(self, result: Result) -> None:
        super().__init__(result)
        self.certificate = self.record.proven[1]
        self.loop = cast("ClosedLoop", self.record.closed_loop)
        self.S, self.levels = self.certificate.centred, cast("Array", self.certificate.levels)
        self.law = self.record.centred_law
        self.lam = np.inf if result.lam is None else result.lam

    @property
    def image_bound(self) -> Convex:
        """The set that the levels prove to hold every next state."""
        S = self.certificate.listed
        if isinstance(S, Ellipsoid):
            return S.__rmatmul__(self.levels[0] * np.eye(S.dim))
        return Polyhedron(S.A, self.levels)

    def inputs(self, states: Array) -> Array:
        """The physical inputs at states that lie along the last axis."""
        flat = cast("Law", self.law)(states.reshape(-1, self.S.dim))
        return flat.reshape(*states.shape[:-1], -1) + self.definition.u

    def step(self, states: Array, plant: Array | None = None) -> Array:
        """The undisturbed successor of each row of states, for the result's plant or a physical [A B c]."""
        x, u = np.zeros(len(self.x)), np.zeros(len(self.definition.u))  # from which that plant measures
        if plant is None:
            plant, x, u = self.loop.plant, np.array(self.definition.x), np.array(self.definition.u)
        if plant is None or self.law is None:
            after = states @ self.loop.matrix[:, :-1].T + self.loop.matrix[:, -1]
        else:
            signals = np.column_stack([states + self.x - x, self.inputs(states) - u, np.ones(len(states))])
            after = signals @ plant.T + x - self.x
        return np.asarray(np.clip(after, -_HUGE, _HUGE))


def as_designs(results: Sequence[Result], *, with_law: bool = True) -> list[Design]:
    """The results, provided that each has something to draw."""
    if not results or not all(isinstance(result, Result) for result in results):
        raise InputError("Give one or more results, as solve, verify and find_set return them.")
    for result in results:
        record = result._data
        if record.certificate is None or record.closed_loop is None or (with_law and record.law is None):
            raise InputError(f"This result has no gain to draw. {result.reason}")
    designs = list(map(Design, results))
    if any(design.S.dim != designs[0].S.dim for design in designs):
        raise InputError("The results must have the same number of states.")
    return designs


def contracts_to_a_point(design: Design) -> bool:
    """Whether the level applies again to each smaller copy of S."""
    return bool(
        design.result.D is None
        and design.result.sensor is None
        and not design.step(np.zeros((1, design.S.dim))).any()
        and design.lam < 1
    )


def runs(design: Design, model: PlantToDraw, x0: ArrayLike | None, steps: int, plane: list[int] | None = None) -> Array:
    """Undisturbed trajectories, shape (starts, steps + 1, n): from x0, or else from corners of S."""
    S, Z = design.S, None
    if x0 is not None:
        starts = points(x0, "x0", S.dim)[0] - design.x
    elif S.dim == 1:
        starts = np.array(S.bounds)
    elif isinstance(S, Ellipsoid):  # it has no corners, and its runs wind all around it
        starts = extreme_points(S, fan(S, plane or [0, 1], 4)[:2])
    else:
        starts = np.unique(extreme_points(S, fan(S, plane or [0, 1], 8)), axis=0)
    if model is not None:
        models = model.models if isinstance(model, Family) else [as_model(model, "model")]
        Z, m = np.mean([matrix_of(each) for each in models], axis=0), len(design.definition.u)
        if models[0].B.shape != (S.dim, m):
            raise InputError(f"model must have {S.dim} states and {m} inputs, as the result has.")
    path = [starts]
    for _ in range(min(whole(steps, "steps"), 100_000)):
        path.append(design.step(path[-1], Z))
    return np.stack(path, axis=1)


def furthest_successors(design: Design, directions: Array) -> Array:
    """For each direction, the successor of a point of S that is furthest along it, with the disturbance and sensor."""
    D, pulls = design.result.D, directions @ design.loop.matrix[:, :-1]
    vertices = design.result.vertices  # of a law that is not linear
    successors = design.step(extreme_points(design.S, pulls) if vertices is None else vertices - design.record.centre)
    found = successors[(directions @ successors.T).argmax(axis=1)]
    if design.result.sensor is not None and design.result.K is not None and design.loop.plant is not None:
        layout = design.definition.layout
        effects = design.loop.plant[:, layout.u] @ design.result.K * layout.on_outputs(design.result.sensor)
        found += np.sign(directions @ effects) @ effects.T
    if D is not None:
        found[:, : D.dim] += extreme_points(D, directions[:, : D.dim])
    return found


def labelled(results: Sequence[Design], labels: Sequence[str] | None, alone: str) -> list[str]:
    """A label for each result."""
    if labels is None:
        return [alone] if len(results) == 1 else [f"gain {index + 1}" for index in range(len(results))]
    if isinstance(labels, str) or len(labels) != len(results):
        raise InputError(f"labels must be a list with one entry for each of the {len(results)} results.")
    return [str(label) for label in labels]
