"""How finely a signal was recorded, and the error bound that follows for each value."""

from collections.abc import Sequence
from typing import NamedTuple, TypeAlias, cast

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import EPS, Array, Indices, Mask, real
from ..errors import InputError

ResolutionLike: TypeAlias = ArrayLike | tuple[ArrayLike | None, ArrayLike | None] | None
FLOOR = 32 * EPS  # the relative error allowed for in every value; it covers 15 printed digits too
_SINGLE = 2.0**-24
_LEAST_SINGLE = 2.0**-126  # below this, float32 has a fixed step
_FULL = 14  # this many digits count as full precision
_PROBE = 256
_LEVELS = 12


class Resolution(NamedTuple):
    """A signal's step, its significant digits (0: all), a further relative error from float32, and its jitter."""

    step: float = 0.0
    digits: int = 0
    relative: float = 0.0
    jitter: float = 0.0

    def error(self, values: Array) -> Array:
        """A bound on each value's rounding error."""
        bound = np.full(values.shape, max(self.step, self.jitter) / 2)
        if self.digits:
            bound = np.maximum(bound, 0.5 * 10.0 ** (_exponents(np.abs(values)) + 1 - self.digits))
        return bound + self.relative * np.maximum(np.abs(values), _LEAST_SINGLE) if self.relative else bound

    def shows_in(self, values: Array) -> bool:
        """Whether any of these values keeps to its step, if it has one."""
        return not self.step or bool(_on_grid(np.abs(values) / self.step, 2 * _SINGLE).any())

    def __str__(self) -> str:
        parts = (
            f"steps of {self.step:g}",
            f"{self.digits} significant digits",
            "float32",
            f"jitter of {self.jitter:.2g}",
        )
        return ", ".join(text for text, value in zip(parts, self, strict=True) if value) or "exact"


def declared(resolution: ResolutionLike, n: int, m: int, measured: int = 0) -> tuple[Resolution | None, ...]:
    """The user's `resolution`, for each state, input and measured disturbance. None is left to be inferred.

    One step for all signals holds for the `measured` ones too, which may also be scheduling signals.
    """
    several = isinstance(resolution, tuple | list) or getattr(resolution, "ndim", 0) > 0
    pair = cast("Sequence[ArrayLike | None]", resolution if several else (resolution, resolution))
    if len(pair) != 2:
        raise InputError("resolution must be None, one number, or a pair (for the states, for the inputs).")
    found: list[Resolution | None] = []
    for given, count, what in zip(pair, (n, m), ("states", "inputs"), strict=True):
        if given is None:
            found += [None] * count
            continue
        steps = real(given, "resolution")
        if (steps < 0).any() or steps.shape not in ((), (count,)):
            raise InputError(f"resolution for the {what} must be one step or {count}, and not negative.")
        found += [Resolution(float(step)) for step in np.broadcast_to(steps, count)]
    return (*found, *[None if several else found[-1]] * measured)


def inferred(values: Array, is_input: bool) -> Resolution:
    """The coarsest count of decimals, and of significant digits, that every value keeps to."""
    sizes = np.abs(values[np.abs(values) > 1e-290])
    if not sizes.size:
        return Resolution()
    single = bool(sizes.max() < 1e38 and (sizes.astype(np.float32) == sizes).all())
    step, digits = _decimal_grid(sizes, 4 * EPS, _FULL)
    if single and not 0 < digits < 8:
        step, digits = _decimal_grid(sizes, 2 * _SINGLE, 7)
        relative = _SINGLE
    else:
        relative = 2 * _SINGLE * (digits in (8, 9) and _printed_from_single(sizes[:_PROBE]))
    if is_input and _commanded(values, step):
        return Resolution()
    if digits and 10.0 ** (_exponents(sizes.max()) + 1 - digits) < 1.5 * step:
        digits = 0
    elif digits and step < 1.5 * 10.0 ** (_exponents(sizes.min()) + 1 - digits) and values.all():
        step = 0.0
    return Resolution(step, digits, relative)


def _exponents(sizes: Array) -> Array:
    return np.floor(np.log10(np.maximum(sizes, 1e-300)) + 1e-14)


def _on_grid(multiples: Array, tolerance: float) -> Mask:
    # The absolute part lets through values that were shifted by a round number after they were recorded.
    return np.abs(multiples - np.rint(multiples)) <= tolerance * multiples + 1e-8


def _decimal_grid(sizes: Array, tolerance: float, full: int) -> tuple[float, int]:
    """The decimal step and the digits that `sizes` keep to; 0 where there is none short of `full` digits."""
    exponents = _exponents(sizes * (1 + max(tolerance, 1e-12)))

    def mantissas(chosen: Indices) -> Array:
        return sizes[chosen] / 10.0 ** exponents[chosen]

    digits, last, last_is_full = 1, np.inf, False
    pending = np.arange(len(sizes))
    while pending.size:  # a few values set the counts, and the rest only have to agree
        probe = pending[:: 1 + len(pending) // _PROBE]
        fits = _on_grid(mantissas(probe)[:, None] * 10.0 ** np.arange(full - 1), tolerance)
        needed = np.where(fits.any(axis=1), fits.argmax(axis=1) + 1, full)
        places = exponents[probe] + 1 - needed
        digits = max(digits, int(needed.max()))
        if places.min() < last:
            last, last_is_full = places.min(), bool(needed[places.argmin()] == full)
        if len(probe) == len(pending):
            break
        pending = np.delete(pending, np.s_[:: 1 + len(pending) // _PROBE])
        allowed = np.minimum(digits, exponents[pending] + 1 - last)
        pending, allowed = pending[allowed < full], allowed[allowed < full]
        pending = pending[(allowed < 1) | ~_on_grid(mantissas(pending) * 10.0 ** (allowed - 1), tolerance)]
    return 0.0 if last_is_full else float(10.0**last), digits % full


def _printed_from_single(sizes: Array) -> bool:
    return bool(sizes.max() < 1e38) and all(float(str(np.float32(size))) == size for size in sizes)


def _commanded(values: Array, step: float) -> bool:
    """Whether an input takes a few levels over and over. Levels that fill a fine grid are rounding."""
    if len(np.unique(values[:_PROBE])) > _LEVELS:
        return False
    levels, counts = np.unique(values, return_counts=True)
    fills_grid = len(levels) >= 5 and 0 < step < 1 and np.ptp(levels) < step * (len(levels) + 1)
    return len(levels) <= _LEVELS and (counts == 1).sum() <= 1 < len(values) and not fills_grid
