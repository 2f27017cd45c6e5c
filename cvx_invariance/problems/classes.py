"""The problem classes whose set is a given polytope."""

from __future__ import annotations

import cvxpy as cp
import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Array
from ..errors import InputError
from ..plants import Plants, bounded_limits, middle_of, resting_centre
from ..results import as_specification
from ..sets import NoiseLike, SetLike, as_limits
from ..systems import Evidence, Family, Model, PlantLike, Scheduled, System, as_model, as_plant
from .methods import Given, Method, Unknown
from .problem import GainProblem, Posed, Problem, as_any_state_limits, as_kept_set


class NominalContractivity(GainProblem):
    """From noise-free data, a gain that contracts S at the level `lam` (the contraction factor λ).

    For the sets ``{S x <= 1}`` and ``{U u <= 1}``, it looks for G and P with::

        P >= 0,  P S = S X1 G,  P 1 <= lam      one step takes S into lam S
        U U0 G s <= 1  at each vertex s of S    the inputs stay in U
        X0 G = I                                the closed loop is X1 G

    The gain is ``K = U0 G``. Of all such gains, it takes one with the least input use. These are Theorems 1 and 2 of
    Bisoffi, De Persis and Tesi, https://arxiv.org/abs/1911.12293.

    Parameters
    ----------
    data : Data, Model, Family, Plants or discrete system
        Data may be exact or rounded. Residuals that rounding cannot explain raise `NoisyDataError`.
    S : set
        The set to contract: bounded, with the origin inside. For data with a history, it may be on the outputs alone.
    U : set, optional
        The input limits, with the origin inside.
    lam : float
        The level: at least 0 and below 1.
    method : {"auto", "paper", "dual", "vertex", "exact", "box"} or Method, optional
        "paper" is the program above. The others do not grow with the number of samples: "dual" needs no vertices, and
        "vertex" suits many facets in few dimensions. On rounded data these two become "box" and "exact", as in
        `RobustInvariance`.

    Examples
    --------
    >>> paper = ci.examples.paper()
    >>> problem = ci.NominalContractivity(paper.data(), paper.S, paper.U, lam=0.84)
    >>> problem.solve().status, problem.solve(lam=0.7).status
    ('certified', 'infeasible')
    """

    _allows_for_rounding = False

    def __init__(
        self, data: PlantLike, S: SetLike, U: SetLike | None = None, *, lam: float, method: str | Method | None = None
    ) -> None:
        if lam is None:
            raise InputError("lam must be a number. For the least level, use MinLambda.")
        super().__init__(as_plant(data, "data"), S, U, None, lam, method)


class MinLambda(GainProblem):
    """From noise-free data, the gain that contracts S fastest.

    For the sets ``{S x <= 1}`` and ``{U u <= 1}``, it minimises the level λ over G and P, subject to::

        P >= 0,  P S = S X1 G,  P 1 <= λ        one step takes S into λ S
        U U0 G s <= 1  at each vertex s of S    the inputs stay in U
        X0 G = I                                the closed loop is X1 G

    The gain is ``K = U0 G``. This is the corollary in Bisoffi, De Persis and Tesi, https://arxiv.org/abs/1911.12293.

    Parameters
    ----------
    data : Data, Model, Family, Plants or discrete system
        Data may be exact or rounded. Residuals that rounding cannot explain raise `NoisyDataError`.
    S : set
        The set to contract: bounded, with the origin inside. For data with a history, it may be on the outputs alone.
    U : set, optional
        The input limits, with the origin inside.
    method : {"auto", "paper", "dual", "vertex", "exact", "box"} or Method, optional
        "paper" is the program above. The others are as for `NominalContractivity`.

    Examples
    --------
    >>> paper = ci.examples.paper()
    >>> result = ci.MinLambda(paper.data(), paper.S, paper.U).solve()
    >>> round(result.lam, 3)
    0.758
    """

    _allows_for_rounding = False

    def __init__(
        self, data: PlantLike, S: SetLike, U: SetLike | None = None, *, method: str | Method | None = None
    ) -> None:
        super().__init__(as_plant(data, "data"), S, U, None, None, method)


