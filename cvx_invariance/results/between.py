"""Limits on [z; u] that keep the outputs in X at the samples within a step. `docs/mathematics.md` derives them."""

from dataclasses import replace
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np

from .._arrays import Array, largest, nonzero
from ..advice import estimated_bound
from ..errors import NumericalError
from ..plants import Dynamics, from_data, settling_wait
from ..plants.fitting import EstimatedBound, estimate_among, regression_of
from ..plants.noise import BoundedNoise
from ..sets import Polyhedron, box, box_support, extent, is_needed, support
from ..systems import Data, InputLimits, Log, StateDefinition, data_from, departure_entries, legendre_terms, step_means

_PIECES = 9  # into which a longer step is divided; the samples within a part are covered by how far they stray
_OPEN = 1e100  # stands for a side without a limit
_ROWS = 512  # that there should be at most; every search takes longer with each
_SIGNED = 3, 6  # the fewest and the most axes of the box around the plants that may each double the number of rows
_SMALL = 0.02  # of the room in X: an axis that adds no more anywhere in the limits is counted as a constant


class Covered(NamedTuple):
    """The `InputLimits.between`; and with memory, the steps until the lags have settled enough for them."""

    rows: Polyhedron
    wait: int | None


def covering(dynamics: Dynamics, X: Polyhedron, limits: InputLimits) -> Covered | None:
    """The rows for these limits. It is None if there need be none, or if the log cannot give them."""
    data, definition = dynamics.premises.data, dynamics.definition
    D = estimate_among(dynamics.premises.noise.D, dynamics.disturbance.D)
    if data is None or D is None or definition.every == 1 or dynamics.obstacle:
        return None
    samples = np.linspace(0, definition.every, min(definition.every, _PIECES) + 1).round().astype(int).tolist()
    fits = [_up_to(j, dynamics, data, D, len(samples) - 2) for j in samples[1:-1]]
    found = [fit for fit in fits if fit is not None]
    if len(found) < len(fits):
        return None

    H, ends = _on_the_outputs(X, definition)
    room = nonzero(np.minimum(np.abs(ends), ends + support(X, -H)))
    H, ends = H / room[:, None], ends / room
    stray = np.abs(H[:, definition.layout.y]) @ (D.estimate.margin * largest_stray(data._log, samples))
    region = np.clip(np.hstack([X.bounds, limits.U_or_anything.bounds, np.ones((2, 1))]), -_OPEN, _OPEN)
    signed = int(np.clip(np.log2(_ROWS / max(len(H) * len(found), 1)), *_SIGNED))
    rows = [_for_every_plant(fit, H, ends - stray, region, signed) for fit in found]
    if stray.any():  # the step's own ends need that allowance too; each is the start of some step
        rows.append(np.column_stack([H, np.zeros((len(H), dynamics.m)), stray - ends]))
    every = np.vstack([np.empty((0, definition.layout.size)), *rows])
    if (every[:, -1] > np.sqrt(_OPEN)).any():  # too many signals have no limits
        return None
    every = _that_can_bind(every, region)
    wait = max(settling_wait(fit, np.array(X.bounds)) for fit in found) if definition.has_lags else None
    return Covered(Polyhedron(every[:, :-1], -every[:, -1]), wait)


def _that_can_bind(rows: Array, region: Array) -> Array:
    """The rows that the others and the box `region` do not imply."""
    rows, (lower, upper) = rows[box_support(rows, *region) > 0], region[:, :-1]
    sides = box(np.where(lower > -_OPEN, lower, -np.inf), np.where(upper < _OPEN, upper, np.inf))
    units = nonzero(np.where(upper - lower < _OPEN, upper - lower, 0.0))
    A, b = np.vstack([rows[:, :-1], sides.A]) * units, np.append(-rows[:, -1], sides.b)
    norms = nonzero(np.abs(A).max(axis=1))
    return rows[is_needed(A / norms[:, None], b / norms)[: len(rows)]]


