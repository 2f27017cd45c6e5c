"""What the factories share: checked arguments, named constants, labels and size limits."""

from collections.abc import Iterable
from typing import TypeAlias

import cvxpy as cp
import numpy as np
import scipy.sparse

from .. import _limits
from .._arrays import Array, Indices, real
from ..errors import InputError
from ..sets import Polyhedron, SetLike, as_target

Operand: TypeAlias = cp.Expression | Array
Level: TypeAlias = Operand | float
Pairs: TypeAlias = tuple[Indices, Indices]
MODERATE = 30.0  # a size within this factor of 1 suits a solver's absolute tolerances


def named(value: Array, name: str) -> cp.Constant:
    """A constant that prints as `name`."""
    return cp.Constant(value, name=name)


def labelled(label: str, constraints: Iterable[cp.Constraint]) -> list[cp.Constraint]:
    """The constraints, which now print with this label."""
    return [constraint.set_label(label) for constraint in constraints]


def needs_scaling(sizes: Array) -> bool:
    """Whether these sizes are so far from 1 that a solver's absolute tolerances would not suit them."""
    return bool(sizes.min() < 1 / MODERATE or sizes.max() > MODERATE)


def scaled_variable(units: Array, name: str) -> tuple[cp.Variable, cp.Expression]:
    """A variable, and the unknown `name` that it stands for: itself, or else the variable times its typical `units`."""
    if not needs_scaling(units):
        variable = cp.Variable(units.shape, name=name)
        return variable, variable
    variable = cp.Variable(units.shape, name=f"{name}_scaled")
    return variable, cp.multiply(named(units, f"{name}_units"), variable)


def as_map(M: Operand, name: str, source: SetLike) -> tuple[cp.Expression, Polyhedron]:
    """The expression M, with n columns or n + 1, and the set in n dimensions that it maps."""
    M = M if isinstance(M, cp.Expression) else named(real(M, name), name)
    if M.ndim != 2:
        raise InputError(f"{name} must be a matrix, but its shape is {M.shape}.")
    target = as_target(source, "S", None)
    if M.shape[1] - target.dim not in (0, 1):
        raise InputError(f"{name} must have {target.dim} columns, or one more for a constant, not {M.shape[1]}.")
    return M, target


def corners(source: Polyhedron, columns: int) -> Array:
    """The vertices as columns, above a row of ones if a map with this many `columns` has a constant."""
    return np.vstack([source.vertices.T, np.ones((columns - source.dim, len(source.vertices)))])


def per_row(h: Level, at: Pairs | None = None) -> Level:
    """A bound for these pairs of a row and a vertex, or else shaped for a table of all of them.

    It is one number, or has an entry per row, or is a single row with an entry per vertex.
    """
    if not np.shape(h):
        return h
    entries = h if isinstance(h, cp.Expression) else np.asarray(h)
    if entries.ndim == 2:
        return entries if at is None else entries[0][at[1]]
    return entries[:, None] if at is None else entries[at[0]]


def paired(rows: Array, M: cp.Expression, columns: Array | Indices) -> cp.Expression:
    """The vector of ``rows[i] @ M @ columns[:, i]``; or of ``rows[i] @ M[:, columns[i]]``, if those are indices.

    It is one product, since CVXPY's time goes with the size of its expression tree.
    """
    count, width = rows.shape
    if columns.ndim == 2:
        slopes = (columns.T[:, :, None] * rows[:, None, :]).reshape(count, -1)
    else:
        places = (width * columns[:, None] + np.arange(width)).ravel()
        slopes = scipy.sparse.csr_array((rows.ravel(), places, width * np.arange(count + 1)), (count, M.size))
    return named(slopes, "pairs") @ cp.vec(M, order="F")


def require_size(coefficients: float, advice: str = 'The method "auto" builds the smallest one.') -> None:
    """Refuse a program that would not fit in memory."""
    _limits.require(coefficients, _limits.COEFFICIENTS, "coefficients in the linear program", advice)


def as_constraints(constraints: Iterable[cp.Constraint] | cp.Constraint | None, name: str) -> list[cp.Constraint]:
    """A user's constraints as a list, provided that they are convex."""
    if constraints is None:
        return []
    found = list(constraints) if isinstance(constraints, Iterable) else [constraints]
    for index, constraint in enumerate(found):
        if not (isinstance(constraint, cp.Constraint) and constraint.is_dcp()):
            raise InputError(f"{name}[{index}] must be a convex (DCP) CVXPY constraint.")
    return found
