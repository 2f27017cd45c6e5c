"""Results as JSON. `docs/files.md` states the format; a change to it needs a new version and a migration."""

import hashlib
import json
import re
from collections.abc import Callable
from dataclasses import replace
from types import UnionType
from typing import Any, TypeVar

import numpy as np

from .. import _limits
from .._arrays import Array, matrix, number, real, vector, whole
from ..advice.doubt import NOT_TESTED, Doubt, Topic, as_topics, topic_of
from ..advice.doubts import about_the_conditions, all_assumptions, assumed_topics
from ..advice.noise import no_spare_samples
from ..checker import Certificate, ClosedLoop, Gain, Law, PlanDynamics, PlanLaw, ResultData, ScheduledLaw, VertexLaw
from ..errors import InputError
from ..plants import OperatingConditions, Rounding
from ..plants.fitting import Estimate, EstimatedBound, remembering
from ..plants.noise import BoundedNoise, NoiseModel, as_sensor
from ..sets import Convex, Ellipsoid, Polyhedron, Projection, ellipsoid_of
from ..systems.limits import InputLimits, Rate, as_rate, definition_for
from ..systems.log import Row
from ..systems.schedule import Schedule
from ..systems.state_definition import Expected, StateDefinition
from ..systems.windows import as_memory, as_past

Value = TypeVar("Value")
FORMAT, VERSION = "cvx_invariance.Result", 6
STORED_G = 100_000  # entries; past this, G is left out
_FIGURES = ("lam", "input_use", "best_lam")
_NO_NOISE = {"D": None, "energy": None, "samples": 0, "sensor": None}  # every "experiment" has these keys
_FIRST_KEYS = (
    *("format", "version", "status", "reason", "method", "solver", "seconds", "assumptions", *_FIGURES),
    *("states", "inputs", "operating_point", "every", "K", "k0", "S", "U", "D", "blocking"),
    *("closed_loop", "facet_levels", "one_plant", "G"),
)
# The keys that each version added, in the order of the checksum, with the values that they have in an earlier file.
_ADDED: dict[int, dict[str, object]] = {
    2: {
        "past": [0, 0],
        "held": True,
        "period": None,
        "clock": "",
        "X": None,
        "centre": None,
        "doubts": [],
        "band": None,
        "estimate": None,
        "remarks": [],
    },
    3: {
        **dict.fromkeys(["affine", "vertices", "vertex_inputs", "centre_input", "middle", "plant", "outer", "proof"]),
        **{"wait": None, "narrowest": None, "memory": 0, "disturbances": [], "expected": None, "left_out": []},
    },
    4: {"schedule": None, "laws": None, "terms": None, "nearest": None, "rate": None},  # and D may be an ellipsoid
    5: {"columns": [], "experiment": None, "sensor": None},
    # From version 6, each doubt starts with its name.
    6: {"accepted": [], "between": None, "rounding": None, "calm": False, "plans": None},
}
_KEYS = {
    version: (*_FIRST_KEYS, *(key for since, added in _ADDED.items() if since <= version for key in added))
    for version in range(1, VERSION + 1)
}
# How each doubt began that had no name, or another one. What the group matches is replaced by the name.
_BEGINNINGS = {
    r"(The limits reach well beyond the region that the data cover: |Schedule beyond the log: )": Topic.BEYOND,
    r"().* is expected from .* at a pace of ": Topic.BEYOND,
    r"().* was held only at about ": Topic.TWO_LEVELS,
    r"(Too few samples for an estimated noise bound: )": Topic.FEW_SAMPLES,
    r"()Rows that were left out may be real kicks": Topic.KICKS,
    r"()The values have few digits": Topic.FEW_DIGITS,
    r"()The values cannot show that this response": Topic.NOT_HELD,
    r"(No reading shows that the state is in S: )": Topic.NARROW,
}
_EXACT = "Resolution of the recorded values: exact to floating-point accuracy."
_NO_SPARE = "There are no samples to spare"