class RobustInvariance(GainProblem):
    """From noisy data, a gain that keeps S invariant for every plant that fits and every disturbance in D.

    A plant [A B] fits if each column of ``X1 - A X0 - B U0`` lies in D. For the sets ``{S x <= 1}`` and
    ``{U u <= 1}``, it looks for a gain K such that, at each vertex s of S::

        S ((A + B K) s + d) <= lam    for every plant that fits, and every d in D
        U K s <= 1

    Parameters
    ----------
    data : Data, Model, Family, Plants or discrete system
        Noisy data, or the `Plants` that fit them under another noise model.
    S : set
        The set to keep: bounded, with the origin inside. For data with a history, it may be on the outputs alone.
    U : set, optional
        The input limits, with the origin inside.
    D : set, half-widths or Ellipsoid
        The bound on the disturbance, in the experiment and afterwards. It need not be symmetric, or have an interior.
        Leave it out for `Plants`, which have their own.
    lam : float, optional
        The level (contraction factor λ), from 0 to 1. Without it, the level is minimised.
    method : {"auto", "paper", "exact", "box"} or Method, optional
        "exact" is the condition above. "box" takes a box around the plants, and needs no vertices. "paper" is
        Proposition 1 of Bisoffi, De Persis and Tesi. Those two are only sufficient. "auto" is "exact", unless S has
        very many vertices.

    Examples
    --------
    These two samples leave a = 2 ± 0.1 and b = 1 ± 0.1. The best gain is -2, with the level 0.1 + 0.2 + 0.1.

    >>> data = ci.Data(U0=[[0, 1]], X0=[[1, 0]], X1=[[2, 1]], resolution=0)
    >>> result = ci.RobustInvariance(data, ci.box(1), D=0.1).solve()
    >>> result.K.round(4), round(result.lam, 4)
    (array([[-2.]]), 0.4)
    """

    _evidence = Given.NOISY_DATA

    def __init__(
        self,
        data: PlantLike,
        S: SetLike,
        U: SetLike | None = None,
        *,
        D: NoiseLike | None = None,
        lam: float | None = None,
        method: str | Method | None = None,
    ) -> None:
        evidence = as_plant(data, "data")
        if D is None and not isinstance(evidence, Plants):
            raise InputError("D must be a set or half-widths. To estimate one from data, use ci.noise_bound(data).")
        super().__init__(evidence, S, U, D, lam, method)


class ModelBased(GainProblem):
    """For a known plant ``x⁺ = A x + B u + c + d``, a gain that contracts S or keeps it invariant.

    For the sets ``{S x <= 1}`` and ``{U u <= 1}``, it looks for K and P with::

        P >= 0,  P S = S (A + B K),  P 1 + h_D(S) <= lam    one step takes S into lam S
        U K x <= 1  for every x in S                        the inputs stay in U

    ``h_D(S)`` is the largest ``S d`` over D, row by row. With a constant term c, the law is ``u = K x + k0``.

    Parameters
    ----------
    A, B : array_like, shapes (n, n) and (n, m)
        For a `Model`, a `Family` or a system, call `from_system`.
    S : set
        The set to keep: bounded, with the origin inside.
    U : set, optional
        The input limits, with the origin inside.
    lam : float, optional
        The level (contraction factor λ): at least 0 and below 1; with a D, up to 1. Without it, it is minimised.
    D : set, half-widths or Ellipsoid, optional
        The bound on the disturbance d.
    c : array_like, shape (n,), optional
        The constant term.
    method : {"auto", "paper", "dual", "vertex"} or Method, optional
        "paper" states the input limits at each vertex of S, and "dual" needs no vertices. "vertex" needs no P, and
        suits many facets in few dimensions.

    Examples
    --------
    >>> result = ci.ModelBased(2, 1, S=ci.box(1), U=ci.box(1.5)).solve()
    >>> result.K.round(4), round(result.lam, 4)
    (array([[-1.5]]), 0.5)
    """

    _evidence = Given.MODEL

    def __init__(
        self,
        A: ArrayLike,
        B: ArrayLike,
        S: SetLike,
        U: SetLike | None = None,
        *,
        lam: float | None = None,
        D: NoiseLike | None = None,
        c: ArrayLike | None = None,
        method: str | Method | None = None,
    ) -> None:
        if isinstance(A, Model | Family | Scheduled | Plants) or hasattr(A, "dt"):
            raise InputError(f"A is a {type(A).__name__}, not a matrix. Call ModelBased.from_system(plant, S, U).")
        super().__init__(as_plant(Model(A, B, c)), S, U, D, lam, method)

    @classmethod
    def from_system(
        cls,
        sys: Model | Family | Scheduled | Plants | System,
        S: SetLike,
        U: SetLike | None = None,
        *,
        lam: float | None = None,
        D: NoiseLike | None = None,
        c: ArrayLike | None = None,
        method: str | Method | None = None,
    ) -> ModelBased:
        """The problem for a `Model`, a `Family`, `Plants`, or a discrete system of python-control or SciPy."""
        made = object.__new__(cls)
        if isinstance(sys, Family | Scheduled | Plants) and c is None:
            plant: Evidence = sys
        elif isinstance(sys, Scheduled | Plants):
            raise InputError(f"A plant that is given as {type(sys).__name__} has its own constant term; leave c out.")
        elif isinstance(sys, Family):
            plant = Family(as_model(each, "sys", c) for each in sys.models)
        else:
            plant = as_model(sys, "sys", c)
        Problem.__init__(made, as_plant(plant), S, U, D, lam, method)
        return made


