"""`Result`: the answer of every problem, search and check."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Array, Frozen, assign, points, read_only
from .._display import Rows, Tabular
from ..advice import all_assumptions, as_topics, doubts_of, unaccepted, untested_of
from ..checker import Gain, Law, ResultData, VertexLaw, settled_band, weights_for
from ..errors import InputError
from ..plants.fitting import FittedPlants, regression_of
from ..proofs import proof_text
from ..runtime import Controller, Loop, law_source
from ..sets import AnySet, Axes, Convex, Ellipsoid, Panels, Polyhedron, Projection, SupportLP
from ..systems import Data, PlantLike, Row, signal_map
from . import storage
from .printing import band_text, doubt_rows, law_rows, sensor_text, set_text

# The methods whose set was found, and not given.
SEARCHES = ("find_set", "maximal_set", "minimal_set", "control_invariant_set", "implicit_set")
_FIELDS = (  # of the record, which users see
    *("reason", "method", "accepted", "outer", "lam", "input_use", "best_lam"),
    *("blocking", "left_out", "solver", "seconds"),
)
Kind = TypeVar("Kind", bound=Law)


class Result(Frozen, Tabular):
    """A checked law, or the reason why there is none. ``bool(result)`` tells whether it is certified.

    Sets and gains are in deviations from the operating point; `control` and `lyapunov` work in physical units.

    Attributes
    ----------
    K : ndarray, shape (m, n), or None
    k0 : ndarray, shape (m,), or None
        The law is ``u = K x + k0``. Both are None if no gain was found, or the law is not linear.
    vertices, inputs : ndarray, shapes (count, n) and (count, m), or None
        For a law that is not linear: the vertices of S, and the input at each. A scheduled one has such inputs
        for each of the `corners`.
    gains, corners : ndarray, shapes (count, m, n + 1) and (count, signals), or None
        For a scheduled gain: [K k0] at each vertex of P, and those vertices. K and k0 are then None.
    outer : Polyhedron or None
        From `control_invariant_set`: a set that holds every control invariant set within X.
    S, U, D : Polyhedron or None
        What the answer is about; S and D may be an `Ellipsoid`, and S a `Projection`. S and U are scaled so that b
        is 1, unless they do not hold the operating point well inside. With a history, S and K are in z, and D is on the
        outputs. U has n + m columns if it limits [x; u] together.
    lam, input_use : float or None
        The checker's figures for the law: the level (contraction factor λ) and the input use. That is the larger of
        the uses of U and of the `rate`, and 0 without either.
    best_lam : float or None
        The least level that the method can reach, if it was computed. It always is when infeasible.
    blocking : tuple of int
        For an infeasible result, the rows of ``S.A`` whose level stays too high.
    nearest : Result or None
        For a `design` without a law: a certified result for the narrowest wider X that was found, about the same
        middle and with the same U.
    left_out : tuple
        The rows of the log that were left out, as `Data.without` takes them.
    reason : str
    accepted : tuple of str
        The names of the doubts that you vouch for, by `accept`.
    method : str
        The formulation that ran.
    solver : str or None
    seconds : float

    Examples
    --------
    >>> result = ci.ModelBased(2, 1, S=ci.box(1), U=ci.box(1.5)).solve()
    >>> bool(result), result.control(0.5).round(4)
    (True, array([-0.75]))
    >>> ci.Result.from_json(result.to_json()).status
    'certified'
    """

    reason: str
    method: str
    accepted: tuple[str, ...]
    outer: Polyhedron | None
    D: Convex | None
    lam: float | None
    input_use: float | None
    best_lam: float | None
    blocking: tuple[int, ...]
    nearest: Result | None
    left_out: tuple[Row, ...]
    solver: str | None
    seconds: float
    _data: ResultData

    def __init__(self, data: ResultData) -> None:
        assign(self, _data=data, D=data.conditions.D, nearest=data.nearest and Result(data.nearest))
        assign(self, **{name: getattr(data, name) for name in _FIELDS})

    def _with(self, **changes: Any) -> Result:
        """A copy with other values for some fields of the record."""
        return Result(replace(self._data, **changes))

    def __bool__(self) -> bool:
        return self.status == "certified"

    def __reduce__(self) -> tuple[object, ...]:
        return Result, (self._settled(),)

    def _settled(self, most: float = np.inf) -> ResultData:
        """The record with the findings, the band and a G of at `most` so many entries, so that it needs no plants."""
        loop, data = self._data.closed_loop, self._data_behind_G()
        if loop is not None and data is not None and data.T * data.n <= most:
            loop = loop._replace(G=self.G)
        nearest = None if self.nearest is None else self.nearest._settled(most)
        settled = replace(self._data, doubts=self.doubts, untested=untested_of(self._data), band=self._band)
        return replace(settled, closed_loop=loop, nearest=nearest, dynamics=None)

    @property
    def K(self) -> Array | None:
        law = self._data.law
        return law.K if isinstance(law, Gain) else None

    @property
    def k0(self) -> Array | None:
        law = self._data.law
        return law.k0 if isinstance(law, Gain) else None

    @property
    def vertices(self) -> Array | None:
        laws = self._laws_of_kind(VertexLaw)
        return laws[0].vertices if laws else None

    @property
    def inputs(self) -> Array | None:
        laws = self._laws_of_kind(VertexLaw)
        if len(laws) > 1:
            return read_only(np.array([law.inputs for law in laws]))
        return laws[0].inputs if laws else None

    @property
    def gains(self) -> Array | None:
        laws = self._laws_of_kind(Gain)
        return read_only(np.array([law.matrix for law in laws])) if len(laws) > 1 else None

    @property
    def corners(self) -> Array | None:
        schedule = self._data.conditions.definition.schedule
        return None if schedule is None else np.array(schedule.corners)

    def _laws_of_kind(self, kind: type[Kind]) -> list[Kind]:
        """The law, or its part for each vertex of P, if it is of this kind."""
        law = self._data.law
        return [each for each in (law.cases if law else ()) if isinstance(each, kind)]

    @property
    def S(self) -> AnySet | None:
        certificate = self._data.certificate
        return None if certificate is None else certificate.S

    @property
    def U(self) -> Polyhedron | None:
        return self._data.conditions.limits.stated

    @property
    def every(self) -> int:
        """How many logged samples make one step."""
        return self._data.conditions.definition.every

    @property
    def past(self) -> tuple[int, int]:
        """How many earlier outputs and earlier inputs the state holds."""
        return self._data.conditions.definition.past

    @property
    def memory(self) -> float:
        """How much of its own value each lag in the state keeps in a step; 0 for a plain history."""
        return self._data.conditions.definition.memory

    @property
    def rate(self) -> Array | None:
        """The largest change of each input from one step to the next, shape (m,); None if there is no such limit."""
        limits = self._data.conditions.limits.rate
        return None if limits is None else np.array(limits)

    @property
    def sensor(self) -> Array | None:
        """The bound on each output's reading error in service, or None. With one, S and `band` are for true values."""
        sensor = self._data.conditions.sensor
        return None if sensor is None else sensor.copy()

    @property
    def status(self) -> str:
        """One of "certified", "doubtful", "infeasible" and "unverified".

        "doubtful" means that the checker passed the law, but one of the `doubts` was not accepted. "unverified" means
        that the solver failed, a search hit its limit, or the checker refuted the gain.
        """
        if self._data.passed and unaccepted(self.doubts, self.accepted):
            return "doubtful"
        return self._data.verdict

    @property
    def doubts(self) -> tuple[str, ...]:
        """What the data say against the assumptions. Each has its name, a colon, the evidence and the cure."""
        return doubts_of(self._data)

    @property
    def assumptions(self) -> tuple[str, ...]:
        """What the guarantee rests on. Those that the log could have tested, and did not, come last and say so."""
        return all_assumptions(self._data)

    def accept(self, *doubts: str) -> Result:
        """A copy in which you vouch for these doubts, so that they no longer stop it.

        Give their names, in any case and with spaces or hyphens, or whole doubts: ``r.accept(*r.doubts)`` takes all.
        A name that this result does not have is kept too, since a `SafetyFilter` may have that doubt.

        Examples
        --------
        >>> data = ci.Data([1 / 3, -1 / 7], [1 / 9, 5 / 9], [5 / 9, 61 / 63])  # some plant fits any two samples
        >>> result = ci.MinLambda(data, ci.box(1)).solve()
        >>> result.status, result.accept("no samples to spare").status
        ('doubtful', 'certified')
        """
        accepted = tuple(dict.fromkeys([*self.accepted, *as_topics(doubts)]))
        return self._with(doubts=self.doubts, accepted=accepted)

    @property
    def band(self) -> tuple[Array, Array] | None:
        """Lower and upper bounds, in physical units, that the outputs approach from anywhere in S; or None.

        They hold at the steps, for every allowed plant and disturbance. An infeasible or unverified result has none,
        and neither has an implicit set.
        """
        return None if self._band is None else (self._band[0].copy(), self._band[1].copy())

    @cached_property
    def _band(self) -> Array | None:
        record = self._data
        if not record.passed or record.dynamics is None or isinstance(self.S, Projection):
            return record.band
        band = settled_band(record.dynamics.around(record.centre), *record.proven)
        return np.asarray(band + (record.centre + record.conditions.definition.x)[record.dynamics.layout.y])

    @property
    def operating_point(self) -> tuple[Array, Array]:
        """The physical state (with a history, z) and input from which the sets and the gain are measured."""
        definition = self._data.conditions.definition
        return np.array(definition.x), np.array(definition.u)

    @cached_property
    def P(self) -> Array | None:
        """The paper's P, shape (facets, facets): ``P >= 0`` and ``P S = S (A + B K)``, with least row sums.

        None unless the checker passed the law for a model or for exact data.
        """
        loop = self._data.closed_loop
        if loop is None or not loop.decides or not isinstance(self.S, Polyhedron):
            return None
        lp = SupportLP(self.S.A, self.S.b)
        return read_only(np.array([lp.maximize(row).multipliers for row in self.S.A @ loop.matrix[:, :-1]]))

    @cached_property
    def G(self) -> Array | None:
        """The paper's G, shape (T, n): ``X0 G = I`` and ``U0 G = K``. Affine data add a column, for k0.

        None unless the checker passed the law for exact data, or it came from Proposition 1.
        """
        loop, data = self._data.closed_loop, self._data_behind_G()
        if data is None:
            return None if loop is None or loop.G is None else read_only(loop.G)
        plants = FittedPlants(data)
        inverse = plants.fit.right_inverse()[:, len(plants.regression.hidden) :]
        return read_only(inverse @ signal_map(gain_of(self))[plants.regression.free, : data.n + data.affine])

    def _data_behind_G(self) -> Data | None:
        """The data, if they alone give the plant that decides, and the gain is about their own origin."""
        record = self._data
        data = record.data
        if data is None or record.closed_loop is None or not record.closed_loop.decides or record.centre.any():
            return None
        has_more_state = record.conditions.definition.w or record.conditions.limits.rate
        return None if has_more_state or regression_of(data).settled.any() else data

    def control(self, x: ArrayLike, *, p: ArrayLike | None = None) -> Array:
        """The input, shape (m,), for the state x, shape (n,); or a row of inputs for each row of states.

        A law that is not linear is clipped to U, which matters only outside S. A scheduled law needs the measured `p`.
        """
        record, (x0, u0) = self._data, self.operating_point
        law = record.centred_law
        if law is None:
            raise InputError(f"This result has no gain. {self.reason}")
        states, layout = points(x, "x", len(x0))
        if (weights := weights_for(p, record.conditions.definition, law)[0]) is not None:
            law = law.at(weights)
        inputs = law(states - (record.centre + x0)) + u0
        if not law.linear:
            inputs = np.reshape(list(map(record.clipping.within_U, inputs)), inputs.shape)
        if layout == "one":
            return np.asarray(inputs[0])
        return inputs if layout == "rows" else inputs.T

    def lyapunov(self, x: ArrayLike) -> float | Array:
        """The gauge of S at the state x, or at each row of states: 1 on the boundary of S.

        Without a disturbance, a constant term or an offset k0, it falls by the factor `lam` at every step.
        """
        record = self._data
        if record.certificate is None:
            raise InputError(f"This result has no set. {self.reason}")
        states, layout = points(x, "x", len(record.centre))
        values = record.certificate.gauge(states - (record.centre + record.conditions.definition.x))
        return float(values[0]) if layout == "one" else values

    def controller(self) -> Controller:
        """The certified law as an object that keeps its history: measured outputs in, inputs within U out."""
        return Controller(Loop.certified(self._data))

    def plot(self, ax: Axes | None = None) -> Axes | Panels:
        """Draw an overview in physical units, and return its axes. With `ax`, draw only the states there.

        With a history it shows the outputs and the inputs against time, within their limits and the band. A `design`
        that found no law shows its log against the limits.
        """
        from ..plotting.overview import overview

        return overview(self, ax=ax)

    def to_c(self, name: str = "law") -> str:
        """The certified linear law as one C99 file that needs no library and allocates nothing.

        It does what `controller` does. Every identifier starts with `name`, and the comment at its top explains the
        calls.

        Examples
        --------
        >>> source = ci.ModelBased(2, 1, S=ci.box(1), U=ci.box(1.5)).solve().to_c("pump")
        >>> "int pump_step(pump_state *s, const double y[1], double u[1]);" in source
        True
        """
        return law_source(self._data, name)

    def to_proof(self, plant: PlantLike) -> str:
        """A proof of this certificate as JSON, which ``cvx_invariance/exact.py`` checks in exact arithmetic.

        `plant` is the model, the family, the data or the `Plants` that the result was made from. For data, the proof
        contains only the samples that it needs. S is scaled by up to 10⁻⁶, if it would otherwise need that tolerance.

        Raises
        ------
        InputError
            If the result is not certified; if the plant is not its own; if the level is above 1, however slightly; or
            for anything but a polytope with a gain or a vertex law, from a model, a family, or data with a box as D.

        Examples
        --------
        >>> from cvx_invariance import exact
        >>> plant = ci.Model(2, 1)
        >>> text = ci.verify(plant, -1.5, ci.box(1), ci.box(2)).to_proof(plant)
        >>> exact.check(text).splitlines()[1:3]
        ['  level      0.5', '  input use  0.75']
        """
        return proof_text(self._data, plant)

    def to_json(self) -> str:
        """The result as versioned JSON. It holds no samples."""
        return storage.dumps(self._settled(storage.STORED_G))

    @classmethod
    def from_json(cls, text: str | bytes) -> Result:
        """The result that `to_json` wrote, in this or any earlier release."""
        return cls(storage.loads(text))

    def _table(self) -> tuple[str, Rows]:
        record = self._data
        definition = record.conditions.definition
        remarks = dict(record.remarks)
        calls = remarks.pop("calls", "")
        rows = doubt_rows([doubt for doubt in self.doubts if doubt not in self.reason], self.accepted, record.passed)
        if narrowed := remarks.pop("narrowed", ""):
            rows.append(("narrowed", narrowed))
        if not record.passed:
            rows.append(("reason", self.reason))
        if self._band is not None:
            rows.append(("band", band_text(self._band, definition)))
        if record.law is not None and record.certificate is not None:
            if definition.has_history or definition.every > 1 or definition.period:
                rows.append(("step", definition.describe_timing()))
            rows += law_rows(record.law, record.conditions, record.certificate.S)
        if self.rate is not None:
            rows.append(("rate", record.conditions.describe_rate()))
        if self.sensor is not None:
            rows.append(("sensor", sensor_text(self.sensor)))
        if record.passed:
            rows.append(("reason", self.reason))
        figures = {
            "level": self.lam,
            "input use": self.input_use if self.U or self.rate is not None else None,
            "best level": None if record.passed else self.best_lam,
        }
        rows += [(label, f"{value:.6g}") for label, value in figures.items() if value is not None]
        if record.certificate and (self.method in SEARCHES or record.conditions.X or isinstance(self.S, Ellipsoid)):
            rows.append(("set", set_text(record.certificate.S)))
        rows += remarks.items()
        rows.append(("method", ", ".join(filter(None, [self.method, self.solver, f"{self.seconds:.2g} s"]))))
        rows.append(("assumptions", "\n".join(self.assumptions)))
        if calls:
            rows.append(("calls", calls))
        return f"Result: {self.status}", rows


def passed(result: Result | None) -> bool:
    """Whether the checker passed its law. Unlike ``bool(result)``, this does not test the log for doubts."""
    return result is not None and result._data.passed


def with_assumptions(result: Result, *more: str) -> Result:
    """`result` with further assumptions."""
    return result._with(assumptions=(*result._data.assumptions, *more))


def with_first_row(result: Result, label: str, text: str) -> Result:
    """`result` with a further printed remark before its others."""
    return result._with(remarks=((label, text), *result._data.remarks))


def with_remark(result: Result, remark: str) -> Result:
    """`result` with a further sentence in its reason."""
    return result._with(reason=f"{result.reason} {remark}".strip())


def gain_of(result: Result) -> Array:
    """[K k0]."""
    law = result._data.law
    if not isinstance(law, Gain):
        raise InputError(f"This result has no gain. {result.reason if law is None else 'Its law is not linear.'}")
    return law.matrix
