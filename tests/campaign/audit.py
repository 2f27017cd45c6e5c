"""One case of the campaign, with its exact proof and the attempts to refute its "infeasible"."""

from unittest import mock

import cvx_invariance as ci
from cvx_invariance import exact
from cvx_invariance.errors import NumericalError
from cvx_invariance.results import passed
from cvx_invariance.systems import Resolution

from ..plants import heedless
from . import noise_models, readings, searches
from .cases import Case, draw
from .implicit import implicit
from .refutation import claims, is_refuted
from .scheduled import scheduled

OUTCOMES = "proven", "failed", "no room", "too large", "not covered"


def proven(result, plant):
    """One of the `OUTCOMES` of exporting and checking a proof, and why. The failures within `to_proof` count too."""
    try:
        exact.check(heedless(result).to_proof(plant))
    except (NumericalError, exact.NotProvenError, exact.MalformedError) as error:
        return "failed", str(error)
    except ci.LimitError as error:
        return "too large", str(error)
    except ci.InputError as error:
        kind = (
            "not covered" if "do not cover" in str(error) else "no room" if "no tolerance" in str(error) else "failed"
        )
        return kind, str(error)
    return "proven", ""


def without_rounding_allowance():
    """A context in which the library takes every recorded value for exact."""
    return mock.patch.object(Resolution, "error", lambda self, values: 0 * values)


def columns(outcome):
    """The outcome, with that of its exact proof."""
    row = dict(vars(outcome))
    certificate = row.pop("certificate")
    row["proof"], row["proof_reason"] = proven(*certificate) if certificate and passed(certificate[0]) else ("", "")
    return row


def run(seed):
    """The case's row, with how many of its results were "infeasible", and how many of those another call refutes."""
    with claims() as made:
        row = _row(seed)
    return row | {"claims": len(made), "refuted": sum(map(is_refuted, made))}


def _row(seed):
    """One seed in twenty is a history, one a minimal set, and so on."""
    if search := {
        3: readings.sensor,
        4: noise_models.gaussian,
        5: noise_models.ball,
        6: noise_models.energy,
        7: noise_models.constrained,
        8: noise_models.other_in_service,
        10: scheduled,
        11: implicit,
        12: searches.forward,
        13: searches.template,
        14: searches.ellipsoid,
        15: searches.ellipsoid,
        16: searches.any_law,
        17: searches.misleading,
        18: searches.history,
        19: searches.minimal,
    }.get(seed % 20):
        return {"seed": seed, "evidence": search.__name__, **columns(search(seed))}
    options = draw(seed)
    return {"seed": seed, **options, **columns(Case(seed, **options).outcome())}
