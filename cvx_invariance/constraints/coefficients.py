"""The values of users' expressions, and the coefficients of affine ones as CVXPY compiles them."""

import warnings

import cvxpy as cp
import numpy as np
import scipy.sparse
from scipy.sparse.linalg import spsolve

from .._arrays import Array, Mask

_PROBES = 3
_AGREES = 1e-9  # of the size of a row's terms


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
    """Its value, in its shape. CVXPY's own is flat for `upper_tri`, and then broadcasts wrongly in a sum."""
    is_atom = isinstance(expression, cp.atoms.atom.Atom) and not expression.is_constant()
    value = expression.numeric(list(map(value_of, expression.args))) if is_atom else expression.value
    return np.reshape(value.toarray() if scipy.sparse.issparse(value) else value, expression.shape, order="F")
