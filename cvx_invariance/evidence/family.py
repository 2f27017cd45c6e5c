"""Polytopes of plants."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import islice

from .. import _limits
from .._arrays import assign
from .._display import Rows, counted
from ..errors import InputError
from .base import Evidence
from .model import Model, System, as_model


class Family(Evidence):
    """Every plant in the convex hull of some models. The plant may even move within it from step to step.

    Parameters
    ----------
    models : list of Model or discrete system
        All of one size.

    Attributes
    ----------
    models : tuple of Model
    n, m : int
        The numbers of states and inputs.

    Examples
    --------
    >>> family = ci.Family([ci.Model(1, 1), ci.Model(2, 1)])
    >>> round(ci.verify(family, -1.5, ci.box(1)).lam, 6)
    0.5
    """

    models: tuple[Model, ...]

    def __init__(self, models: Iterable[Model | System]) -> None:
        if not isinstance(models, Iterable) or hasattr(models, "dt"):
            raise InputError(f"models must be a list of models, not {type(models).__name__}.")
        given = list(islice(models, _limits.MEMBERS + 1))
        if not given:
            raise InputError("The family is empty: give at least one model.")
        _limits.require(len(given), _limits.MEMBERS, "models in the family")
        found = tuple(as_model(each, f"models[{index}]") for index, each in enumerate(given))
        for index, model in enumerate(found):
            if model.B.shape != found[0].B.shape:
                raise InputError(
                    f"models[{index}] has (states, inputs) = {model.B.shape}, but models[0] has {found[0].B.shape}."
                )
        assign(self, models=found, _frame=found[0]._frame)

    def _table(self) -> tuple[str, Rows]:
        sizes = counted(len(self.models), "model"), counted(self.n, "state"), counted(self.m, "input")
        return f"Family: {', '.join(sizes)}", []
