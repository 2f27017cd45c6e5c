"""What a guarantee rests on, in words."""

from .._display import counted, numbers
from ..evidence import Data, log_of
from ..sets import Convex, Ellipsoid, is_box
from .plant_set import PlantSet
from .regression import regression_of


def assumptions(plants: PlantSet) -> list[str]:
    """What a guarantee for these plants rests on."""
    if plants.D is None:
        return plants.premises()
    where = "" if plants.data is None else ", as it did in the experiment"
    return [*plants.premises(), f"The disturbance d stays within {describe(plants.D)}{where}."]


def equation(plants: PlantSet) -> str:
    """The plant's equation, and what shows its state."""
    terms = (" + c" if plants.affine else "") + ("" if plants.D is None else " + d")
    if (frame := plants.frame.without_rate).has_history:
        return f"y+ = A z + B u{terms}, and the history z = [{', '.join(frame.states)}] shows all its state"
    return f"x+ = A x + B u{terms}, and every state is measured"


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


def of_data(data: Data) -> list[str]:
    """What any plants from these data rest on."""
    log = log_of(data)
    found = [f"Resolution of the recorded values: {regression_of(data).describe_resolution()}."]
    rounded, layout = regression_of(data).rounded, log.frame.layout
    if rounded[layout.y].any() or rounded[layout.w].any():
        found.append("In service the readings are exact: their rounding counts only as far as D covers it.")
    found += dict.fromkeys(record.resampling for record in log.records if record.resampling)
    if log.frame.terms is not None:
        found.append(
            f"Of an input's moves within a step, the fit kept {counted(log.frame.terms, 'Legendre term')}. What they "
            "miss counts as noise, and must lie within D."
        )
    if (every := log.frame.every) > 1:
        found.append(
            f"One step is {every} times the sampling period: update the input every {every} samples and hold it. "
            "The limits are kept at those instants."
        )
    if log.frame.disturbances:
        found.append(f"The measured disturbances stay as expected: {log.frame.describe_expected()}.")
    if left_out := log.describe_left_out():
        found.append(
            f"The log is right without {left_out}. The guarantee does not cover such a reading in service: "
            "the law would act on it."
        )
    if log.known is not None:
        found.append("The entries of [A B] are within the bounds that were stated.")
    return found
