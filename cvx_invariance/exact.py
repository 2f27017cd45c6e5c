"""Check a proof file in exact arithmetic: ``python exact.py FILE``. It needs only Python's standard library.

Premises. The state z holds the outputs y, and then `past` earlier outputs and earlier inputs, the latest first. The
plant is ``y+ = Z [z; u; 1] + d``, with d in D. Either Z lies in the hull of the `models`; or Z is fixed, and gave each
of the `samples` with a d in the box around `experiment_D`, from true values within their stored errors.

Theorem. If the exit status is 0, then S lies in X, and each z in S has an input within U and the rate that takes every
such plant into ``centre + level (S - centre)``, with a level of at most 1. So S is invariant. That input is
``K z + k0``; or without a gain, the same mix of the vertices' inputs as z is of the vertices.

Proof. Those conditions are convex in [z; u], so the vertices of S decide. `vertices_of` finds them, and `next_boxes`
bounds the next state from each. The `hints` only say where to look: wrong ones can fail a proof, but never pass one.
Each number counts as the double nearest to it. Status 1 is "not proven", and 2 a file that is malformed or too large.
"""

import itertools
import json
import math
import operator
import sys
from collections.abc import Iterable, Iterator
from decimal import ROUND_CEILING, Context
from fractions import Fraction
from typing import Any

FORMAT, VERSION = "cvx_invariance.Proof", 1
BYTES, SIGNALS, ROWS, VERTICES, CASES, BITS = 50_000_000, 100, 2_500, 5_000, 10_000_000, 1_500  # the limits of size
TOLERANCE = Fraction(1, 10**6)  # by which the level may exceed the stored one
FAR = 10**100  # a set that reaches this far counts as unbounded
SOME, BOUND, LONG = "one or more", "a number of at least 0", ", if those with long numbers count as several"
Vector = list[Fraction]
Table = dict[str, Any]


class NotProvenError(Exception):
    """The file does not prove its claim."""


class MalformedError(Exception):
    """The file is no proof, or is too large."""


def require(condition: object, cause: str, error: type[Exception] = MalformedError) -> None:
    """Reject the file unless the condition holds."""
    if not condition:
        raise error(cause)


def conform(value: Any, form: Any, name: str) -> None:
    """Require a form: a type, a range, BOUND, a dict of forms, or for nested lists (length, ..., the entries' form)."""
    if isinstance(form, dict):
        require(isinstance(value, dict) and value.keys() == form.keys(), f"{name} must have the keys {list(form)}")
        for key in form:
            conform(value[key], form[key], key)
    elif isinstance(form, tuple):
        fits = isinstance(value, list) and (len(value) > 0 if form[0] is SOME else len(value) == form[0])
        require(fits, f"{name} needs a list with {form[0]} entries")
        for each in value:
            conform(each, form[1:] if len(form) > 2 else form[1], name)
    elif isinstance(form, range):
        whole = isinstance(value, Fraction) and value.denominator == 1
        require(whole and int(value) in form, f"{name} needs a whole number from {form[0]} to {form[-1]:,}")
    elif form is BOUND:
        require(isinstance(value, Fraction) and value >= 0, f"{name} needs {BOUND}")
    else:
        require(isinstance(value, form), f"{name} has an entry of the wrong type")


def read(text: str | bytes) -> Table:
    """The file's content, with each number as a fraction, once every part has its form."""

    def number(digits: str) -> Fraction:
        return Fraction(float(digits))  # which raises for NaN and infinity

    def table(pairs: list[tuple[str, Any]]) -> Table:
        require(len(dict(pairs)) == len(pairs), "a key is given twice")
        return dict(pairs)

    require(len(text) <= BYTES, f"it has more than {BYTES:,} bytes")
    try:
        proof = json.loads(text, parse_float=number, parse_int=number, parse_constant=number, object_pairs_hook=table)
    except (ValueError, OverflowError, RecursionError) as error:
        raise MalformedError(f"it is not JSON with finite numbers ({error})") from None
    require(isinstance(proof, dict) and proof.get("format") == FORMAT, f"its format is not {FORMAT}")
    require(proof.get("version") == VERSION, f"its version is not the number {VERSION}, which this checker reads")
    conform(proof, form_of(proof), "it")
    return dict(proof)


