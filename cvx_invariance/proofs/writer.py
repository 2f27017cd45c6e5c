"""From a certified result to a proof file that the exact checker has passed, or to a refusal that names the cause."""

import json
from collections.abc import Iterator
from fractions import Fraction
from typing import Any, cast

import numpy as np

from .. import _limits, exact
from .._arrays import ROUND_OFF, TOLERANCE, Array
from .._display import Hint, working
from ..advice import as_notes, confirmed_dynamics, doubts_of, require_certified
from ..checker import Gain, ResultData, VertexLaw
from ..errors import InputError, LimitError, NumericalError
from ..plants import Disturbance, Dynamics, Premises
from ..plants.fitting import EstimatedBound, FittedPlants, regression_of
from ..sets import Convex, Ellipsoid, Polyhedron, box, extent, is_box, vertices_within
from ..systems import PlantLike
from .citations import Citations

_COVERED = "They cover a polytope with a gain or a vertex law, from a model, a family, or data with a box as D."
_SHRINKS = 0.0, 1e-12, 1e-9, 1e-8, 1e-7, 1e-6
_LAM = 0.9999  # far enough below 1 for the tolerance of a certificate and for the largest shrink


def uncovered(what: str) -> InputError:
    """The refusal."""
    return InputError(f"Exact proofs do not cover {what}. {_COVERED}")


def covered_set(result: ResultData) -> Polyhedron:
    """S, if the result is of a kind and a size that the checker takes."""
    require_certified(result, "it has no proof")
    conditions, S = result.conditions, result.proven[1].S
    definition, experiment = conditions.definition, conditions.noise
    if not isinstance(S, Polyhedron):
        raise uncovered("an ellipsoid" if isinstance(S, Ellipsoid) else "an implicit set")
    for what, is_there in {
        f"memory, which design leaves out with {Hint('memory', 0)}": definition.has_lags,
        "measured disturbances": definition.disturbances,
        "a schedule": definition.schedule,
        "a noisy sensor in service": conditions.sensor is not None,
        experiment.noun: not experiment.bounds_residuals,
        "an ellipsoid as D": isinstance(conditions.D, Ellipsoid) or isinstance(experiment.D, Ellipsoid),
    }.items():
        if is_there:
            raise uncovered(what)
    _limits.require(definition.layout.size - 1, exact.SIGNALS, "states and inputs for an exact proof")
    _limits.require(len(S.A), exact.ROWS, "facets for an exact proof")
    if vertices_within(S, exact.VERTICES) is None:
        raise LimitError(f"Too many vertices for an exact proof: S has more than the limit of {exact.VERTICES:,}.")
    return S


def covered_dynamics(result: ResultData, plant: PlantLike) -> Dynamics:
    """The plant's dynamics, provided that it is the result's own, and of a kind that the exact checker takes."""
    dynamics = confirmed_dynamics(result, plant)
    if what := _uncovered_in(dynamics.premises):
        raise uncovered(what)
    if not _gave(dynamics, result):
        raise InputError("This is not the plant that the result was made from, though the law holds for it too.")
    return dynamics


def _uncovered_in(premises: Premises) -> str:
    data, noise = premises.data, premises.noise
    if not noise.bounds_residuals:
        return noise.noun
    if premises.constraints is not None:
        return "plants_where"
    if premises.within:
        return "a family that data have cut (within)"
    if data is None:
        return ""
    if data._log.known is not None:
        return "known entries (knowing)"
    if regression_of(data).collinear:
        return f"collinear signals, and in these data {regression_of(data).describe_collinearities()}"
    return "" if noise.D is None or is_box(noise.D) else "data with a D that is no box"


def _gave(dynamics: Dynamics, result: ResultData) -> bool:
    """Whether these plants have the result's level on every facet; or its central closed loop, and no higher level."""
    (law, certificate), levels = result.proven, result.checked_on(dynamics).levels
    if certificate.levels is not None and np.allclose(levels, certificate.levels, rtol=0, atol=TOLERANCE):
        return True
    if result.closed_loop is None or levels.max() > cast("float", result.lam) + TOLERANCE:
        return False
    plants, sizes = dynamics.around(result.centre).plants, np.append(extent(certificate.centred), 1.0)
    gaps = (np.abs(law.closed_loop(Z) - result.closed_loop.matrix) @ sizes for Z in (plants.rough.Z, plants.member))
    return any((gap <= TOLERANCE * sizes[:-1]).all() for gap in gaps)


