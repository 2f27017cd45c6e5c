"""What all sets of plants that are fitted to data share, and why such data can certify no gain at all."""

from abc import abstractmethod
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..._arrays import Array, Indices, nonzero
from ..._display import Hint, counted, listed
from ...errors import InputError, NumericalError
from ...sets import WarmLP
from ...systems import Data, StateDefinition, departure_entries
from ..shapes import SAME, Obstacle, PlantSet
from .regression import Regression, regression_of

_ROWS = 20_000  # of the LP that looks for a collinearity within the rounding
_LOG_STEPS = "Log steps: hold each input value for a step or longer."


class DataPlants(PlantSet):
    """A set of plants that a noise model fitted to data."""

    @abstractmethod
    def hidden_effects(self, columns: Indices) -> Array:
        """A bound on each output's coefficients on these hidden regressors, which are moves within a step."""


class RegressedPlants(DataPlants):
    """Plants about the `regression` of some `data`. They are unbounded along any collinearity of the signals.

    Unless they are `bounded`, the data bound no combination of their entries at all. They may be bounded even if an
    obstacle rules out every gain.
    """

    data: Data
    regression: Regression
    bounded: bool

    def _require_some_bounds(self) -> None:
        if not self.bounded:
            raise InputError(f"The plants that fit are unbounded. {self.obstacle}")

    def require_bounds(self, weights: Array | None = None) -> None:
        self._require_some_bounds()
        collinear = self.collinear
        if collinear and weights is not None:
            on_outputs = weights[:, self.layout.y]
            if (np.abs(on_outputs @ collinear.rows.T) <= SAME * np.abs(on_outputs) @ np.abs(collinear.rows.T)).all():
                return
        if collinear:
            raise InputError(
                f"The plants that fit are unbounded: in the data {self.regression.describe_collinearities()}. Log "
                "more, with signals that move independently, or state those columns with data.knowing."
            )

    def _stated_bounds(self) -> Array:
        """The lower and upper bounds on each entry that hold before any sample."""
        bounds = np.array([self.rough.Z] * 2)
        bounds[:, self.layout.y] = self.data._log.known or np.array([-np.inf, np.inf])[:, None, None]
        if not self.data.affine:
            bounds[:, :, -1] = 0.0
        return bounds

    def _free_deviation(self, Z: Array) -> Array | None:
        """How Z differs from the best fit in the effect of each free signal; None if it breaks what was stated."""
        self._require_some_bounds()
        best, free = self.rough.Z, self.regression.free
        lower, upper = self._stated_bounds()
        blur = SAME * np.maximum(np.abs(best), np.abs(best).max(axis=1, keepdims=True) * (best == 0))
        if not ((lower - blur <= Z) & (Z <= upper + blur)).all():
            return None
        return np.asarray(Z @ self.collinear.applied(np.eye(Z.shape[1])[free]).T - best[:, free])


def departure_paces(definition: StateDefinition) -> Array:
    """How large each departure within a step may be in service. The law holds its inputs, but w moves."""
    paces = np.concatenate([np.zeros(len(definition.outputs + definition.inputs)), definition.expected.pace])
    return paces[[signal for signal, _ in departure_entries(definition)]]


def is_vaguely_collinear(data: Data) -> bool:
    """Whether a collinearity holds only as far as rounded values show, or only with a moving input's departures."""
    regression = regression_of(data)
    rounded = np.append(regression.rounded, False)
    blurred = any(rounded[signal] or rounded[coefficients != 0].any() for signal, coefficients in regression.collinear)
    return regression.confounded or blurred


def unusable_collinearities(data: Data) -> Obstacle | None:
    """Why collinear signals rule out every gain. A gain can follow dependent inputs, but only exactly known ones."""
    regression, definition = regression_of(data), data._definition
    states = any(relation.signal < data.n for relation in regression.collinear)
    if not (states or is_vaguely_collinear(data)):
        if any(pace and index not in regression.hidden for index, pace in enumerate(departure_paces(definition))):
            cause = "they do not show what a measured disturbance does when it moves within a step"
            remedy = f"Lower every; or if it stays still between steps, pass {Hint('pace', 0, 'expecting')}."
            return Obstacle(cause, remedy, proven=True)
        return None
    proven = states or not regression.confounded  # a law that sets no input would not care what a held one does
    if_exact = ""
    if not (states or regression.confounded):
        if_exact = (
            f" If the values are exact, pass {Hint('resolution', 0)}: "
            "a gain that does as the logged inputs did can be certified."
        )
    if regression.needed > data.T or (regression.confounded and len(regression.theta) >= data.T):
        signals = listed(definition.signals[: regression.needed])
        cause = f"{counted(data.T, 'sample')} cannot tell apart the effects of {signals}"
        return Obstacle(cause, f"Log at least {regression.needed + len(regression.hidden)}.{if_exact}", proven=proven)
    if states and (shorter := _shortest_history(data)) is not None:
        cause = f"{Hint('past', definition.past)} is more history than this plant needs, so z is collinear"
        return Obstacle(cause, _shortest_is(shorter), proven=True)
    if regression.confounded:
        cause = "the input is so regular, as a few sines are, that the log does not show what a held input does"
        return Obstacle(cause, _LOG_STEPS)
    cause = "the states stay in one plane, as" if states and data.n > 1 else "as far as the values show,"
    remedy = "Repeat the experiment with inputs that move independently, such as ci.excitation gives."
    if not data.m:
        remedy = "Log runs from other starting states, and join them."
    return Obstacle(f"{cause} {regression.describe_collinearities()}", remedy + if_exact, proven=True)


