"""`plants_where`: what is known of the plant, written as CVXPY constraints."""

from __future__ import annotations

from collections.abc import Iterable

import cvxpy as cp
import numpy as np
import scipy.sparse
from cvxpy.atoms.affine.affine_atom import AffAtom

from .. import _limits
from .._arrays import LARGEST, Array, Indices
from .._display import listed
from ..errors import InputError
from ..plants import Plants, as_noise, constrained, constrained_alone
from ..plants.shapes import UNNAMED, Inequalities
from ..sets import NoiseLike, as_disturbance
from ..systems import StateDefinition
from .expressions import compiled, misread

_SIGNS = {  # each kind of constraint asks that its expression, times these, is not positive
    cp.constraints.Inequality: (1,),
    cp.constraints.NonPos: (1,),
    cp.constraints.NonNeg: (-1,),
    cp.constraints.Equality: (1, -1),
    cp.constraints.Zero: (1, -1),
}
_LINEAR_ATTRIBUTES = ("nonneg", "nonpos", "bounds")


def plants_where(
    A: cp.Variable,
    B: cp.Variable,
    constraints: Iterable[cp.Constraint],
    *,
    c: cp.Variable | None = None,
    among: Plants | None = None,
    D: NoiseLike | None = None,
) -> Plants:
    """Every plant ``x⁺ = A x + B u + c + d`` whose entries meet linear constraints.

    It suits saturated or quantised readings, entries that are equal, sums and signs. The numbers in the constraints
    count as exact, so allow for their rounding yourself. Constraints that no plant meets raise `InputError`. So does a
    call that needs a bounded set, if they leave an entry unbounded.

    Parameters
    ----------
    A, B : cvxpy.Variable, shapes (n, n) and (n, m)
        Their attributes ``nonneg``, ``nonpos`` and ``bounds`` count as constraints.
    constraints : list of cvxpy.Constraint
        Equalities and inequalities that are affine in A, B and c, and have no other variable. Infinite bounds are
        dropped. A parameter counts with the value that it has now.
    c : cvxpy.Variable, shape (n,), optional
    among : Plants, optional
        Plants that the constraints narrow, in their coordinates. The result keeps their D, data and doubts. They must
        have no history, schedule, `energy` or `sigma`.
    D : set, half-widths or Ellipsoid, optional
        The disturbance in service.

    Examples
    --------
    For ``x⁺ = a x + b u`` with a from 1.25 to 1.75 and ``a + b = 3``, the gain -1 leaves ``2 a - 3``.

    >>> A, B = cp.Variable((1, 1)), cp.Variable((1, 1))
    >>> plants = ci.plants_where(A, B, [A >= 1.25, A <= 1.75, A + B == 3])
    >>> round(ci.verify(plants, -1, ci.box(1)).lam, 4)
    0.5
    """
    n, m = _sizes(A, B, c)
    affine = c is not None
    if among is not None:
        _require_a_match(among, n, m, affine)
        affine = among._affine
    unknowns = [A, B] if c is None else [A, B, c]
    stated = _as_inequalities(unknowns, _as_list(constraints), (n, n + m + affine))
    if among is None:
        noise = None if D is None else as_disturbance(D, n)
        return Plants(constrained_alone(stated, StateDefinition.at_origin(n, m), affine, noise))
    as_noise(D, among)
    return Plants(constrained(stated, among._dynamics).serving(among._dynamics.disturbance))


def _sizes(A: cp.Variable, B: cp.Variable, c: cp.Variable | None) -> tuple[int, int]:
    """The numbers of states and inputs, provided that these are plain variables that make a plant."""
    given = {"A": A, "B": B} | ({} if c is None else {"c": c})
    for name, variable in given.items():
        if not isinstance(variable, cp.Variable):
            raise InputError(
                f"{name} must be a cvxpy.Variable, not {type(variable).__name__}. State what is known of it among "
                f"the constraints, such as {name} == value."
            )
        if unfit := [key for key, value in variable.attributes.items() if key not in _LINEAR_ATTRIBUTES and value]:
            raise InputError(f"{name} has the attribute {listed(unfit)}. Only linear constraints will do.")
    if len({each.id for each in given.values()}) < len(given):
        raise InputError("A, B and c must be different variables.")
    if A.ndim != 2 or A.shape[0] != A.shape[1]:
        raise InputError(f"A must have shape (n, n), but its shape is {A.shape}.")
    n = A.shape[0]
    if B.ndim not in (1, 2) or B.shape[0] != n:
        raise InputError(f"B must have shape ({n}, m), but its shape is {B.shape}.")
    if c is not None and c.shape not in ((n,), (n, 1)):
        raise InputError(f"c must have shape ({n},), but its shape is {c.shape}.")
    _limits.require(A.size + B.size, _limits.ENTRIES, "entries of A and B for plants_where")
    return n, B.size // n