class Document(dict[str, Any]):
    """A JSON object. A value of the wrong kind or shape raises `InputError`, which names its key."""

    def typed(self, key: str, kind: type | UnionType) -> Any:
        """A value of this kind."""
        if not isinstance(self.get(key), kind):
            raise InputError(f'"{key}" holds the wrong kind of value.')
        return self.get(key)

    def each(self, key: str, kind: type) -> tuple[Any, ...]:
        """A list of values of this kind."""
        if not all(isinstance(item, kind) for item in self.typed(key, list)):
            raise InputError(f'"{key}" holds the wrong kind of value.')
        return tuple(self[key])

    def part(self, key: str) -> "Document":
        """An object within this one."""
        return Document(self.typed(key, dict))

    def optional(self, key: str, read: Callable[..., Value], *shape: object) -> Value | None:
        """``read(value, key, *shape)``, or None for null."""
        return None if self[key] is None else read(self[key], key, *shape)

    def columns(self, key: str) -> int:
        """The length of a matrix's first row; 0 if it has none."""
        rows = self.get(key)
        return len(rows[0]) if isinstance(rows, list) and rows and isinstance(rows[0], list) else 0

    def rows(self, key: str, columns: int | None = None) -> Array | None:
        """A matrix with any number of rows, or None for null."""
        rows = self.typed(key, list | None) or []
        return self.optional(key, matrix, (len(rows), self.columns(key) if columns is None else columns))

    def polyhedron(self, key: str, dim: int) -> Polyhedron | None:
        """``{"A", "b"}``, or None for null."""
        if self[key] is None:
            return None
        given = self.part(key)
        count = len(given.typed("b", list))
        A = matrix(given.get("A"), f"{key}.A", (count, dim)) if count else np.empty((0, dim))
        return Polyhedron(A, vector(given["b"], f"{key}.b", count))

    def convex(self, key: str, dim: int, flat: bool = False) -> Convex | None:
        """A polyhedron, or an ellipsoid ``{"Q"}``, which must have an interior unless it may be `flat`."""
        if self[key] is None or "Q" not in self.part(key):
            return self.polyhedron(key, dim)
        Q = matrix(self[key]["Q"], f"{key}.Q", (dim, dim))
        return ellipsoid_of(Q) if flat else Ellipsoid(Q)


def plain(value: object) -> object:
    """A value as JSON takes it."""
    if isinstance(value, Ellipsoid):
        return {"Q": value.Q.tolist()}
    if isinstance(value, Polyhedron):
        return {"A": value.A.tolist(), "b": value.b.tolist()}
    if isinstance(value, np.ndarray):
        return value.tolist()
    if isinstance(value, dict):
        return {key: plain(each) for key, each in value.items()}
    if isinstance(value, list):
        return list(map(plain, value))
    return "inf" if value == np.inf else value


def _checksum(document: dict[str, Any]) -> str:
    """A digest that survives reformatting and added keys, but no change to a value."""
    text = json.dumps([document[key] for key in _KEYS[document["version"]]])
    values = json.loads(text, parse_int=float, parse_float=lambda digits: float(digits) + 0.0)
    return hashlib.sha256(json.dumps(values, sort_keys=True).encode()).hexdigest()[:16]


def dumps(result: ResultData) -> str:
    """The JSON text, one key to a line, of a result whose doubts and band are worked out."""
    definition, limits = result.conditions.definition, result.conditions.limits
    values = result.conditions._asdict() | vars(result) | _stored_law(result.law)
    values |= {"nearest": result.nearest and json.loads(dumps(result.nearest)), "assumptions": all_assumptions(result)}
    values |= {"format": FORMAT, "version": VERSION, "status": result.verdict, "one_plant": False}
    values |= {"U": limits.stated, "between": limits.between}
    if rounding := result.conditions.rounding:
        values["rounding"] = {"disturbance": rounding.push, "sensor": rounding.misreading}
    values |= {
        key: getattr(definition, key) for key in ("states", "inputs", "every", "past", "held", "memory", "terms")
    }
    values |= {key: getattr(definition, key) for key in ("period", "clock", "disturbances", "columns")}
    values["operating_point"] = {"x": definition.x, "u": definition.u}
    if definition.disturbances:
        values["expected"] = {key: getattr(definition.expected, key) for key in ("lower", "upper", "pace")}
    if definition.schedule:
        values["schedule"] = definition.schedule._asdict()
    if limits.rate:
        values["rate"] = {"limits": limits.rate, "appended": definition.appended}
    if np.any(limits.middle):
        values["middle"] = limits.middle
    values["estimate"] = _stored_estimate(result.conditions.D)
    if (noise := result.conditions.experiment) is not None:
        values["experiment"] = _NO_NOISE | vars(noise) | {"estimate": _stored_estimate(noise.D)}
    if proven := result.certificate:
        listed = None if isinstance(proven.S, Projection) else proven.S  # "plans" has what gives its rows
        values |= {"S": listed, "centre": proven.centre, "facet_levels": proven.levels, "proof": proven.proof}
    if loop := result.closed_loop:
        values |= {"closed_loop": loop.matrix, "plant": loop.plant, "one_plant": loop.decides, "G": loop.G}
    document = Document({key: plain(values.get(key)) for key in _KEYS[VERSION]})
    document["checksum"] = _checksum(document)
    return "{\n" + ",\n".join(f'  "{key}": {json.dumps(value)}' for key, value in document.items()) + "\n}\n"