def form_of(proof: Table) -> Table:
    """The form that the file must have, for the sizes and the kinds of law and evidence that it states."""
    form: Table = {"outputs": range(1, SIGNALS), "inputs": range(SIGNALS), "past": (2, range(SIGNALS))}
    conform({key: proof.get(key) for key in form}, form, "it")
    k, m = int(proof["outputs"]), int(proof["inputs"])
    n = k * (1 + int(proof["past"][0])) + m * int(proof["past"][1])
    require(n + m <= SIGNALS, f"[z; u] has more than {SIGNALS} entries")
    count, width = (len(each) if isinstance(each, list) else 0 for each in map(proof.get, ("vertices", "columns")))
    require(count <= VERTICES, f"it lists more than {VERTICES:,} vertices")
    form |= {"format": str, "version": Fraction, "notes": (SOME, str), "operating_point": (k + m, Fraction)}
    form |= {"centre": (n, Fraction), "level": BOUND, "vertices": (SOME, n, Fraction)}
    form |= {"K": (m, n, Fraction), "k0": (m, Fraction)} if "K" in proof else {"vertex_inputs": (count, m, Fraction)}
    form["rate"] = object if proof.get("rate") is None else (m, BOUND)
    for key, dim in {"S": n, "X": n, "U": n + m, "D": k, "experiment_D": k}.items():
        absent = key != "S" and proof.get(key) is None
        form[key] = object if absent else {"A": (SOME, dim, Fraction), "b": (SOME, Fraction)}
    if "models" in proof:
        return form | {"models": (SOME, k, n + m + 1, Fraction)}
    sample = {"row": (2, range(2**53)), "before": (width, Fraction), "after": (k, Fraction)}
    errors = {"before_error": (width, BOUND), "after_error": (k, BOUND)}
    mixes = {"axes": (width, SOME, 2, Fraction), "ends": (count, 2, SOME, 2, Fraction)}
    hint = {"plant": (width, Fraction), "magnitudes": (width, BOUND)} | mixes
    return form | {"columns": (SOME, range(n + m + 2)), "samples": (SOME, sample | errors), "hints": (k, hint)}


def dot(left: Iterable[Any], right: Iterable[Any]) -> Any:
    """The scalar product."""
    return sum(itertools.starmap(operator.mul, zip(left, right, strict=True)))


def integers(vector: Vector) -> tuple[list[int], int]:
    """The numerators over a common positive denominator, and that denominator."""
    denominator = math.lcm(*(each.denominator for each in vector))
    return [int(each * denominator) for each in vector], denominator


def largest(rows: list[Vector], points: list[Vector]) -> Fraction:
    """The largest product of a row with a point; 0 without rows. It is formed in integers, which is much quicker."""
    pairs = itertools.product(map(integers, rows), map(integers, points))
    return max((Fraction(dot(row, point), a * b) for (row, a), (point, b) in pairs), default=Fraction(0))


def rows_of(proof: Table, key: str) -> list[Vector]:
    """For the set ``{A x <= b}``, the rows [A, -b]: their products with [x, 1] are at most 0 just within it."""
    A, b = (proof[key]["A"], proof[key]["b"]) if proof[key] else ([], [])
    require(len(A) == len(b) <= ROWS, f"{key} needs a b for each row of A, and at most {ROWS:,} rows")
    return [[*row, -end] for row, end in zip(A, b, strict=True)]


