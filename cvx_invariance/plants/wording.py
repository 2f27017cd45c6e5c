"""How sentences speak of a set of plants, and what a guarantee for it rests on."""

from .._display import counted, listed
from ..sets import box, describe_set
from ..systems import Data, Family, InputLimits, Model
from .dynamics import Dynamics, Premises
from .fitting import regression_of
from .noise import FROM_DATA, Wording
from .service import UNSETTLED

_CONSTRAINED = Wording(
    "all that meet the constraints",
    "every plant that meets the constraints",
    "all plants that meet the constraints at once",
    "the spread of the plants",
    names_the_bound=True,
)


def wording_of(premises: Premises) -> Wording:
    """How sentences speak of the plants."""
    if premises.constraints is not None:
        return _CONSTRAINED if premises.among is None else _under_constraints(premises.among.premises)
    wording, schedule = _plain_wording(premises), premises.evidence._definition.schedule
    if schedule is None:
        return wording
    caveat = "Since B depends on p, interpolated laws are not safe, so only laws that ignore p were considered."
    return wording._replace(
        title=f"{wording.title}, at every p in P",
        every=f"{wording.every} and every p in P",
        at_once=f"{wording.at_once}, with p anywhere in P",
        spread=wording.spread or "the range of p",
        caveat=caveat if schedule.inputs else "",
    )


def _plain_wording(premises: Premises) -> Wording:
    if premises.data is None and (family := _family(premises)):
        every, at_once = "every plant in the family", "all plants of the family at once"
        return Wording(f"the hull of {counted(len(family), 'model')}", every, at_once, "the spread of the family")
    if premises.data is None:
        return Wording("one model", "the model", "the model")
    if not premises.within:
        return premises.noise.wording(premises.data)
    return FROM_DATA._replace(
        title=f"those of a family that fit {counted(premises.data.T, 'sample')}",
        every="every plant in the family that fits the data",
        at_once="all plants of the family that fit the data at once",
    )


def _under_constraints(among: Premises) -> Wording:
    wording = wording_of(among)
    return wording._replace(
        title=f"{wording.title}, under the constraints",
        every=f"{wording.every}, under the constraints",
        at_once=f"{wording.at_once}, under the constraints",
        spread=FROM_DATA.spread if among.data else _CONSTRAINED.spread,
        names_the_bound=True,
    )


def _family(premises: Premises) -> tuple[Model, ...]:
    """The models that were given, if there are several."""
    models = premises.evidence.models if isinstance(premises.evidence, Family) else ()
    return models if len(models) > 1 else ()


def assumptions_of(dynamics: Dynamics, limits: InputLimits) -> tuple[str, ...]:
    """What a guarantee for these dynamics rests on, apart from what takes a test of the log."""
    premises, sensors = dynamics.premises, describe_sensors(dynamics)
    found = [_about_the_plant(dynamics), _about_the_schedule(dynamics)]
    if premises.data is not None:
        found += _about_the_log(premises.data) + _about_the_fit(dynamics, premises.data)
    if premises.constraints is not None:
        found.append(f"The entries of [A B{' c' * premises.affine}] meet the constraints that were stated.")
    found += [*_about_the_disturbance(dynamics), sensors and f"Each reading is {sensors}."]
    return tuple(filter(None, [*found, _about_the_rounding(dynamics), _about_the_instants(dynamics, limits)]))


def _about_the_plant(dynamics: Dynamics) -> str:
    premises, equation = dynamics.premises, _equation(dynamics)
    if dynamics.definition.schedule:
        return f"The plant is {'affine in p,' if premises.data else 'exactly the given scheduled model'} {equation}."
    if premises.within:
        return f"The plant is one fixed plant in the hull of the given family, {equation}."
    if premises.data is not None:
        return f"The plant is linear and time-invariant, {equation}."
    if family := _family(premises):
        return f"The plant stays in the hull of the {counted(len(family), 'given model')} {equation}."
    if isinstance(premises.evidence, Model | Family):
        return f"The plant is exactly the given model {equation}."
    return f"The plant is linear, {equation}."


def _equation(dynamics: Dynamics) -> str:
    """The plant's equation, and what shows its state."""
    definition, affine = dynamics.premises.evidence._definition, dynamics.premises.affine
    d = " + d" * (dynamics.disturbance.D is not None or dynamics.has_two_noises)
    if definition.schedule:
        B = "B(p)" if definition.schedule.inputs else "B"
        return f"x+ = A(p) x + {B} u{' + c(p)' * affine}{d}, and every state is measured"
    if definition.has_history:
        z = ", ".join(definition.states)
        return f"y+ = A z + B u{' + c' * affine}{d}, and the history z = [{z}] shows all its state"
    return f"x+ = A x{' + B u' * bool(definition.inputs)}{' + c' * affine}{d}, and every state is measured"


