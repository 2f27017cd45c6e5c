"""What a guarantee rests on, in words."""

from .._display import counted, numbers
from ..evidence import Family, log_of
from ..sets import Polyhedron, is_box
from .fitted import UNSETTLED, FittedPlants
from .plants import Plants


def assumptions(plants: Plants) -> list[str]:
    """What a guarantee for these plants rests on."""
    terms = (" + c" if plants.affine else "") + ("" if plants.D is None else " + d")
    measured, where = f"x+ = A x + B u{terms}, and every state is measured", ""
    if isinstance(plants, FittedPlants):
        if plants.frame.has_history:
            measured = (
                f"y+ = A z + B u{terms}, and the history z = [{', '.join(plants.frame.states)}] shows all its state"
            )
        found = [f"The plant is linear and time-invariant, {measured}.", *_of_data(plants)]
        where = ", as it did in the experiment"
    elif isinstance(plants.evidence, Family):
        found = [f"The plant stays in the hull of the {counted(len(plants.members), 'given model')} {measured}."]
    else:
        found = [f"The plant is exactly the given model {measured}."]
    if plants.D is not None:
        found.append(f"The disturbance d stays within {describe(plants.D)}{where}.")
    return found


def describe(D: Polyhedron) -> str:
    """D in a few words."""
    lower, upper = D.bounds
    if not is_box(D):
        return f"D ({counted(len(D.A), 'facet')})"
    if (lower == -upper).all():
        return f"+/-{upper[0]:.5g}" if (upper == upper[0]).all() else f"+/-{numbers(upper, 5)}"
    return f"{numbers(lower, 5)} to {numbers(upper, 5)}"


def _of_data(plants: FittedPlants) -> list[str]:
    regression = plants.regression
    found = [f"Resolution of the recorded values: {regression.describe_resolution()}."]
    if not regression.spare:
        found.append("There are no samples to spare, so noise could not have been seen.")
    if regression.ties:
        found.append(
            f"The data lack full rank: {regression.describe_ties()}. "
            "Only a gain that does the same, to floating-point accuracy, is covered."
        )
    if plants.frame.every > 1:
        every = plants.frame.every
        found.append(
            f"One step is {every} times the sampling period: update the input every {every} samples and hold it. "
            "The limits are kept at those instants."
        )
    if plants.frame.has_lags:
        found.append(
            f"Lags with memory {plants.frame.memory:g} only approximate some plants: what they miss counts as noise, "
            "as far as the logged inputs showed it. They start wrong, so the guarantee waits until that adds at most "
            f"{100 * UNSETTLED:g} % to D, which is allowed for. Before a start, the signals were within the log's "
            "ranges or the limits."
        )
    if plants.rounding_is_noise and regression.rounded.any():
        found.append("The estimated noise bound covers the rounding too.")
    if plants.frame.disturbances:
        found.append(f"The measured disturbances stay as expected: {plants.frame.describe_expected()}.")
    if left_out := log_of(plants.evidence).describe_left_out():
        found.append(
            f"The log is right without {left_out}. The guarantee does not cover such a reading in service: "
            "the law would act on it."
        )
    if log_of(plants.evidence).known is not None:
        found.append("The entries of [A B] are within the bounds that were stated.")
    return found
