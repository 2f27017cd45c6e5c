"""The answer to every question."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Array, Frozen, assign, points, read_only
from .._display import Rows, Tabular, combination, counted
from ..errors import InputError
from ..evidence import Data, Frame
from ..sets import Polyhedron, extent
from ..sets.lp import SupportLP
from ..uncertainty import Plants
from . import storage

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result(Frozen, Tabular):
    """A checked gain, or the reason why there is none. It is true if it is certified.

    Sets and gains are in deviations from the operating point; `control` and `lyapunov` work in physical units.

    Attributes
    ----------
    status : {"certified", "infeasible", "unverified"}
        "unverified" means that the solver failed, a search hit its limit, or the checker refuted the gain.
    K : ndarray, shape (m, n), or None
    k0 : ndarray, shape (m,), or None
        The law is ``u = K x + k0``. Both are None if no gain was found.
    S, U, D : Polyhedron or None
        The sets that the answer is about. S and U are scaled so that b is 1.
    lam, input_use : float or None
        The checker's figures for K. The input use is 0 if there is no U.
    best_lam : float or None
        The least level that the method can reach, if it was computed. It always is when infeasible.
    blocking : tuple of int
        For an infeasible result, the rows of ``S.A`` whose level stays too high.
    reason : str
    assumptions : tuple of str
        What the guarantee rests on.
    method : str
        The formulation that ran.
    solver : str or None
    seconds : float
    """

    status: str
    reason: str
    method: str
    assumptions: tuple[str, ...]
    K: Array | None = None
    k0: Array | None = None
    S: Polyhedron | None = None
    U: Polyhedron | None = None
    D: Polyhedron | None = None
    lam: float | None = None
    input_use: float | None = None
    best_lam: float | None = None
    blocking: tuple[int, ...] = ()
    solver: str | None = None
    seconds: float = 0.0
    _frame: Frame
    # For K, or else for the gain that came closest: the central plant's closed loop, and each facet's level.
    _closed_loop: Array | None = None
    _levels: Array | None = None
    _known: bool = False  # whether that one plant decides
    _G: Array | None = None
    _data: Data | None = None

    def __post_init__(self) -> None:
        assign(self, **vars(self))

    def __bool__(self) -> bool:
        return self.status == "certified"

    @property
    def operating_point(self) -> tuple[Array, Array]:
        """The physical x and u from which the sets and the gain are measured."""
        return np.array(self._frame.x), np.array(self._frame.u)

    @cached_property
    def P(self) -> Array | None:
        """The paper's P, shape (facets, facets): ``P >= 0`` and ``P S = S (A + B K)``, with least row sums.

        None unless the result is certified from a model or from exact data.
        """
        if not (self and self._known) or self.S is None or self._closed_loop is None:
            return None
        lp = SupportLP(self.S.A, self.S.b)
        return read_only(np.array([lp.maximize(row).multipliers for row in self.S.A @ self._closed_loop[:, :-1]]))

    @cached_property
    def G(self) -> Array | None:
        """The paper's G, shape (T, n): ``X0 G = I`` and ``U0 G = K``. Affine data add a column, for k0.

        None unless the result is certified from exact data or by Proposition 1.
        """
        if self._G is not None or self._data is None:
            return self._G
        plants, n = Plants(self._data), self._data.n
        signals = np.insert(np.eye(n + 1), n, self._law(), axis=0)
        return read_only(plants.fit.right_inverse() @ signals[plants.free, : n + plants.affine])

    def control(self, x: ArrayLike) -> Array:
        """The input, shape (m,), for the state x, shape (n,); or a row of inputs for each row of states."""
        law = self._law()
        states, layout = points(x, "x", len(self._frame.x))
        inputs = (states - self._frame.x) @ law[:, :-1].T + law[:, -1] + self._frame.u
        return inputs[0] if layout == "one" else inputs if layout == "rows" else inputs.T

    def lyapunov(self, x: ArrayLike) -> Any:
        """The gauge of S at the state x, or at each row of states: 1 on the boundary of S.

        Without a disturbance or a constant term, it falls by the factor `lam` at every step.
        """
        if self.S is None:
            raise InputError(f"This result has no set. {self.reason}")
        states, layout = points(x, "x", self.S.dim)
        values = self.S.gauge(states - self._frame.x)
        return float(values[0]) if layout == "one" else values

    def plot(self, ax: "Axes | None" = None) -> Any:
        """Draw an overview in physical units, and return its axes. With `ax`, draw only the states there."""
        from ..plotting.overview import overview

        return overview(self, ax=ax)

    def to_json(self) -> str:
        """The result as versioned JSON. It holds no samples."""
        return storage.dumps(self)

    @classmethod
    def from_json(cls, text: str | bytes) -> "Result":
        """The result that `to_json` wrote, in this or any earlier release."""
        return cls(**storage.loads(text))

    def _law(self) -> Array:
        if self.K is None or self.k0 is None:
            raise InputError(f"This result has no gain. {self.reason}")
        return np.column_stack([self.K, self.k0])

    def _law_text(self) -> str:
        frame = self._frame
        if len(frame.x) * len(frame.u) > 120:
            return f"u = K x + k0, with K of shape ({len(frame.u)}, {len(frame.x)})"
        terms = [
            f"({name} {'-' if at > 0 else '+'} {abs(at):.10g})" if at else name
            for name, at in zip(frame.states, frame.x, strict=True)
        ]
        law = self._law()
        effects = np.abs(law) * np.append(extent(self.S) if self.S else np.ones(len(frame.x)), 1.0)
        law[effects < 1e-8 * effects.sum(axis=1, keepdims=True)] = 0  # a solver's residue, below the digits shown
        return "\n".join(
            f"{name} = {combination([at + row[-1], *row[:-1]], ['', *terms], 6)}"
            for name, at, row in zip(frame.inputs, frame.u, law, strict=True)
        )

    def _table(self) -> tuple[str, Rows]:
        figures = (
            ("level", self.lam),
            ("input use", self.input_use if self.U else None),
            ("best level", self.best_lam),
        )
        rows = [("reason", self.reason)] + ([("law", self._law_text())] if self.K is not None else [])
        rows += [(label, f"{value:.6g}") for label, value in figures[: 2 if self else 3] if value is not None]
        if self.S is not None and self.method.endswith("_set"):
            rows.append(("set", counted(len(self.S.A), "facet")))
        rows.append(("method", ", ".join(filter(None, [self.method, self.solver, f"{self.seconds:.2g} s"]))))
        return f"Result: {self.status}", [*rows, ("assumptions", "\n".join(self.assumptions))]