def _about_the_schedule(dynamics: Dynamics) -> str:
    if (schedule := dynamics.definition.schedule) is None:
        return ""
    return f"p is measured, and stays in P: {schedule.describe()}. If it depends on the state, that holds on all of S."


def _about_the_fit(dynamics: Dynamics, data: Data) -> list[str]:
    """What the regression could not show, and what lags leave out. A known family needs none of that."""
    regression, definition, found = regression_of(data), dynamics.definition, []
    if dynamics.premises.within or definition.schedule:
        return []
    if not regression.spare:
        found.append("There are no samples to spare, so noise could not have been seen.")
    if regression.collinear:
        found.append(
            f"The data lack full rank: {regression.describe_collinearities()}. "
            "Only a gain that does the same, to floating-point accuracy, is covered."
        )
    if definition.has_lags:
        found.append(
            f"Lags with memory {definition.memory:g} approximate the plant. Their error under the logged inputs is "
            "part of D; other inputs may make it larger. Their initial values are unknown, so the guarantee waits "
            f"until that error adds at most {100 * UNSETTLED:g} % to D, which is allowed for. Before a start, the "
            "signals were within the log's ranges or the limits."
        )
    return found


def _about_the_disturbance(dynamics: Dynamics) -> list[str]:
    premises, D = dynamics.premises, dynamics.disturbance.D
    if premises.data is None or not dynamics.has_two_noises:
        when = "" if premises.data is None else ", as it did in the experiment"
        return [] if D is None else [f"The disturbance d stays within {describe_set(D)}{when}."]
    afterwards = "no disturbance acts" if D is None else f"the disturbance d stays within {describe_set(D)}"
    return [
        f"The experiment had {premises.noise.describe()}.",
        f"In service, {afterwards}.",
        *premises.noise.chances(D),
    ]


def describe_sensors(dynamics: Dynamics) -> str:
    """How far readings may be off; empty if they never are."""
    sensors = dynamics.premises.noise.sensor, dynamics.disturbance.sensor
    if all(each is None for each in sensors):
        return ""
    then, now = ("exact" if nu is None else f"within {describe_set(box(nu))} of the true value" for nu in sensors)
    if dynamics.premises.data is None:
        return now
    if then == now:
        return f"{now}, in the experiment and in service"
    return f"{then} in the experiment, and {now} in service"


def _about_the_rounding(dynamics: Dynamics) -> str:
    data, rounding = dynamics.premises.data, dynamics.disturbance.rounding
    if rounding is not None:
        targets = {"the disturbance": rounding.push, "the sensor's error": rounding.misreading}
        added = listed(f"{describe_set(box(size))} to {target}" for target, size in targets.items() if size.any())
        return f"In service the readings are rounded as in the log, which adds {added}."
    if data is None or dynamics.obstacle:
        return ""
    rounded, layout = regression_of(data).rounded, data._definition.layout
    if not (rounded[layout.y].any() or rounded[layout.w].any()):
        return ""
    if dynamics.disturbance.covers_rounding:
        return "The estimated noise bound covers the rounding too."
    return "The level leaves out any rounding of the readings in service."


def _about_the_instants(dynamics: Dynamics, limits: InputLimits) -> str:
    every = dynamics.definition.every
    step = f"One step is {every} times the sampling period: update the input every {every} samples and hold it."
    at_the_samples = "The limits hold at the samples. Nothing is known between two samples."
    if every == 1:
        return at_the_samples if dynamics.premises.data else ""
    if limits.between is None:
        return f"{step} The limits hold at those instants. Nothing is known between two of them."
    return f"{step} The noise within a step keeps to bounds that were estimated from the log. {at_the_samples}"


def _about_the_log(data: Data) -> list[str]:
    """What any plants from these data rest on."""
    log = data._log
    found = [f"Resolution of the recorded values: {regression_of(data).describe_resolution()}."]
    found += dict.fromkeys(record.resampling for record in log.records if record.resampling)
    if log.definition.terms is not None:
        found.append(
            f"Of an input's moves within a step, the fit kept {counted(log.definition.terms, 'Legendre term')}. The "
            "error of that description counts as noise, and must lie within D."
        )
    if log.definition.disturbances:
        found.append(f"The measured disturbances stay as expected: {log.definition.describe_expected()}.")
    if left_out := log.describe_left_out():
        found.append(
            f"The log is correct apart from {left_out}. The guarantee does not cover such a reading in service: "
            "the law would act on it."
        )
    if log.known is not None:
        found.append("The entries of [A B] are within the bounds that were stated.")
    return found