def _stored_estimate(D: Convex | None) -> dict[str, object] | None:
    if not isinstance(D, EstimatedBound):
        return None
    return {key: value for key, value in D.estimate._asdict().items() if value is not False}


def _stored_law(law: Law | None) -> dict[str, object]:
    if isinstance(law, Gain):
        return {"K": law.K, "k0": law.k0}
    if isinstance(law, VertexLaw):
        return {"vertices": law.vertices, "vertex_inputs": law.inputs, "centre_input": law.centre_input}
    if isinstance(law, PlanLaw):
        stored = {"gain": law.gain.matrix, "model": law.model, "limits": law.limits, "group": law.group}
        return {"plans": stored | {"horizon": law.motion.horizon, "b": law.S.P.b}}
    return {} if law is None else {"laws": [_stored_law(each) for each in law.cases]}


def loads(text: str | bytes) -> ResultData:
    """The result that the JSON `text` holds, in any version."""
    if not isinstance(text, str | bytes):
        raise InputError(f"text must be the JSON itself, as str or bytes, not {type(text).__name__}.")
    try:
        document = json.loads(text.removeprefix("\ufeff") if isinstance(text, str) else text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"The result is not valid JSON: {error}.") from error
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise InputError(f'This JSON is not a result: it lacks "format": "{FORMAT}".')
    version = document.get("version")
    if isinstance(version, bool) or version not in list(_KEYS):
        raise InputError(
            f"The result has format version {version!r}, and this release reads versions 1 to {VERSION}. "
            "If the file is newer, upgrade cvx-invariance."
        )
    try:
        missing = [key for key in (*_KEYS[document["version"]], "checksum") if key not in document]
        if missing:
            raise InputError(f'"{missing[0]}" is missing.')
        result = _result(_migrated(document))
        if document["version"] < 6:
            result = with_todays_doubts(result)
        if document["checksum"] != _checksum(document):
            raise InputError("its values do not match its checksum. To check an edited gain, use ci.verify.")
    except (InputError, RecursionError) as error:
        raise InputError(f"The result JSON is damaged: {error}") from error
    return result


def _migrated(stored: dict[str, Any]) -> Document:
    """A document of any version with every key of the present one."""
    document = Document(stored)
    for version, added in _ADDED.items():
        if version > stored["version"]:
            document.update(added)
    if stored["version"] < 3:  # a constant term shows in k0, or in the closed loop's last column
        k0, loop = document.optional("k0", real), document.optional("closed_loop", real)
        document["affine"] = bool(np.any(k0) or (loop is not None and np.atleast_1d(loop)[..., -1:].any()))
    return document


def _row(value: object) -> Row:
    if isinstance(value, list) and len(value) == 2:
        return whole(value[0], "left_out", 0), whole(value[1], "left_out", 0)
    return whole(value, "left_out", 0)


def _schedule(given: Document) -> Schedule:
    names, corners = given.each("names", str), given.each("corners", list)
    if not (names and corners):
        raise InputError('"schedule" lacks its signals or its vertices.')
    rows = matrix(corners, "schedule.corners", (len(corners), len(names))).tolist()
    return Schedule(names, tuple(map(tuple, rows)), given.typed("inputs", bool))


def _rate(document: Document, inputs: int) -> Rate | None:
    return None if document["rate"] is None else as_rate(document.part("rate").typed("limits", list), inputs)