@working("Proving in exact arithmetic")
def proof_text(result: ResultData, plant: PlantLike) -> str:
    """The proof for the least changed S that is exactly invariant and within its limits."""
    draft = Draft(result, plant)
    for shrink in draft.shrinks():
        try:
            text = draft.text(shrink)
            level, use, within_X = exact.figures(exact.read(text))
        except exact.MalformedError as error:
            raise LimitError(f"The proof is too large for the exact checker: {error}.") from None
        except exact.NotProvenError as error:
            raise NumericalError(f"Exact arithmetic does not confirm this result: {error}.") from None
        if max(level, use) <= 1 and level <= Fraction(draft.level) + exact.TOLERANCE and within_X:
            return text
        if level > 1 and not draft.grows:  # shrinking would only raise it
            break
    raise _refusal(draft, shrink, level, use)


def _refusal(draft: "Draft", shrink: float, level: Fraction, use: Fraction) -> Exception:
    """Why the last try is no proof."""
    shown = exact.rounded_up(level)
    if level > Fraction(draft.level) + exact.TOLERANCE:
        return NumericalError(f"Exact arithmetic does not confirm the level {draft.level:.9g}; it shows {shown}.")
    if level > 1:
        fault = f"the level is {shown}, above 1"
        where = " from maximal_set, with a slightly larger set as X" if draft.grows else ""
        remedy = f"Ask for {Hint('lam', _LAM)} or less{where}."
    else:
        fault = f"the input use is {exact.rounded_up(use)}, above 1" if use > 1 else "S reaches past X"
        remedy = f"Find the law again for a slightly smaller {'U' if use > 1 else 'X'}."
    changed = f"with S {_changed(shrink)}, " if shrink else ""
    return InputError(f"An exact proof has no tolerance, and {changed}{fault}. {remedy}")


def _changed(shrink: float) -> str:
    return f"{'shrunk' if shrink > 0 else 'grown'} by {abs(shrink):g}"


