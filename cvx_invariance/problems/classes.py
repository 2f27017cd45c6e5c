"""The four problems."""

from typing import Any

from numpy.typing import ArrayLike

from ..errors import InputError
from ..evidence import Data, Model, as_data, as_model
from . import recipes
from .base import Problem

_NOMINAL = ("auto", "paper", "dual", "vertex", "exact", "box")


class NominalContractivity(Problem):
    """From noise-free data, a gain that contracts S at the level `lam` (Theorems 1 and 2).

    Parameters
    ----------
    data : Data
        Exact or rounded. Residuals that rounding cannot explain raise `NoisyDataError`.
    S : set
        Bounded, with the origin inside.
    U : set, optional
        The input limits, with the origin inside.
    lam : float
        At least 0 and below 1.
    method : {"auto", "paper", "dual", "vertex", "exact", "box"}
        "paper" is the program as printed. "dual" needs no vertices; "vertex" suits many facets in few
        dimensions. On rounded data these two become "box" and "exact", as in `RobustInvariance`.
    """

    _methods = _NOMINAL

    def __init__(self, data: Data, S: Any, U: Any = None, *, lam: float, method: str = "auto") -> None:
        if lam is None:
            raise InputError("lam must be a number. For the least level, use MinLambda.")
        super().__init__(as_data(data), S, U, None, lam, method, recipes.nominal)


class MinLambda(Problem):
    """From noise-free data, the gain that contracts S fastest (the paper's corollary).

    The arguments are those of `NominalContractivity`.
    """

    _methods = _NOMINAL

    def __init__(self, data: Data, S: Any, U: Any = None, *, method: str = "auto") -> None:
        super().__init__(as_data(data), S, U, None, None, method, recipes.nominal)


class RobustInvariance(Problem):
    """From noisy data, a gain that keeps S invariant for every plant that fits and every disturbance in D.

    Parameters
    ----------
    data, S, U
        As for `NominalContractivity`.
    D : set or half-widths
        Holds the disturbance, in the experiment and afterwards. It may be flat or lopsided.
    lam : float, optional
        From 0 to 1. Without it, the level is minimised.
    method : {"auto", "paper", "exact", "box"}
        "paper" is Proposition 1. "exact" is necessary and sufficient. "box" needs no vertices.
        "auto" is "exact" while that is affordable.
    """

    _methods = ("auto", "paper", "exact", "box")

    def __init__(
        self, data: Data, S: Any, U: Any = None, *, D: Any, lam: float | None = None, method: str = "auto"
    ) -> None:
        if D is None:
            raise InputError("D must be a set or half-widths. To estimate one, use ci.noise_bound(data).")
        super().__init__(as_data(data), S, U, D, lam, method, recipes.robust)


class ModelBased(Problem):
    """The same questions for a known plant ``x⁺ = A x + B u + c + d``.

    Parameters
    ----------
    A, B, c
        As for `Model`.
    S, U
        As for `NominalContractivity`.
    lam : float, optional
        At least 0 and below 1; with a D, up to 1. Without it, the level is minimised.
    D : set or half-widths, optional
    method : {"auto", "paper", "dual", "vertex"}
    """

    _methods = ("auto", "paper", "dual", "vertex")

    def __init__(
        self,
        A: ArrayLike,
        B: ArrayLike,
        S: Any,
        U: Any = None,
        *,
        lam: float | None = None,
        D: Any = None,
        c: ArrayLike | None = None,
        method: str = "auto",
    ) -> None:
        super().__init__(Model(A, B, c), S, U, D, lam, method, recipes.model_based)

    @classmethod
    def from_system(
        cls,
        sys: Any,
        S: Any,
        U: Any = None,
        *,
        lam: float | None = None,
        D: Any = None,
        c: ArrayLike | None = None,
        method: str = "auto",
    ) -> "ModelBased":
        """The problem for a `Model`, or a discrete state-space system of python-control or SciPy."""
        made = object.__new__(cls)
        Problem.__init__(made, as_model(sys, "sys", c), S, U, D, lam, method, recipes.model_based)
        return made