def _definition(document: Document) -> StateDefinition:
    states, inputs, measured = (document.each(key, str) for key in ("states", "inputs", "disturbances"))
    p, q = as_past(document.each("past", int))
    point = document.part("operating_point")
    x = vector(point.get("x"), "operating_point.x", len(states)).tolist()
    u = vector(point.get("u"), "operating_point.u", len(inputs)).tolist()
    outputs = max((len(states) - q * len(inputs) - (q + 1) * len(measured)) // (p + 1), 0)
    definition = StateDefinition(
        states[:outputs],
        inputs,
        y=tuple(x[:outputs]),
        u=tuple(u),
        every=whole(document["every"], "every"),
        past=(p, q),
        held=document.typed("held", bool),
        period=document.optional("period", number),
        clock=document.typed("clock", str),
        memory=as_memory(document["memory"]),
        terms=document.optional("terms", whole),
        columns=tuple(whole(each, "columns", 0) for each in document.typed("columns", list)),
    )
    if measured and outputs:
        given = document.part("expected")
        lower, upper, pace = (
            tuple(vector(given.get(key), f"expected.{key}", len(measured)).tolist())
            for key in ("lower", "upper", "pace")
        )
        expected = Expected(lower, upper, pace, definition.every)
        definition = replace(definition, disturbances=measured, w=tuple(x[-len(measured) :]))
        definition = replace(definition, stated=expected, expected=expected)
    if document["schedule"] is not None:
        definition = replace(definition, schedule=_schedule(document.part("schedule")))
    if document["rate"] is not None:
        if document.part("rate").typed("appended", bool):
            definition = replace(definition, past=(p, 0))
        definition = definition_for(_rate(document, len(inputs)), definition)
    if not outputs or definition.states != states:
        raise InputError('"states" and "past" do not agree.')
    if len(definition.columns) not in (0, len(definition.names)):
        raise InputError('"columns" must have a position for each signal, or none.')
    return definition


def _law(document: Document, n: int, m: int) -> Law | None:
    K, k0 = document.optional("K", matrix, (m, n)), document.optional("k0", vector, m)
    if (vertices := document.rows("vertices", n)) is not None:
        inputs = document.optional("vertex_inputs", matrix, (len(vertices), m))
        centre_input = document.optional("centre_input", vector, m)
        if inputs is not None and centre_input is not None:
            return VertexLaw(vertices, inputs, centre_input)
    return None if K is None or k0 is None else Gain(np.column_stack([K, k0]))


def _scheduled_law(document: Document, n: int, m: int) -> Law | None:
    if document["laws"] is None:
        return None
    empty = dict.fromkeys(["K", "k0", "vertices", "vertex_inputs", "centre_input"])
    laws = [_law(Document(empty | each), n, m) for each in document.each("laws", dict)]
    if None in laws or len(laws) != len(document.part("schedule").typed("corners", list)) or not laws:
        raise InputError('"laws" must have a law for each vertex of P.')
    return ScheduledLaw(list(filter(None, laws)))


def _plan_law(document: Document, n: int, m: int) -> PlanLaw | None:
    if document["plans"] is None:
        return None
    given = Document({"limits": None} | document.part("plans"))
    gain, limits = Gain(matrix(given.get("gain"), "plans.gain", (m, n + 1))), given.polyhedron("limits", n + m)
    horizon, group = (whole(given.get(key), f"plans.{key}") for key in ("horizon", "group"))
    motion = PlanDynamics(matrix(given.get("model"), "plans.model", (n, n + m)), gain.K, horizon)
    b, centre = real(given.get("b"), "plans.b").ravel(), document.optional("centre", vector, n)
    ahead, size = len(b) - 2 * m * horizon, len(b) * (n + m * horizon)
    if not (m and limits and len(limits.A)) or ahead <= 0 or ahead % len(limits.A) or size > 2 * _limits.COEFFICIENTS:
        raise InputError('"plans" must have an entry of "b" for each row.')
    _limits.require(group, _limits.GROUP, 'signals in "plans.group"')
    S = motion.set_of(limits.A, b, np.zeros(n) if centre is None else centre)
    return PlanLaw(gain, motion.model, limits, S, group)


def _certificate(document: Document, n: int, law: Law | None) -> Certificate | None:
    S = law.S if isinstance(law, PlanLaw) else document.convex("S", n)
    levels = document.optional("facet_levels", vector, len(S.A) if isinstance(S, Polyhedron) else 1)
    centre, proof = document.optional("centre", vector, n), document.typed("proof", list | None)
    return None if S is None else Certificate(S, centre, levels, proof)


def _closed_loop(document: Document, n: int, m: int) -> ClosedLoop | None:
    loop = document.optional("closed_loop", matrix, (n, n + 1))
    plant = document.optional("plant", matrix, (n, n + m + 1))
    decides, G = document.typed("one_plant", bool), document.rows("G")
    return None if loop is None else ClosedLoop(loop, plant, decides, G)


def _conditions(document: Document, definition: StateDefinition) -> OperatingConditions:
    n, m, outputs = len(definition.states), len(definition.inputs), len(definition.outputs)
    joint = not definition.has_history and document["U"] is not None and document.part("U").columns("A") == n + m
    limits = InputLimits.split(definition.layout, document.polyhedron("U", n + m if joint else m), _rate(document, m))
    limits = replace(limits, between=document.polyhedron("between", n + m))
    if (middle := document.optional("middle", vector, m)) is not None:
        limits = replace(limits, middle=middle)
    return OperatingConditions(
        definition,
        limits,
        affine=document.typed("affine", bool),
        D=_disturbance(document, outputs),
        X=document.polyhedron("X", n),
        wait=document.optional("wait", whole, 0),
        experiment=_experiment(document, outputs),
        sensor=as_sensor(document["sensor"], outputs),
        rounding=_rounding(document, outputs),
        calm=document.typed("calm", bool),
    )


def _result(document: Document) -> ResultData:
    definition = _definition(document)
    n, m, ends = len(definition.states), len(definition.inputs), (2, len(definition.outputs))
    remarks = document.each("remarks", list)
    if not all(len(pair) == 2 and all(isinstance(text, str) for text in pair) for pair in remarks):
        raise InputError('"remarks" holds the wrong kind of value.')
    law, nearest = _law(document, n, m) or _plan_law(document, n, m), document.typed("nearest", dict | None)
    figures: dict[str, Any] = {
        key: np.inf if document[key] == "inf" else document.optional(key, number) for key in _FIGURES
    }
    result = ResultData(
        **{key: document.typed(key, str) for key in ("reason", "method")},
        **figures,
        verdict=document.typed("status", str),
        conditions=_conditions(document, definition),
        law=_scheduled_law(document, n, m) or law,
        certificate=_certificate(document, n, law),
        closed_loop=_closed_loop(document, n, m),
        outer=document.polyhedron("outer", n),
        blocking=document.each("blocking", int),
        nearest=None if nearest is None else loads(json.dumps(nearest)),
        left_out=tuple(map(_row, document.typed("left_out", list))),
        solver=document.typed("solver", str | None),
        seconds=number(document["seconds"], "seconds"),
        assumptions=document.each("assumptions", str),
        remarks=tuple((label, text) for label, text in remarks),
        narrowest=document.optional("narrowest", matrix, ends),
        accepted=tuple(as_topics(document.each("accepted", str))),
        doubts=document.each("doubts", str),
        untested=(),
        band=document.optional("band", matrix, ends),
    )
    if result.verdict not in ("certified", "infeasible", "unverified"):
        raise InputError(f"{result.verdict!r} is no status.")
    if result.passed and any(each is None for each in (result.law, result.certificate, result.lam)):
        raise InputError("it is certified, but lacks its gain, set or level.")
    return result


def _rounding(document: Document, dim: int) -> Rounding | None:
    if document["rounding"] is None:
        return None
    given = document.part("rounding")
    return Rounding(*(vector(given.get(key), f"rounding.{key}", dim) for key in ("disturbance", "sensor")))


def _disturbance(document: Document, dim: int) -> Convex | None:
    D = document.convex("D", dim, flat=True)
    if document.typed("estimate", dict | None) is None or not isinstance(D, Polyhedron):
        return D
    given = document.part("estimate")
    windows, coefficients, outputs = (whole(given.get(key), f"estimate.{key}", 0) for key in Estimate._fields[1:4])
    margin = number(given.get("margin"), "estimate.margin")
    return remembering(D, Estimate(margin, windows, coefficients, outputs, bool(given.get("beside_a_sensor"))))


def _experiment(document: Document, dim: int) -> NoiseModel | None:
    if document["experiment"] is None:
        return None
    given = Document(_NO_NOISE | document.part("experiment"))
    kinds = [kind for kind in NoiseModel.__subclasses__() if kind is not BoundedNoise]
    kind = next((kind for kind in kinds if given.get(kind.feature) is not None), BoundedNoise)
    return kind.from_json(given, _disturbance(given, dim), dim)


def with_todays_doubts(result: ResultData) -> ResultData:
    """The result with each doubt named, or moved to the assumptions; and with those that the result should have had."""
    unbounded = result.conditions.D is None and result.conditions.experiment is None
    no_spare = any(text.startswith(_NO_SPARE) for text in result.assumptions)
    assumed = assumed_topics(result.conditions, no_spare or (unbounded and _EXACT in result.assumptions))
    named = list(map(_named, result.doubts or ()))
    doubts = [doubt for doubt in named if topic_of(doubt) not in assumed]
    doubts += map(str, about_the_conditions(result) + [no_spare_samples()] * (no_spare and unbounded))
    untested = tuple(NOT_TESTED + doubt for doubt in named if topic_of(doubt) in assumed)
    return replace(result, doubts=tuple(doubts), untested=untested)


def _named(doubt: str) -> str:
    for beginning, topic in _BEGINNINGS.items():
        if found := re.match(beginning, doubt, re.DOTALL):
            return str(Doubt(topic, doubt.removeprefix(found[1])))
    if topic_of(doubt) not in list(Topic):
        raise InputError(f'"doubts" holds one that no release wrote: {doubt[:40]!r}.')
    return doubt
