"""What the factories share: checked arguments, named constants, labels, size limits and coefficients."""

import warnings
from collections.abc import Iterable
from typing import TypeAlias

import cvxpy as cp
import numpy as np
import scipy.sparse
from scipy.sparse.linalg import spsolve

from .. import _limits
from .._arrays import Array, Indices, Mask, real
from ..errors import InputError
from ..sets import Polyhedron, SetLike, as_target

Operand: TypeAlias = cp.Expression | Array
Level: TypeAlias = Operand | float
Pairs: TypeAlias = tuple[Indices, Indices]
MODERATE = 30.0  # a size within this factor of 1 suits a solver's absolute tolerances
_PROBES = 3
_AGREES = 1e-9  # of the size of a row's terms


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


def compiled(expressions: list[cp.Expression], z: cp.Variable) -> tuple[scipy.sparse.csr_array, Array]:
    """F and f for which ``F z + f`` has the entries of these affine expressions of z, each column by column."""
    problem = cp.Problem(cp.Minimize(cp.sum(z)), [each <= 0 for each in expressions])
    with warnings.catch_warnings(action="ignore"):  # they only advise on speed
        data = problem.get_problem_data(cp.CLARABEL, ignore_dpp=True)[0]
    # The objective puts z first. An atom such as cumsum adds variables after it, and first rows that define them.
    A, b, added = scipy.sparse.csr_array(data["A"]), data["b"], data["dims"].zero
    F, f = A[added:, : z.size], -b[added:]
    if A.shape != (added + sum(each.size for each in expressions), z.size + added):
        raise ValueError("they do not compile to linear inequalities")
    if added:
        defined = scipy.sparse.hstack([-A[:added, : z.size], b[:added, None]], format="csc")
        values = scipy.sparse.csr_array(spsolve(A[:added, z.size :].tocsc(), defined).reshape(added, -1))
        further = A[added:, z.size :] @ values
        F, f = F + further[:, :-1], f + further[:, [-1]].toarray().ravel()
    return F, f


def misread(expressions: list[cp.Expression], z: cp.Variable, F: scipy.sparse.csr_array, f: Array) -> Mask:
    """The rows in which ``F z + f`` differs from the value of the expressions, at a few values of z."""
    wrong, random = np.zeros(len(f), dtype=bool), np.random.default_rng(0)
    finite = np.flatnonzero(np.isfinite(f))
    for size in np.geomspace(1e-6, 1e6, _PROBES):  # so that a large term cannot hide a small one at all of them
        z.value = size * random.uniform(-1, 1, z.size)
        values = np.concatenate([value_of(each).ravel(order="F") for each in expressions])
        terms = abs(F) @ np.abs(z.value) + np.abs(f)
        wrong[finite] |= ~(np.abs(values[finite] - (F @ z.value + f)[finite]) <= _AGREES * terms[finite])
    return wrong


def value_of(expression: cp.Expression) -> Array:
    """An expression's value in its shape. CVXPY's own is flat for `upper_tri`, and then broadcasts wrongly."""
    is_atom = isinstance(expression, cp.atoms.atom.Atom) and not expression.is_constant()
    value = expression.numeric(list(map(value_of, expression.args))) if is_atom else expression.value
    return np.reshape(value.toarray() if scipy.sparse.issparse(value) else value, expression.shape, order="F")