class Draft:
    """What a result's proof says, however far S is shrunk."""

    def __init__(self, result: ResultData, plant: PlantLike) -> None:
        self._S, self._dynamics = covered_set(result), covered_dynamics(result, plant)
        self._result, self.level = result, cast("float", result.lam)
        self.grows = result.method == "minimal_set"  # it has the level 1, and no limits
        self._law, limits = self._result.proven[0], self._result.conditions.limits
        if isinstance(self._law, VertexLaw) and not limits.rate:  # its own input at the centre may be at an end of U
            self._law = VertexLaw(self._law.vertices, self._law.inputs, np.zeros(self._dynamics.m) + limits.middle)
        premises, layout = self._dynamics.premises, self._dynamics.layout
        self._citations = Citations(FittedPlants(premises.data, premises.noise.D), layout) if premises.data else None

    def shrinks(self) -> Iterator[float]:
        """The shares by which S may have to shrink, so that it and its inputs are exactly within their limits."""
        if self.grows:
            yield from (-each for each in _SHRINKS)
            return
        conditions, n = self._result.conditions, self._dynamics.n
        rows = conditions.limits.rows - np.eye(n + self._dynamics.m + 1)[-1]
        if conditions.X is not None:
            rows = np.vstack([rows, np.column_stack([conditions.X.A @ np.eye(n, rows.shape[1] - 1), -conditions.X.b])])
        outermost = (self._signals(self._S.vertices) @ rows.T).max(axis=0)
        room = -rows @ self._signals(self._result.centre[None])[0]
        yield from (each for each in _SHRINKS[:-1] if (outermost <= (each + ROUND_OFF / 10) * room).all())
        yield _SHRINKS[-1]

    def _signals(self, states: Array) -> Array:
        """A row [z; u; 1] for each state."""
        inputs = self._law(states - self._result.centre)
        return np.column_stack([states, inputs, np.ones(len(states))])

    def text(self, shrink: float) -> str:
        """The file, with a line for each key."""
        result, layout, S = self._result, self._dynamics.layout, self._S
        definition, limits = result.conditions.definition, result.conditions.limits
        U = limits.rows[: len(limits.rows) - len(limits.rate_rows)]
        proof = {
            "format": exact.FORMAT,
            "version": exact.VERSION,
            "notes": self._notes(shrink),
            "outputs": layout.outputs,
            "inputs": layout.inputs,
            "past": layout.past,
            "operating_point": definition.point,
            "level": self.level,
            "centre": result.centre.tolist(),
            "S": {"A": S.A.tolist(), "b": (S.b - shrink * (S.b - S.A @ result.centre)).tolist()},
            "X": _written(result.conditions.X),
            "U": {"A": U[:, :-1].tolist(), "b": (1 - U[:, -1]).tolist()} if len(U) else None,
            "rate": limits.rate,
            "D": _written(_widened(_in_service(self._dynamics.disturbance))),
        }
        signals = self._signals(_exact_vertices(proof["S"], layout.n))
        proof |= self._inputs(signals) | self._plants(signals)
        lines = (f'"{key}": {json.dumps(value, separators=(",", ":"))}' for key, value in proof.items())
        return "{\n" + ",\n".join(lines) + "\n}\n"

    def _notes(self, shrink: float) -> list[str]:
        definition = self._result.conditions.definition
        inputs = f"u is ({', '.join(definition.inputs)})" if definition.inputs else "there is no input"
        point = ", from the operating point" if any(definition.point) else ""
        notes = [f"z is ({', '.join(definition.states)}), and {inputs}{point}. A step is {definition.describe_step()}."]
        if shrink:
            notes.append(f"S is the result's, {_changed(shrink)} so that the proof needs no tolerance.")
        if isinstance(self._dynamics.premises.noise.D, EstimatedBound):
            notes.append("The experiment's noise bound was estimated from the log itself.")
        if self._result.conditions.rounding is not None:
            notes.append("D includes what the rounding of the readings adds in service.")
        if count := len(self._result.conditions.limits.between_rows):
            notes.append(f"U has {count} rows for the samples within a step. That they keep those in X is not proven.")
        return notes + as_notes(doubts_of(self._result), self._result.accepted)

    def _inputs(self, signals: Array) -> dict[str, Any]:
        law, layout = self._result.law, self._dynamics.layout
        vertices = {"vertices": signals[:, layout.z].tolist()}
        if isinstance(law, Gain):
            return {"K": law.K.tolist(), "k0": law.k0.tolist()} | vertices
        return vertices | {"vertex_inputs": signals[:, layout.u].tolist()}

    def _plants(self, signals: Array) -> dict[str, Any]:
        y = self._dynamics.layout.y
        if self._citations is None:
            return {"experiment_D": None, "models": self._dynamics.plants.members[:, y].tolist()}
        return self._citations.for_signals(signals, 1 / np.abs(self._result.proven[1].rows[:, y]).max(axis=0))


def _in_service(disturbance: Disturbance) -> Convex | None:
    """D, with any allowance for rounded readings."""
    if disturbance.rounding is None:
        return disturbance.D
    rounded = box(disturbance.rounding.push)
    return rounded if disturbance.D is None else rounded + disturbance.D


def _widened(D: Convex | None) -> Convex | None:
    """D with room for the round-off in its rows. Taken exactly, those of a flat D may leave little or nothing of it."""
    if not isinstance(D, Polyhedron) or is_box(D):
        return D
    return Polyhedron(D.A, D.b + ROUND_OFF * np.abs(D.A) @ extent(D))


def _written(polyhedron: Convex | None) -> dict[str, Any] | None:
    if not isinstance(polyhedron, Polyhedron) or not len(polyhedron.A):
        return None
    return {"A": polyhedron.A.tolist(), "b": polyhedron.b.tolist()}


def _exact_vertices(S: Any, n: int) -> Array:
    """The vertices that the exact checker will find. Where facets all but coincide, Qhull's list lacks some."""
    rows = {"A": [list(map(Fraction, row)) for row in S["A"]], "b": list(map(Fraction, S["b"]))}
    found = np.array(exact.vertices_of({"S": rows}, "S", n), dtype=float)
    digits = np.round(found / np.abs(found).max(axis=0) / ROUND_OFF)  # a cluster needs only one
    return found[np.unique(digits, axis=0, return_index=True)[1]]
