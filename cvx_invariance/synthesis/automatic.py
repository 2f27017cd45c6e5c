"""`design`: from a raw log to a controller."""

import time
from collections.abc import Iterable
from dataclasses import replace
from itertools import groupby

import numpy as np

from .._arrays import whole
from .._display import progress
from ..advice.misfit import dull_inputs, linear_range, wild_rows
from ..advice.noise import EstimatedBound, as_risk
from ..certify import Result, detailed, details_of
from ..errors import InputError, NumericalError
from ..evidence import Data, as_data, frame_of, log_of
from ..evidence.windows import Past, as_past
from ..sets import Polyhedron, SetLike, as_polyhedron, box, is_box, is_empty, support
from .attempt import Attempt, attempt, refused
from .candidates import Candidate, candidates, step_lengths

_SEARCHES = 18  # attempts in one call; a count and not a time, so that every run gives the same answer
_FAR = 2.5  # times the limits
_DOUBTED = 4  # further ones, on data with hidden dynamics


def design(
    data: Data, X: SetLike, U: SetLike, *, every: int | None = None, past: Past | None = None, risk: float = 0.01
) -> Result:
    """From a raw log, a certified law that keeps the outputs in X with inputs in U; or what would help.

    It chooses the operating point, the step, the history, `held`, the noise bound and the level, and then calls
    `find_set`. It prefers a result without doubts, and then the shortest step. The printed result says what it
    chose, why shorter steps failed, and which calls reproduce it. Every run gives the same answer.

    Parameters
    ----------
    data : Data
        The log as it was read. With `knowing`, its step and history stay as they are.
    X, U : set
        The limits on the outputs and the inputs, in physical units. They need not hold the origin.
    every, past : optional
        Pin the step or the history, as for `Data.from_trajectory`.
    risk : float
        As for `noise_bound`.
    """
    start, frame = time.perf_counter(), frame_of(as_data(data))
    limits, risk = (_as_room(X, "X", len(frame.outputs)), _as_room(U, "U", data.m)), as_risk(risk)
    history, steps = (
        None if past is None else as_past(past),
        step_lengths(data) if every is None else [whole(every, "every")],
    )
    if log_of(data).known is not None:
        if every not in (None, frame.every) or history not in (None, frame.past):
            raise InputError("What is known of [A B] holds for one step and history. Leave out every and past.")
        steps = [frame.every]
    trials = _Trials(*limits, risk, start)
    with progress("Trying steps", len(steps), "step") as bar:
        for length in steps:
            try:
                if trials.run(candidates(data, length, history)) or trials.exhausted():
                    break
            except InputError:
                if length == steps[0]:  # the log cannot pay for what was asked
                    raise
                trials.notes.append((length, "too few windows"))
            bar.update()
        trials.settle_for_doubts()
    return trials.answer()


def _as_room(value: SetLike, name: str, dim: int) -> Polyhedron:
    """Limits in physical units, with an interior."""
    limits = as_polyhedron(value, name, dim)
    if is_empty(limits):
        raise InputError(f"{name} is empty: its inequalities contradict each other.")
    if (support(limits, -limits.A) + limits.b <= 1e-12 * np.abs(limits.b))[limits.A.any(axis=1)].any():
        raise InputError(f"{name} is flat: it leaves no room around any operating point.")
    return box(*limits.bounds) if is_box(limits) else limits


class _Trials:
    """The attempts so far, and the candidates that were put aside for their hidden dynamics."""

    def __init__(self, X: Polyhedron, U: Polyhedron, risk: float, start: float) -> None:
        self._arguments, self._start = (X, U, risk, start), start
        self.attempts: list[tuple[Data, Attempt]] = []
        self.notes: list[tuple[int, str]] = []
        self._doubted: list[Data] = []
        self.effort = 0

    def _try(self, data: Data) -> bool:
        try:
            found = attempt(data, *self._arguments)
        except NumericalError as error:
            found = Attempt(refused(data, f"The search failed: {error}", self._start), "the search failed")
        self.attempts.append((data, found))
        unknowns = data.n + len(log_of(data).departures)
        self.effort += (4 if found.result.status == "unverified" else 1) + unknowns // 30  # as the time grows
        if not found.result:
            self.notes.append((frame_of(data).every, f"past={data.past}, {found.fault}"))
        return bool(found.result)

    def run(self, found: Iterable[Candidate]) -> bool:
        """Try the candidates of one step, and say whether one was certified."""
        for data, hidden in found:
            if hidden:
                self._doubted.append(data)
                self.notes.append((frame_of(data).every, f"past={data.past}, hidden dynamics"))
            elif self._try(data):
                return True
        return False

    def exhausted(self) -> bool:
        """Whether the effort is spent; or the best band is far too wide, and three longer steps did not narrow it."""
        uses = [(found.use, frame_of(data).every) for data, found in self.attempts]
        best, step = min(uses, default=(np.inf, 0))
        return self.effort >= _SEARCHES or (_FAR < best < np.inf and len({k for _, k in uses if k > step}) >= 3)

    def settle_for_doubts(self) -> None:
        """If nothing was certified, try the data with hidden dynamics."""
        if not (self.attempts and self.attempts[-1][1].result):
            spread = np.unique(np.linspace(0, len(self._doubted) - 1, min(len(self._doubted), _DOUBTED)).astype(int))
            any(self._try(self._doubted[index]) for index in spread)

    def answer(self) -> Result:
        """The certified result, or else the closest one, with the account of the others."""
        data, best = min(self.attempts, key=lambda each: (not each[1].result, each[1].use, _vagueness(each[1])))
        result, wild = best.result, wild_rows(data)
        notes = sorted(note for note in self.notes if not result or note[0] < result.every)
        tried = "\n".join(
            f"every={length}: {'; '.join(text for _, text in group)}"
            for length, group in groupby(notes, lambda note: note[0])
        )
        remarks = [*details_of(result).remarks[:1], ("failed", tried), *details_of(result).remarks[1:]]
        if result:
            remarks.insert(0, ("wild rows", wild))
        else:
            help_ = [
                dull_inputs(data) if best.too_wide else "",
                best.too_wide.describe() if best.too_wide else "",
                wild,
                linear_range(data),
                self._longer_log(best),
            ]
            result = replace(result, reason=" ".join(filter(None, [result.reason, *help_])))
        result = replace(result, seconds=time.perf_counter() - self._start)
        return detailed(result, remarks=tuple(remark for remark in remarks if remark[1]))

    def _longer_log(self, best: Attempt) -> str:
        D = best.result.D
        if isinstance(D, EstimatedBound) and D.estimate.margin > 1.3:
            return f"A longer log would lower the noise bound's margin from {D.estimate.margin:.2g} to 1.25."
        return ""


def _vagueness(found: Attempt) -> tuple[int, float]:
    """Ranks the faults that give no band, the most telling first."""
    order = ("the plant is too uncertain", "no steady state", "not informative", "too few")
    rank = next((rank for rank, text in enumerate(order) if found.fault.startswith(text)), len(order))
    return rank, found.too_wide.band.penalty if found.too_wide else 0.0
