"""What a guarantee rests on, in words."""

import numpy as np

from .._display import counted, listed, numbers
from ..evidence import Data, InputLimits
from ..sets import Convex, Ellipsoid, box, is_box
from ..uncertainty import Dynamics, Noise, Source, Wording
from .regression import regression_of

FROM_DATA = Wording(
    "all that fit the data",
    "every plant that fits the data",
    "all plants that fit the data at once",
    "the uncertainty in the data",
    remedy="Log longer or with larger steps, or use a longer step or less history.",
    names_the_bound=True,
)


def about_the_noise(source: Source) -> list[str]:
    """The assumptions on any disturbance and any sensor: in the experiment, and in service."""
    sensors = describe_sensors(source)
    return _about_the_disturbance(source) + [f"Each reading is {sensors}."] * bool(sensors)


def describe_sensors(source: Source) -> str:
    """How far readings may be off; empty if they never are."""
    sensors = source.noise.sensor, source.disturbance.sensor
    if all(each is None for each in sensors):
        return ""
    then, now = ("exact" if each is None else f"within {describe(box(each))} of the true value" for each in sensors)
    if source.data is None:
        return now
    return (
        f"{now}, in the experiment and in service" if then == now else f"{then} in the experiment, and {now} in service"
    )


def _about_the_disturbance(source: Source) -> list[str]:
    D = source.disturbance.D
    if source.data is None or not source.has_two_noises:
        when = "" if source.data is None else ", as it did in the experiment"
        return [] if D is None else [f"The disturbance d stays within {describe(D)}{when}."]
    afterwards = "no disturbance acts" if D is None else f"the disturbance d stays within {describe(D)}"
    return [f"The experiment had {describe_noise(source.noise)}.", f"In service, {afterwards}."]


def describe_noise(noise: Noise) -> str:
    """The noise of an experiment in a few words."""
    if (R := noise.energy) is None:
        return "no disturbance" if noise.D is None else f"a disturbance within {describe(noise.D)}"
    bound = f"{R[0, 0]:.5g} I"
    if not np.array_equal(R, R[0, 0] * np.eye(len(R))):
        bound = f"a matrix with the diagonal {numbers(R.diagonal(), 5)}"
    return f"a disturbance whose energy, the sum of d d' over the samples, is at most {bound}"


def equation(source: Source) -> str:
    """The plant's equation, and what shows its state."""
    frame = source.evidence._frame
    terms = " + c" * source.affine + " + d" * (source.disturbance.D is not None or source.has_two_noises)
    if frame.has_history:
        return f"y+ = A z + B u{terms}, and the history z = [{', '.join(frame.states)}] shows all its state"
    return f"x+ = A x{' + B u' * bool(frame.inputs)}{terms}, and every state is measured"


def describe(D: Convex) -> str:
    """D in a few words."""
    lower, upper = D.bounds
    if isinstance(D, Ellipsoid):
        return f"an ellipsoid that reaches +/-{numbers(upper, 5)}"
    if not is_box(D):
        return f"D ({counted(len(D.A), 'facet')})"
    if (lower == -upper).all():
        return f"+/-{upper[0]:.5g}" if (upper == upper[0]).all() else f"+/-{numbers(upper, 5)}"
    return f"{numbers(lower, 5)} to {numbers(upper, 5)}"


def about_the_service(dynamics: Dynamics, limits: InputLimits) -> list[str]:
    """The assumptions on rounded readings, and on the instants at which the limits hold."""
    return list(filter(None, [_about_the_rounding(dynamics), _about_the_instants(dynamics, limits)]))


def _about_the_rounding(dynamics: Dynamics) -> str:
    data, rounding = dynamics.source.data, dynamics.disturbance.rounding
    if rounding is not None:
        targets = {"the disturbance": rounding.push, "the sensor's error": rounding.misreading}
        added = listed(f"{describe(box(size))} to {target}" for target, size in targets.items() if size.any())
        return f"In service the readings are rounded as in the log, which adds {added}."
    if data is None or dynamics.obstacle:
        return ""
    rounded, layout = regression_of(data).rounded, data._frame.layout
    if not (rounded[layout.y].any() or rounded[layout.w].any()):
        return ""
    if dynamics.source.disturbance.covers_rounding:
        return "The estimated noise bound covers the rounding too."
    return "The level leaves out any rounding of the readings in service."


def _about_the_instants(dynamics: Dynamics, limits: InputLimits) -> str:
    every = dynamics.frame.every
    step = f"One step is {every} times the sampling period: update the input every {every} samples and hold it."
    at_the_samples = "The limits hold at the samples. Nothing is known between two samples."
    if every == 1:
        return at_the_samples if dynamics.source.data else ""
    if limits.between is None:
        return f"{step} The limits hold at those instants. Nothing is known between two of them."
    return f"{step} The noise within a step keeps to bounds that were estimated from the log. {at_the_samples}"


def about_the_log(data: Data) -> list[str]:
    """What any plants from these data rest on."""
    log = data._log
    found = [f"Resolution of the recorded values: {regression_of(data).describe_resolution()}."]
    found += dict.fromkeys(record.resampling for record in log.records if record.resampling)
    if log.frame.terms is not None:
        found.append(
            f"Of an input's moves within a step, the fit kept {counted(log.frame.terms, 'Legendre term')}. The error "
            "of that description counts as noise, and must lie within D."
        )
    if log.frame.disturbances:
        found.append(f"The measured disturbances stay as expected: {log.frame.describe_expected()}.")
    if left_out := log.describe_left_out():
        found.append(
            f"The log is correct apart from {left_out}. The guarantee does not cover such a reading in service: "
            "the law would act on it."
        )
    if log.known is not None:
        found.append("The entries of [A B] are within the bounds that were stated.")
    return found
