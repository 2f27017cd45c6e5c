"""The answer to every question."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Array, Frozen, assign, points, read_only
from .._display import Rows, Tabular, counted
from ..advice.doubts import doubts_about
from ..errors import InputError
from ..plotting.overview import overview
from ..plotting.sketch import Drawable, Sketch
from ..sets import Polyhedron, extent
from ..sets.lp import SupportLP
from ..uncertainty import FittedPlants, signal_map
from . import storage
from .band import settled_band
from .controller import Controller
from .details import Details
from .loop import Loop
from .text import law_text, step_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from ..plotting.canvas import Panels


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result(Frozen, Tabular, Drawable):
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
        The sets that the answer is about. S and U are scaled so that b is 1, but for a minimal set that lies away
        from the operating point. With a history, S and K are in z, and D is on the outputs.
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
    _details: Details

    def __post_init__(self) -> None:
        assign(self, **vars(self))

    def __bool__(self) -> bool:
        return self.status == "certified"

    def __getstate__(self) -> dict[str, object]:
        stored = replace(self._details, plants=None, doubts=self.doubts, band=self._band)
        return super().__getstate__() | {"_details": stored}

    @property
    def every(self) -> int:
        """How many logged samples make one step."""
        return self._details.frame.every

    @property
    def past(self) -> tuple[int, int]:
        """How many earlier outputs and earlier inputs the state holds."""
        return self._details.frame.past

    @cached_property
    def doubts(self) -> tuple[str, ...]:
        """What the data say against the assumptions, each with the next step. Doubts do not change `status`."""
        plants = self._details.plants
        if isinstance(plants, FittedPlants):
            return doubts_about(plants.evidence, self.D, self.S, self.U)
        return self._details.doubts

    @property
    def band(self) -> tuple[Array, Array] | None:
        """Lower and upper bounds, in physical units, that the outputs approach from anywhere in S; or None.

        They hold for every allowed plant and disturbance. A result that is not certified has none.
        """
        return None if self._band is None else (self._band[0].copy(), self._band[1].copy())

    @cached_property
    def _band(self) -> Array | None:
        plants, levels = self._details.plants, self._details.levels
        if not self or plants is None or levels is None:
            return self._details.band
        S, law, x = centred(self)
        return settled_band(plants, law, S, levels) + x[: plants.outputs]

    @property
    def operating_point(self) -> tuple[Array, Array]:
        """The physical state (with a history, z) and input from which the sets and the gain are measured."""
        return np.array(self._details.frame.x), np.array(self._details.frame.u)

    @cached_property
    def P(self) -> Array | None:
        """The paper's P, shape (facets, facets): ``P >= 0`` and ``P S = S (A + B K)``, with least row sums.

        None unless the result is certified from a model or from exact data.
        """
        loop = self._details.closed_loop
        if not (self and self._details.known) or self.S is None or loop is None:
            return None
        lp = SupportLP(self.S.A, self.S.b)
        return read_only(np.array([lp.maximize(row).multipliers for row in self.S.A @ loop[:, :-1]]))

    @cached_property
    def G(self) -> Array | None:
        """The paper's G, shape (T, n): ``X0 G = I`` and ``U0 G = K``. Affine data add a column, for k0.

        None unless the result is certified from exact data or by Proposition 1.
        """
        data = self._details.data
        if self._details.G is not None or data is None:
            return self._details.G
        plants = FittedPlants(data)
        inverse = plants.fit.right_inverse()[:, len(plants.regression.hidden) :]
        return read_only(inverse @ signal_map(law_of(self))[plants.free, : data.n + data.affine])

    def control(self, x: ArrayLike) -> Array:
        """The input, shape (m,), for the state x, shape (n,); or a row of inputs for each row of states."""
        law = law_of(self)
        states, layout = points(x, "x", len(self._details.frame.x))
        inputs = (states - self._details.frame.x) @ law[:, :-1].T + law[:, -1] + self._details.frame.u
        return inputs[0] if layout == "one" else inputs if layout == "rows" else inputs.T

    def lyapunov(self, x: ArrayLike) -> float | Array:
        """The gauge of S at the state x, or at each row of states: 1 on the boundary of S.

        Without a disturbance or a constant term, it falls by the factor `lam` at every step.
        """
        if self.S is None:
            raise InputError(f"This result has no set. {self.reason}")
        states, layout = points(x, "x", self.S.dim)
        S, _, x = centred(self)
        values = np.asarray(S.gauge(states - x))
        return float(values[0]) if layout == "one" else values

    def controller(self) -> Controller:
        """The certified law as an object that keeps its history: measured outputs in, inputs within U out."""
        return Controller(runnable(self))

    def plot(self, ax: "Axes | None" = None) -> "Axes | Panels":
        """Draw an overview in physical units, and return its axes. With `ax`, draw only the states there.

        With a history it shows the outputs and the inputs against time, within their limits.
        """
        return overview(self, ax=ax)

    def to_json(self) -> str:
        """The result as versioned JSON. It holds no samples."""
        return storage.dumps(self)

    @classmethod
    def from_json(cls, text: str | bytes) -> "Result":
        """The result that `to_json` wrote, in this or any earlier release."""
        return cls(**storage.loads(text))

    def _sketch(self) -> Sketch:
        details = self._details
        S, law, x = (None, None, np.array(details.frame.x)) if self.S is None else centred(self)
        figures = self.lam, self.input_use, self.blocking, details.closed_loop, details.levels
        words = self.status, self.reason, self.doubts
        return Sketch(details.frame, x, S, self.U, self.D, details.X, None if self.K is None else law, *figures, *words)

    def _table(self) -> tuple[str, Rows]:
        frame = self._details.frame
        rows = [*(("doubt", doubt) for doubt in self.doubts), ("reason", self.reason)]
        if self.K is not None:
            rows.append(("law", law_text(law_of(self), frame, extent(self.S) if self.S else np.ones(len(frame.x)))))
            if frame.has_history or frame.every > 1:
                rows.append(("step", step_text(frame)))
        figures = {
            "level": self.lam,
            "input use": self.input_use if self.U else None,
            "best level": None if self else self.best_lam,
        }
        rows += [(label, f"{value:.6g}") for label, value in figures.items() if value is not None]
        if self.S is not None and self.method.endswith("_set"):
            rows.append(("set", counted(len(self.S.A), "facet")))
        rows += self._details.remarks
        rows.append(("method", ", ".join(filter(None, [self.method, self.solver, f"{self.seconds:.2g} s"]))))
        return f"Result: {self.status}", [*rows, ("assumptions", "\n".join(self.assumptions))]


def details_of(result: Result) -> Details:
    """What `result` holds beside its public fields."""
    return result._details


def detailed(result: Result, **changes: Any) -> Result:
    """`result` with other values for some of its details."""
    return replace(result, _details=replace(result._details, **changes))


def law_of(result: Result) -> Array:
    """[K k0]."""
    if result.K is None or result.k0 is None:
        raise InputError(f"This result has no gain. {result.reason}")
    return np.column_stack([result.K, result.k0])


def centred(result: Result) -> tuple[Polyhedron, Array, Array]:
    """S with b = 1 and the law (zero if there is none), both about the point that levels refer to; and that point."""
    S, frame, centre = cast("Polyhedron", result.S), result._details.frame, result._details.centre
    law = np.zeros((len(frame.u), S.dim + 1)) if result.K is None else law_of(result)
    if centre is None:
        return S, law, np.array(frame.x)
    law[:, -1] += law[:, :-1] @ centre
    return Polyhedron(S.A, np.ones(len(S.A))), law, centre + frame.x


def runnable(result: Result) -> Loop:
    """A loop with no history yet, provided that `result` is certified."""
    if not isinstance(result, Result):
        raise InputError(f"result must be a Result, not {type(result).__name__}.")
    if not result or result.S is None:
        raise InputError(f"The result is {result.status}, not certified, so it must not run a plant. {result.reason}")
    centre = result._details.centre
    return Loop(
        law_of(result), result.S, result.U, result._details.frame, np.zeros(result.S.dim) if centre is None else centre
    )
