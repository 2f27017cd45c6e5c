"""The safety filter."""

from __future__ import annotations

import warnings
from contextlib import suppress

from numpy.typing import ArrayLike

from .._arrays import Array, vector
from ..advice.doubts import beyond_the_log
from ..errors import InputError, NumericalError
from ..evidence import PlantLike
from ..parts import Answer, plants_for
from .loop import Loop
from .safe_inputs import SafeInputs


class SafetyFilter:
    """Changes a wanted input as little as it takes to keep the next state in S, for every plant and disturbance.

    Call it once per step, as ``u = guard(y, wanted)`` or ``guard(y, wanted, w)``, and apply u. A safe input passes
    unchanged. If no safe input can be computed, the certified law gives one. Outside S, and until the history is full,
    it applies the law within U. It is a safety filter with a horizon of one step (Wabersich and Zeilinger,
    https://arxiv.org/abs/1812.05506).

    Parameters
    ----------
    plant : Data, Model, Family, Plants or discrete system
        What the result was made from; a model is in physical units. The result is checked against it again.
    result : Result
        A certified one.

    Examples
    --------
    For ``x⁺ = x + u`` at x = 0.75, any input above 0.25 would leave ``|x| <= 1``.

    >>> plant = ci.Model(1, 1)
    >>> guard = ci.SafetyFilter(plant, ci.find_set(plant, ci.box(1), ci.box(2)))
    >>> guard(0.75, wanted=0.1), guard(0.75, wanted=2).round(4)
    (array([0.1]), array([0.25]))
    """

    def __init__(self, plant: PlantLike, result: Answer) -> None:
        loop = self._loop = Loop.certified(result)
        if loop.certificate.squared:
            raise InputError("SafetyFilter takes no Ellipsoid. Use a result of find_set or control_invariant_set.")
        plants = self._plants = plants_for(result, plant)
        self._safe_inputs = SafeInputs(plants, loop)
        self._safe_inputs.warm_up()
        self._result = result
        self._own_doubt = "" if plants.data is None else beyond_the_log(plants.data, None, result.U)
        if self._own_doubt:
            warnings.warn(f"The filter may use all of U. {self._own_doubt}", stacklevel=2)

    @property
    def doubts(self) -> tuple[str, ...]:
        """Those of the result; and one more if U reaches well beyond the log, since the filter may use all of it."""
        return tuple(dict.fromkeys(filter(None, [*self._result.doubts, self._own_doubt])))

    @property
    def inside(self) -> bool:
        """Whether, at the last call, the guarantee held, as for `Controller.inside`, so that the wish was heard."""
        return self._loop.inside

    def reset(self, y: ArrayLike | None = None, u: ArrayLike | None = None, *, w: ArrayLike | None = None) -> None:
        """Forget the history, or replace it, as `Controller.reset` does."""
        self._loop.reset(y, u, w)

    def __call__(
        self, y: ArrayLike, wanted: ArrayLike, w: ArrayLike | None = None, *, p: ArrayLike | None = None
    ) -> Array:
        """The input nearest to `wanted`, shape (m,), that is safe for the measured y, w and p. All are physical."""
        loop = self._loop
        asked, (z, inside) = vector(wanted, "wanted", len(loop.u)), loop.observe(y, w)
        weights, in_P = loop.weights_of(loop.frame, loop.law, p)
        if inside and in_P:
            with suppress(NumericalError):
                inputs = self._safe_inputs if weights is None else SafeInputs(self._plants.at(weights), loop)
                wish = asked - loop.u
                safe = inputs.nearest(z, wish)
                return loop.advance(z, True, loop.limited(asked if safe is wish else loop.u + safe))
        return loop.advance(z, inside and in_P, loop.lawful(z, weights))

    def __repr__(self) -> str:
        return f"<SafetyFilter: {self._loop}>"