class ControlInvariance(Problem):
    """Whether any law keeps S invariant, linear or not: robust control invariance.

    For the sets ``{S x <= 1}`` and ``{U u <= 1}``, it looks for an input u at each vertex s of S, with::

        S (A s + B u + c + d) <= lam    for every allowed plant, and every d in D
        U u <= 1

    The result's law interpolates those inputs (Gutman and Cwikel, 1986). Its least level is never above that of a gain
    on the same S.

    Parameters
    ----------
    plant : Data, Model, Family, Plants or discrete system
    S : set
        The set to keep: bounded, with an interior. If it does not hold the origin, the level is measured from a steady
        state deep inside it.
    U : set, optional
        The input limits, with an interior. If they do not hold the origin, the input use is measured from their middle.
    D : set, half-widths or Ellipsoid, optional
        The bound on the disturbance, in the experiment and afterwards.
    lam : float, optional
        The level (contraction factor λ), from 0 to 1. Without it, the level is minimised.
    method : {"auto", "exact"}, optional
        Both are the program above.

    Examples
    --------
    For ``x⁺ = 2 x + u``, the state 1 needs u = -1 to stay, and the state -0.5 needs u = 0.5.

    >>> result = ci.ControlInvariance(ci.Model(2, 1), ci.box(-0.5, 1), ci.box(-1, 0.5)).solve()
    >>> round(result.best_lam, 6)
    1.0
    """

    _unknown, _evidence = Unknown.LAW, Given.ANY

    def __init__(
        self,
        plant: PlantLike,
        S: SetLike,
        U: SetLike | None = None,
        *,
        D: NoiseLike | None = None,
        lam: float | None = None,
        method: str | None = None,
    ) -> None:
        super().__init__(as_plant(plant), S, U, D, lam, method)

    def _posed(self, evidence: Evidence, S: SetLike, U: SetLike | None, D: NoiseLike | None) -> Posed:
        given, limits = as_any_state_limits(evidence, S, "S", U)
        centre, inputs = middle_of(given), limits.U_or_anything
        target = as_kept_set(as_limits(given - centre, "S", None) if centre.any() else given, evidence)
        spec = as_specification(evidence, limits, D, None, "", S=given)
        if centre.any() and not spec.dynamics.obstacle:
            centre = resting_centre(spec.dynamics, *bounded_limits(spec.dynamics, given, inputs))
            target = as_limits(given - centre, "S", None)
        return spec.about(centre, middle_of(inputs)), target

    @property
    def vertices(self) -> Array:
        """The vertices of S, shape (count, n)."""
        return self._scaled.S.vertices + self._asked.centre

    @property
    def inputs(self) -> cp.Expression:
        """The unknown: an input for each row of `vertices`, shape (count, m), in the user's units.

        For a scheduled law, those for the vertices of P lie side by side.
        """
        middle = np.tile(self._asked.conditions.limits.middle, len(self._scaled.dynamics.cases))
        return self._form.law + middle[None] if middle.any() else self._form.law