def _up_to(j: int, dynamics: Dynamics, data: Data, D: EstimatedBound, count: int) -> Dynamics | None:
    """The plants that take [z; u; 1] to the outputs j samples later, with their noise; None if they are unbounded.

    The risk of the step's bound D is shared among `count` such samples.
    """
    part = data_from(up_to_sample(data._log, j))
    dependent = [{relation.signal for relation in regression_of(each).collinear} for each in (part, data)]
    if not dependent[0] <= dependent[1]:  # the law keeps only the step's own collinearities
        return None
    try:
        bound = estimated_bound(part, D.estimate.margin_among(count))
        fit = from_data(part, BoundedNoise(bound))
    except NumericalError:
        return None
    if fit.obstacle:
        return None
    fit, acting = fit.lengthened(dynamics.definition), dynamics.disturbance
    louder = np.maximum(0.0 if acting.D is None else extent(acting.D) - extent(D), 0.0)
    own = box(extent(bound) + louder)
    return replace(fit, disturbance=replace(fit.disturbance, D=own, sensor=acting.sensor))


def _on_the_outputs(X: Polyhedron, definition: StateDefinition) -> tuple[Array, Array]:
    """The rows of X that limit the present outputs alone. Their bounds stand in for rows that mix them with more."""
    outputs = definition.layout.outputs
    on_outputs, on_others = X.A[:, :outputs].any(axis=1), X.A[:, outputs:].any(axis=1)
    H, ends = X.A[on_outputs & ~on_others], X.b[on_outputs & ~on_others]
    if not (on_outputs & on_others).any():
        return H, ends
    around = box(*np.array(X.bounds)[:, :outputs]) @ np.eye(outputs, X.dim)
    return np.vstack([H, around.A]), np.concatenate([ends, around.b])


def _for_every_plant(fit: Dynamics, H: Array, ends: Array, region: Array, most: int) -> Array:
    """Rows G such that ``G v <= 0`` gives ``H (Z v + d) <= ends`` for every plant, at any v within the `region`.

    Along h, the box around the plants adds ``Σ r |a v|`` over its axes a. The `most` largest terms get a row for each
    of their signs, so that they cost little where ``a v`` is small. Any other term is replaced by its largest value.
    """
    Z, radius, axes = fit.plants.envelope
    sizes = np.maximum(box_support(axes, *region), box_support(-axes, *region))
    errors = fit.disturbance.misreading  # in the state that the row is given, and in the reading that it predicts
    misread = np.abs(H) @ (errors + fit.plants.envelope.magnitudes[:, fit.layout.z] @ errors)
    rows = [np.empty((0, fit.layout.size))]
    for h, room in zip(H, ends - fit.disturbance.support(H) - misread, strict=True):
        r = np.abs(h) @ radius
        terms = r * sizes
        signed = largest(terms, most)
        signed = signed[(terms[signed] > _SMALL) & axes[signed, :-1].any(axis=1)]
        signs = np.array(list(product((1, -1), repeat=len(signed))))
        own = h @ Z + signs @ (r[signed, None] * axes[signed])
        own[:, -1] += np.delete(terms, signed).sum() - room
        rows.append(own)
    return np.vstack(rows)


def up_to_sample(log: Log, j: int) -> Log:
    """The same windows, with the outputs j samples into each step in place of those at its end.

    The inputs from that sample on are left out. Under feedback, they would give away the noise.
    """
    definition = log.definition
    trajectories = [record.trajectory for record in log.records]
    X1 = log.X1.copy()
    outputs = np.hstack([run.y[:, starts + j] for run, starts in trajectories])
    X1[definition.layout.y] = outputs - np.c_[list(definition.y)]
    U0, departures = log.U0.copy(), log.departures.copy()
    entries = departure_entries(definition)
    for k in range(0 if definition.held else len(U0)):
        rows = [row for row, entry in enumerate(entries) if entry == (len(definition.y) + k, 0)]
        departures[rows[j - 1 :]] = 0.0
        U0[k] = np.concatenate([step_means(run.u[[k]], j)[0, starts] for run, starts in trajectories]) - definition.u[k]
        if definition.terms and j > 1:
            count = min(definition.terms, j - 1)
            terms = [legendre_terms(run.u[[k]], j, count)[:, starts] for run, starts in trajectories]
            departures[rows[:count]] = np.hstack(terms)
    return replace(log, U0=U0, X1=X1, departures=departures, known=None)


def largest_stray(log: Log, samples: list[int]) -> Array:
    """How far each output strayed, in any window, from the straight lines between these samples of the step."""
    stray = np.zeros(len(log.definition.y))
    for run, starts in (record.trajectory for record in log.records):
        for first, last in pairwise(samples):
            before, after = run.y[:, starts + first], run.y[:, starts + last]
            for j in range(first + 1, last):
                line = before + (after - before) * (j - first) / (last - first)
                stray = np.maximum(stray, np.abs(run.y[:, starts + j] - line).max(axis=1))
    return stray
