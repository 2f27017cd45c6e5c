"""The four problems."""

from numpy.typing import ArrayLike

from ..errors import InputError
from ..evidence import Data, Evidence, Family, Model, System, as_data, as_model
from ..methods import Method
from ..sets import SetLike
from .base import Problem

_NOMINAL = ("auto", "paper", "dual", "vertex", "exact", "box")


class NominalContractivity(Problem):
    """From noise-free data, a gain that contracts S at the level `lam` (Theorems 1 and 2).

    Parameters
    ----------
    data : Data
        Exact or rounded. Residuals that rounding cannot explain raise `NoisyDataError`.
    S : set
        Bounded, with the origin inside. With a history it may be on the outputs, as for `find_set`.
    U : set, optional
        The input limits, with the origin inside.
    lam : float
        At least 0 and below 1.
    method : {"auto", "paper", "dual", "vertex", "exact", "box"} or Method
        "paper" is the program as printed. "dual" needs no vertices; "vertex" suits many facets in few
        dimensions. On rounded data these two become "box" and "exact", as in `RobustInvariance`.
    """

    _methods = _NOMINAL

    def __init__(
        self, data: Data, S: SetLike, U: SetLike | None = None, *, lam: float, method: str | Method = "auto"
    ) -> None:
        if lam is None:
            raise InputError("lam must be a number. For the least level, use MinLambda.")
        super().__init__(as_data(data), S, U, None, lam, method)


class MinLambda(Problem):
    """From noise-free data, the gain that contracts S fastest (the paper's corollary).

    The arguments are those of `NominalContractivity`.
    """

    _methods = _NOMINAL

    def __init__(self, data: Data, S: SetLike, U: SetLike | None = None, *, method: str | Method = "auto") -> None:
        super().__init__(as_data(data), S, U, None, None, method)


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
    method : {"auto", "paper", "exact", "box"} or Method
        "paper" is Proposition 1. "exact" is necessary and sufficient. "box" needs no vertices.
        "auto" is "exact" while that is affordable.
    """

    _methods = ("auto", "paper", "exact", "box")

    def __init__(
        self,
        data: Data,
        S: SetLike,
        U: SetLike | None = None,
        *,
        D: SetLike,
        lam: float | None = None,
        method: str | Method = "auto",
    ) -> None:
        if D is None:
            raise InputError("D must be a set or half-widths. To estimate one, use ci.noise_bound(data).")
        super().__init__(as_data(data), S, U, D, lam, method)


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
    method : {"auto", "paper", "dual", "vertex"} or Method
    """

    _methods = ("auto", "paper", "dual", "vertex")

    def __init__(
        self,
        A: ArrayLike,
        B: ArrayLike,
        S: SetLike,
        U: SetLike | None = None,
        *,
        lam: float | None = None,
        D: SetLike | None = None,
        c: ArrayLike | None = None,
        method: str | Method = "auto",
    ) -> None:
        super().__init__(Model(A, B, c), S, U, D, lam, method)

    @classmethod
    def from_system(
        cls,
        sys: Model | Family | System,
        S: SetLike,
        U: SetLike | None = None,
        *,
        lam: float | None = None,
        D: SetLike | None = None,
        c: ArrayLike | None = None,
        method: str | Method = "auto",
    ) -> "ModelBased":
        """The problem for a `Model`, a `Family`, or a discrete state-space system of python-control or SciPy."""
        made = object.__new__(cls)
        if isinstance(sys, Family):
            plant: Evidence = sys if c is None else Family(as_model(each, "sys", c) for each in sys.models)
        else:
            plant = as_model(sys, "sys", c)
        Problem.__init__(made, plant, S, U, D, lam, method)
        return made