def vertices_of(proof: Table, key: str, n: int) -> list[Vector]:
    """A set's vertices, by double description: a huge simplex is cut by one row after another.

    A vertex x is kept as a positive multiple of [x, 1] in integers, with a bit for each plane that it lies on.
    Two vertices span an edge if they share at least n - 1 planes, and no third lies on all of those. Work grows with
    the square of the integers' length, so past BITS a vertex has that `weight` in the limits.
    """
    if proof[key] is None:  # no disturbance
        return [[Fraction(0)] * n]
    walls, weight = 2 ** (n + 1) - 1, 1.0
    points = [([n * FAR if i == k else -FAR for i in range(n)] + [1], walls - 2**k) for k in range(n + 1)]
    for bit, (row, _) in enumerate(map(integers, rows_of(proof, key)), n + 1):
        sides = [(dot(row, point), point, planes) for point, planes in points]
        points = [(point, planes | 2**bit if side == 0 else planes) for side, point, planes in sides if side <= 0]
        for above, p, on_p in (each for each in sides if each[0] > 0):
            near = [(side, q, on_p & on_q) for side, q, on_q in sides if (on_p & on_q).bit_count() >= n - 1]
            for below, q, shared in near:
                if below < 0 and sum(planes & shared == shared for _, _, planes in near) == 2:
                    crossing = [above * y - below * x for x, y in zip(p, q, strict=True)]
                    divisor = math.gcd(*crossing)
                    points.append(([each // divisor for each in crossing], shared | 2**bit))
                    weight = max(weight, (max(map(int.bit_length, points[-1][0])) / BITS) ** 2)
            require(len(points) * weight <= VERTICES, f"{key}, or a part, has more than {VERTICES:,} vertices{LONG}")
    cases = len(points) * weight * len(proof[key]["b"]) * len(proof.get("models", [None]))
    require(cases <= CASES, f"its vertices times its facets times its models are more than {CASES:,}{LONG}")
    require(points and not any(planes & walls for _, planes in points), f"{key} is empty or unbounded", NotProvenError)
    return [[Fraction(each, point[-1]) for each in point[:-1]] for point, _ in points]


def output_range(proof: Table, k: int, noise: Vector, signals: list[tuple[Vector, int]]) -> Iterator[Vector]:
    """For each [z; u; 1], the ends of output k's row Z times it, over all Z that fit the samples.

    A sample's `before` has the `columns` of [z; u; 1; 0]; the 0 stands for an input's moves within a step. If |Z| <= M,
    then Z before is within rho of after - middle. So for any mix g of samples, with v = before g + rest,
    Z v is within rho |g| + M |rest| of (after - middle) g. Along the axes that proves |Z| <= M itself: if t >= 1 were
    the largest |Z_j| / M_j, that radius would grow at most t-fold, and give |Z_j| < t M_j for every j.
    """
    hint, middle, half = proof["hints"][k], (max(noise) + min(noise)) / 2, (max(noise) - min(noise)) / 2
    Z, M, samples = hint["plant"], hint["magnitudes"], {}
    for index, sample in enumerate(proof["samples"]):
        before, after, allowed = sample["before"], sample["after"][k] - middle, half + sample["after_error"][k]
        fits = abs(after - dot(Z, before)) <= allowed + dot(map(abs, Z), sample["before_error"])
        require(fits, f"its plant misses sample {index}, so the samples may contradict each other", NotProvenError)
        samples[index] = before, after, allowed + dot(M, sample["before_error"])

    def enclosed(v: Vector, mix: list[Vector]) -> tuple[Fraction, Fraction]:
        cited, g = zip(*mix, strict=True)
        require(all(index in samples for index in cited), "a mix cites a sample that the file lacks")
        befores, afters, rho = zip(*map(samples.get, cited), strict=True)
        rest = [abs(entry - dot(values, g)) for entry, values in zip(v, zip(*befores, strict=True), strict=True)]
        return dot(afters, g), dot(rho, map(abs, g)) + dot(M, rest)

    for j, mix in enumerate(hint["axes"]):
        value, radius = enclosed([Fraction(i == j) for i in range(len(M))], mix)
        require(abs(value) + radius < M[j], "its samples do not bound the plant as it says", NotProvenError)
    for v, nearest in signals:
        chosen = [[*v, Fraction(0)][int(column)] for column in proof["columns"]]
        lower, upper = (enclosed(chosen, mix) for mix in hint["ends"][nearest])
        yield [lower[0] - lower[1], upper[0] + upper[1]]


def signals_at(proof: Table, vertices: list[Vector]) -> Iterator[tuple[Vector, int]]:
    """For each vertex z: [z; u; 1], and the nearest stored vertex. Only that choice is made in floating point."""
    sizes = [float(max(map(abs, axis))) or 1.0 for axis in zip(*vertices, strict=True)]
    stored = [tuple(map(operator.truediv, each, sizes)) for each in proof["vertices"]]
    for z in vertices:
        scaled = tuple(map(operator.truediv, z, sizes))
        distances = [math.dist(scaled, each) for each in stored]
        nearest = distances.index(min(distances))
        gain = zip(proof.get("K", ()), proof.get("k0", ()), strict=True)
        u = [dot(row, z) + offset for row, offset in gain] if "K" in proof else proof["vertex_inputs"][nearest]
        yield [*z, *u, Fraction(1)], nearest


def next_boxes(proof: Table, signals: list[tuple[Vector, int]], k: int, m: int, n: int) -> Iterator[Vector]:
    """Boxes whose hull holds every next state but for d, as [least outputs, largest outputs, history, 1]."""
    if "models" in proof:
        ranges = [(v, [[dot(row, v)] * 2 for row in model]) for v, _ in signals for model in proof["models"]]
    else:
        noise = zip(*vertices_of(proof, "experiment_D", k), strict=True)
        outputs = (output_range(proof, index, list(values), signals) for index, values in enumerate(noise))
        ranges = [(v, ends) for (v, _), *ends in zip(signals, *outputs, strict=True)]
    p, q = map(int, proof["past"])
    for v, ends in ranges:
        history = v[: k * p] + (v[n : n + m] + v[k * (p + 1) : n])[: m * q]
        yield [*(low for low, _ in ends), *(high for _, high in ends), *history, Fraction(1)]


def figures(proof: Table) -> tuple[Fraction, Fraction, bool]:
    """The level, the input use, and whether S lies in X. There are k outputs and m inputs, and z has n entries."""
    k, m, n = int(proof["outputs"]), int(proof["inputs"]), len(proof["centre"])
    facets, vertices, D = rows_of(proof, "S"), vertices_of(proof, "S", n), vertices_of(proof, "D", k)
    signals = list(signals_at(proof, vertices))
    gauges = []  # a facet's gauge times a box is its highest level on that box plus D
    for facet in facets:
        gap = -dot(facet, [*proof["centre"], 1])
        require(gap > 0, "the centre is not inside S", NotProvenError)
        on_y, offset = facet[:k], largest([facet[:k]], D) + facet[-1] + gap
        row = [*(min(each, 0) for each in on_y), *(max(each, 0) for each in on_y), *facet[k:n], offset]
        gauges.append([each / gap for each in row])
    uses = [1 + largest(rows_of(proof, "U"), [v for v, _ in signals])] if proof["U"] else []
    for j, rate in enumerate(proof["rate"] or []):
        require(rate > 0 and proof["past"][1] > 0, "a rate must be positive, and needs the last input in z")
        uses += [abs(v[n + j] - v[n - m * int(proof["past"][1]) + j]) / rate for v, _ in signals]
    within_X = largest(rows_of(proof, "X"), [[*z, Fraction(1)] for z in vertices]) <= 0
    return largest(gauges, list(next_boxes(proof, signals, k, m, n))), max(uses, default=Fraction(0)), within_X


def rounded_up(value: Fraction) -> str:
    """Ten digits, for a number that is not below the value."""
    return f"{Context(10, ROUND_CEILING).divide(value.numerator, value.denominator):g}"


def premises(proof: Table) -> Iterator[str]:
    """What the verdict rests on. Text from the file is quoted, so that it cannot pass for the checker's own."""
    for key, when in [("D", "In service"), ("experiment_D", "In the experiment")][: 1 + ("samples" in proof)]:
        vertices = vertices_of(proof, key, int(proof["outputs"]))
        ends = [[float(min(axis)), float(max(axis))] for axis in zip(*vertices, strict=True)]
        yield f"{when}, the disturbance is " + (f"in the file's {key}, which spans {ends}." if proof[key] else "0.")
    if "models" in proof:
        yield f"The plant is in the hull of the file's models, of which there are {len(proof['models'])}."
    else:
        rows = [f"{run}:{row}" if run else str(row) for run, row in (each["row"] for each in proof["samples"])]
        errors = zip(*(each["before_error"] + each["after_error"] for each in proof["samples"]), strict=True)
        names = [f"z{i + 1}" for i in range(len(proof["centre"]))] + [f"u{j + 1}" for j in range(int(proof["inputs"]))]
        acting = dict.fromkeys([*names, "a constant", "the moves within a step"][int(i)] for i in proof["columns"])
        yield f"The plant is fixed, and linear in {', '.join(acting)}."
        yield f"It gave the {len(rows)} samples cited, from the log's rows {', '.join(rows)}. No others were seen."
        least = ", ".join(f"{float(min(column)):.2g}" for column in errors)
        yield f"Their errors are within the file's bounds, of which the least in each column are {least}."
    yield from (f"Not checked: {note!a}" for note in proof["notes"])


def check(text: str | bytes) -> str:
    """The report for the text of a proof that holds. Any other raises `NotProvenError` or `MalformedError`."""
    proof = read(text)
    level, use, within_X = figures(proof)
    require(level <= 1, f"the level is {rounded_up(level)}, above 1", NotProvenError)
    require(level <= proof["level"] + TOLERANCE, f"the level is {rounded_up(level)}, above its own", NotProvenError)
    require(use <= 1, f"the input use is {rounded_up(use)}, above 1", NotProvenError)
    require(within_X, "S does not lie in X", NotProvenError)
    claim = "the gain keeps S invariant" if "K" in proof else "S is control invariant"
    limits = " and ".join(key for key in ("X", "U", "rate") if proof[key]) or "no limits"
    lines = [f"level      {rounded_up(level)}", f"input use  {rounded_up(use)}", *premises(proof)]
    return "\n  ".join([f"Proven: {claim}, within {limits}, if the premises below hold.", *lines])


def check_file(path: str) -> tuple[int, str]:
    """The exit status and the report."""
    try:
        with open(path, "rb") as file:
            return 0, check(file.read(BYTES + 1))
    except NotProvenError as error:
        return 1, f"Not proven: {error}."
    except (MalformedError, OSError) as error:
        return 2, f"The file is refused: {error}."


if __name__ == "__main__":
    status, report = check_file(sys.argv[1]) if len(sys.argv) == 2 else (2, "Usage: python exact.py FILE")
    print(report)
    sys.exit(status)