def unknown_effect_of_p(scheduled: Data, products: Data, obstacle: Obstacle | None) -> Obstacle | None:
    """Why scheduled data certify nothing. `products` are those data as they were fitted, which have that `obstacle`."""
    regression, own = regression_of(products), scheduled.n + scheduled.m
    if not (obstacle or any(own <= relation.signal < products.n + products.m for relation in regression.collinear)):
        return None
    log = scheduled._log
    signals = zip(log.definition.inputs[scheduled.m :], log.U0[scheduled.m :], strict=True)
    if still := [name for name, values in signals if not np.ptp(values)]:
        return Obstacle(f"{listed(still)} never varied", "Log a run in which p crosses P.", proven=True)
    cause = f"{regression.describe_collinearities()}, so they cannot tell the effect of p from the rest"
    return obstacle or Obstacle(cause, "Log a run in which p moves on its own, with a dither on the inputs.")


def _shortest_is(past: tuple[int, int]) -> str:
    return f"The shortest that fits is {Hint('past', past)}."


def _shortest_history(data: Data) -> tuple[int, int] | None:
    """The shortest history, if it is shorter than that of `data`, with which one plant fits and z has full rank."""
    definition, (p, q) = data._definition, data.past
    pairs = [(a, b) for a in range(min(p, 12) + 1) for b in range(min(q, 12) + 1) if (a, b) != (p, q)]
    for past in sorted(pairs, key=lambda pair: pair[0] * len(definition.outputs) + pair[1] * data.m):
        try:
            shorter = data.resampled(**replace(definition, past=past).cut)
        except InputError:
            return None
        found = regression_of(shorter)
        before, after = found.errors()
        residual = np.abs(found.target - found.Z @ found.theta)
        fits = found.exact or (residual <= 2 * (after + np.abs(found.Z) @ before)).all()
        if fits and not found.confounded and not any(relation.signal < shorter.n for relation in found.collinear):
            return past
    return None


def lost_in_rounding(data: Data, shares: Array) -> Obstacle:
    """Which signals move too little to be told from their rounding, given each free signal's share in it."""
    regression, definition = regression_of(data), data._definition
    signals = np.array(regression.free)[shares >= 0.02 * shares.max()]
    names = listed(definition.signals[signal] for signal in sorted(signals))
    how = "move together, or too little," if len(signals) > 1 else "moves too little"
    advice = "Add a larger independent dither to the inputs, or record more digits; "
    advice += f"if the values are exact, pass {Hint('resolution', 0)}."
    if (shorter := _shortest_history(data)) is not None:
        advice = f"{Hint('past', definition.past)} is more history than this plant needs. {_shortest_is(shorter)}"
    elif regression.hidden:
        advice = f"A smooth input does not show what a held one does. {_LOG_STEPS}"
    cause = f"{names} {how} to be told from rounding ({regression.describe_resolution()})"
    return Obstacle(cause, advice, proven=_may_be_collinear(regression.theta, regression.errors()[0]))


def _may_be_collinear(theta: Array, error: Array) -> bool:
    """Whether some w has ``|w theta| < |w| error`` in every sample. Then plants fit that are as far off as you like.

    They lie along w and every direction near it, and no law avoids them all. An LP looks for w, with the signs of the
    direction in which the samples spread least.
    """
    scale = nonzero(error.max(axis=0))
    units = nonzero(np.abs(theta / scale).max(axis=1, keepdims=True))
    theta, error = theta / scale / units, error / scale / units
    signs = np.where(np.linalg.svd(theta, full_matrices=False)[0][:, -1] < 0, -1.0, 1.0)[:, None]
    room = np.hstack([error - signs * theta, error + signs * theta]).T
    count = len(theta)
    lp = WarmLP(count + 1)  # over |w|, and the least room in any sample
    lp.highs.bound(0, np.zeros(count + 1), np.ones(count + 1))
    rows = room[:: 1 + len(room) // _ROWS] / nonzero(error.max())
    lp.highs.add_rows(np.column_stack([-rows, np.ones(len(rows))]), np.zeros(len(rows)))
    with suppress(NumericalError):
        return bool((room @ lp.maximize(np.eye(count + 1)[-1]).point[:-1] > 0).all())
    return False


def ill_conditioned(error: NumericalError) -> Obstacle:
    """The obstacle of data on which the search for the plants failed."""
    return Obstacle("to tell which plants fit them", str(error), verdict="too ill-conditioned ")
