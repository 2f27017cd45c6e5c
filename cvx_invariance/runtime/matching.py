"""The plants of some evidence, in the coordinates of a result that must hold for them."""

import numpy as np

from ..certify import Goal, Result, check, details_of
from ..certify.result import centred
from ..errors import InputError
from ..evidence import Data, Family, Frame, Model, PlantLike, as_plant, frame_of, matrix_of
from ..uncertainty import FittedPlants, Plants, allowed_plants


def matching_plants(plant: PlantLike, result: Result) -> Plants:
    """The plants that `plant` and the result's D allow, provided that the checker accepts the result for them."""
    evidence, frame = as_plant(plant), details_of(result).frame
    moved = _data_in(evidence, frame) if isinstance(evidence, Data) else _models_in(evidence, frame)
    plants = allowed_plants(moved, result.D)
    plants.outputs = len(frame.outputs)
    (S, law, _), centre = centred(result), details_of(result).centre
    vertices = S.vertices if result.method in ("exact", "paper") and isinstance(plants, FittedPlants) else None
    judged = plants if centre is None or plants.obstacle else plants.around(centre)
    if fault := Goal(1.0, True).misses(check(judged, law, S, result.U, vertices=vertices)):
        raise InputError(
            f"The result does not hold for this plant: {fault.rstrip('.')}. Pass the plant that it was made for."
        )
    return plants


def _mismatch(sizes: tuple[int, int], wanted: tuple[int, int]) -> InputError:
    return InputError(f"The plant has (states, inputs) = {sizes}, but the result is for {wanted}.")


def _data_in(data: Data, frame: Frame) -> Data:
    """The data at the frame's step, history and operating point."""
    own = frame_of(data)
    if (len(own.outputs), data.m) != (len(frame.outputs), len(frame.inputs)):
        raise _mismatch((len(own.outputs), data.m), (len(frame.outputs), len(frame.inputs)))
    if (own.every, own.past, own.held) != (frame.every, frame.past, frame.held):
        data = data.resampled(every=frame.every, past=frame.past, held=frame.held)
    if (own.y, own.u) == (frame.y, frame.u):
        return data
    return data.around(np.subtract(frame.y, own.y), np.subtract(frame.u, own.u))


def _models_in(evidence: Model | Family, frame: Frame) -> Model | Family:
    """Models in physical units, as deviations from the frame's operating point."""
    x, u = np.array(frame.x), np.array(frame.u)
    if (evidence.n, evidence.m) != (len(x), len(u)):
        raise _mismatch((evidence.n, evidence.m), (len(x), len(u)))
    if not (x.any() or u.any()):
        return evidence
    models = evidence.models if isinstance(evidence, Family) else [evidence]
    return Family(Model(each.A, each.B, matrix_of(each) @ np.concatenate([x, u, [1.0]]) - x) for each in models)
