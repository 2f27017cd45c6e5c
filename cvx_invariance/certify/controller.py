"""A law that runs."""

from numpy.typing import ArrayLike

from .._arrays import Array
from .loop import Loop


class Controller:
    """What `Result.controller` returns. Call it once per step, as ``u = law(y)``, and apply u.

    The input never leaves U. Until the history is full, the first measurement stands in for the earlier outputs,
    and the operating point for the earlier inputs. A bad measurement raises, and leaves the history as it was.
    """

    def __init__(self, loop: Loop) -> None:
        self._loop = loop

    @property
    def inside(self) -> bool:
        """Whether, at the last call, the history was full and the state lay in S. The guarantee starts there."""
        return self._loop.inside

    def reset(self, y: ArrayLike | None = None, u: ArrayLike | None = None) -> None:
        """Forget the history, or replace it.

        Parameters
        ----------
        y, u : array_like, optional
            The outputs and inputs at which the plant has rested; or a row for each earlier step, the oldest first,
            up to the step before the next call.
        """
        self._loop.reset(y, u)

    def __call__(self, y: ArrayLike) -> Array:
        """The input, shape (m,), for the measured outputs. Both are in physical units."""
        z, inside = self._loop.observe(y)
        return self._loop.advance(z, inside, self._loop.lawful(z))

    def __repr__(self) -> str:
        return f"<Controller: {self._loop}>"