def _require_a_match(among: Plants, n: int, m: int, has_c: bool) -> None:
    if not isinstance(among, Plants):
        raise InputError(f"among must be Plants, not {type(among).__name__}. Pass ci.consistent_plants(data, D).")
    if (among.n, among.m) != (n, m):
        raise InputError(f"A and B are for (states, inputs) = {n, m}, but among has {among.n, among.m}.")
    if has_c and not among._affine:
        raise InputError("c is given, but among has no constant term. Leave c out, or make the data with affine=True.")


def _as_list(constraints: Iterable[cp.Constraint]) -> list[cp.Constraint]:
    if isinstance(constraints, cp.Constraint):
        return [constraints]
    if not isinstance(constraints, Iterable):
        raise InputError(f"constraints must be a list of CVXPY constraints, not {type(constraints).__name__}.")
    return list(constraints)


def _require_linear(constraint: cp.Constraint, name: str, unknowns: list[cp.Variable]) -> None:
    if not isinstance(constraint, cp.Constraint):
        raise InputError(f"{name} must be a CVXPY constraint, not {type(constraint).__name__}.")
    known = [each.id for each in unknowns]
    if others := [each.name() for each in constraint.variables() if each.id not in known]:
        raise InputError(f"{name} has the variable {listed(others)}, which is not A, B or c. Eliminate it first.")
    if unset := [each.name() for each in constraint.parameters() if each.value is None]:
        raise InputError(f"{name} has the parameter {listed(unset)}, which has no value.")
    if type(constraint) not in _SIGNS or not constraint.expr.is_affine() or constraint.expr.is_complex():
        raise InputError(
            f"{name} is not linear in A, B and c. Only real, affine equalities and inequalities will do: write "
            "cp.abs(e) <= b as e <= b and -b <= e. For a bound on a norm of the noise, use consistent_plants."
        )


def _as_inequalities(unknowns: list[cp.Variable], given: list[cp.Constraint], shape: tuple[int, int]) -> Inequalities:
    """The constraints, and the bounds that are attributes of the unknowns."""
    for index, constraint in enumerate(given):
        _require_linear(constraint, f"constraints[{index}]", unknowns)
    _limits.require(sum(each.size for each in given), _limits.INEQUALITIES, "inequalities for plants_where")
    owned = [*enumerate(given), *((UNNAMED, rule) for variable in unknowns for rule in variable.domain)]
    if not owned:
        return Inequalities.unnamed(np.empty((0, shape[0] * shape[1])), np.empty(0), shape)
    sizes = [rule.size for _, rule in owned]
    owners = np.repeat([owner for owner, _ in owned], sizes)
    F, f = _coefficients([rule.expr for _, rule in owned], unknowns, shape, owners)
    parts = []
    for sign in (1, -1):
        rows = np.flatnonzero(np.repeat([sign in _SIGNS[type(rule)] for _, rule in owned], sizes))
        parts.append(Inequalities(sign * F, -sign * f, owners, shape)[rows])
    stated = Inequalities.all_of(parts)
    if not (usable := (abs(stated.F).sum(axis=1) <= LARGEST) & (stated.g >= -LARGEST)).all():
        owner = stated.owners[~usable].min()
        raise InputError(f"constraints[{owner}] holds NaN, or an infinite value that no plant can meet.")
    return stated[np.flatnonzero(stated.g <= LARGEST)]


def _coefficients(
    expressions: list[cp.Expression], unknowns: list[cp.Variable], shape: tuple[int, int], owners: Indices
) -> tuple[scipy.sparse.csr_array, Array]:
    """F and f of ``F z + f``, where z has the entries of [A B c] row by row. `owners` has each row's constraint."""
    z = cp.Variable(shape[0] * shape[1])
    places = np.arange(z.size).reshape(shape).ravel(order="F")
    entries = zip(unknowns, np.split(places, np.cumsum([each.size for each in unknowns])), strict=False)
    stand_ins = {id(each): cp.reshape(z[own], each.shape, order="F") for each, own in entries}
    expressions = [each.tree_copy(stand_ins) for each in expressions]
    advice = "Write them with sums, indices and products with constants."
    with np.errstate(invalid="ignore", over="ignore"):
        try:
            F, f = compiled(expressions, z)
        except (ValueError, NotImplementedError, cp.SolverError) as error:
            atoms = {atom.__name__ for each in expressions for atom in each.atoms() if not issubclass(atom, AffAtom)}
            among = f" They have the atom {listed(sorted(atoms))}." if atoms else ""
            raise InputError(f"The constraints cannot be read: {error}.{among} {advice}") from error
        if (wrong := misread(expressions, z, F, f)).any():
            raise InputError(
                f"CVXPY's coefficients do not give the values of constraints[{owners[wrong][0]}]. {advice}"
            )
    return F, f
