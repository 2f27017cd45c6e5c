"""Every public call with every pair of features: it works, or refuses and names the cause, as the manual says."""

from itertools import combinations

import cvxpy as cp
import numpy as np
import pytest

import cvx_invariance as ci
from cvx_invariance.results import passed
from cvx_invariance.systems.features import CONFLICTS

from .conftest import ROOT
from .pairs import (
    AS_PLANTS,
    NOISE,
    RATE,
    SENSOR,
    X,
    assert_holds,
    bound_for,
    limits_for,
    log_for,
    plant_for,
    signals_at,
    step,
)

# For each feature, a word that a refusal on its account must have. "data" stands in if no other plant is named.
CAUSES = {
    "model": "Model|Scheduled",
    "family": "Family",
    "data": "Data",
    "within": "within|Plants|family",
    "schedule": "(?i:schedul)",
    "history": "history",
    "memory": "memory",
    "measured": "measured disturbance",
    "rate": "rate",
    "tight": "tight",
    "wide": "wide",
    "not informative": "not informative|unbounded",
    "ball": "Ellipsoid",
    "energy": "energy|Plants",
    "sigma": "sigma|Plants",
    "where": "Constraints|Plants",
    "in service": "in service|Plants",
    "sensor": "sensor|Plants",
    "joint": r"\[x; u\]",
}
OF_THE_NOISE = {"ball", "energy", "sigma", "where", "in service", "sensor"}
OF_A_LOG = {"data", "within", "history", "memory", "measured", "not informative", "energy", "sigma"}
ARGUMENTS = {"rate": RATE, "tight": True, "wide": True}


def table_under(heading):
    """The rows of the first table under a heading of the manual's page, as lists of cells."""
    text = (ROOT / "docs" / "combinations.md").read_text(encoding="utf-8").split(f"## {heading}\n")[1]
    lines = text[text.index("|") :].split("\n\n")[0].splitlines()
    return [[cell.strip(" `*") for cell in line.strip("|").split("|")] for line in lines if "---" not in line]


FEATURES, *ROWS = table_under("Calls and features")
MANUAL = {name: dict(zip(FEATURES[1:], row[1:], strict=True)) for row in ROWS for name in row[0].split("`, `")}
PAIRS = [(row[0], other) for row in table_under("Pairs")[1:] for other in row[1].split(", ")]
REFUSED_PAIRS = {frozenset([feature.removesuffix(" in service"), other]) for feature, other in PAIRS}


def gain(plant):
    return -0.3 * np.eye(1, plant.n)


def roomy(plant):
    """X on all of z, with room for an ellipsoid around the box of w and its earlier value."""
    return ci.box([2] + [4] * (plant.n - 1))


def certifying(call, noise=NOISE):
    """The trial of a call that takes a plant and D, and gives a result."""

    def trial(features):
        options = {name: value for name, value in ARGUMENTS.items() if name in features}
        result = call(plant_for(features, noise), bound_for(features, noise), limits_for(features), **options)
        if not passed(result) and "not informative" in features:
            raise ci.InputError(result.reason)
        if features >= {"within", "not informative"}:  # the family is known, though the log at rest shows nothing
            result = result.accept("no samples to spare")
        assert_holds(result, features, noise)

    return trial


def design(data, _, U, rate=None, tight=False, wide=False):
    prefer = "tight" if tight else "wide" if wide else "fast"
    cut = {"every": 1, "past": data.past, "memory": data.memory} if isinstance(data, ci.Data) else {}
    return ci.design(data, X, U, prefer=prefer, rate=rate, **cut)


def compare(features):
    kind = ci.RobustInvariance if "sensor" in features else ci.ControlInvariance
    problem = kind(plant_for(features, NOISE), X, limits_for(features), D=bound_for(features))
    if not problem.solve():
        raise ci.InputError(problem.solve().reason)
    assert list(ci.compare(problem, ["HIGHS", "CLARABEL"])["status"]) == ["certified"] * 2


def controllable_set(features):
    plant = plant_for(features, NOISE)
    reach = ci.controllable_set(plant, ci.box(0.2), ci.box(5), limits_for(features), D=bound_for(features))
    assert reach.bounds[1][0] > 1
    w = plant.n // 2  # z is [y, w], or [y, u[-1], w, w[-1]]
    for z in reach.vertices:
        drift = step(z[0], 0, w=z[w] * ("measured" in features), p=0.9 * ("schedule" in features))
        assert abs(drift) - 1 + NOISE <= 0.2 + 1e-6


def reachable_sets(features):
    plant, y = plant_for(features, NOISE), 0.0
    for t, reached in enumerate(
        ci.reachable_sets(plant, np.zeros(plant.n), limits_for(features), D=bound_for(features), steps=3)
    ):
        y = step(y, 1, d=NOISE, **signals_at(features, t))
        assert y - 1e-9 <= reached.bounds[1][0] < 2 * y


def consistent_plants(features):
    plants = ci.consistent_plants(plant_for(features, NOISE), bound_for(features))
    lower, upper = plants.bounds
    assert lower[0, 0] <= 0.5 <= upper[0, 0]
    assert plants.worst(np.eye(plants.n)[0], np.zeros(plants.n), 1).B[0, 0] >= 1 - 1e-9


def for_every_plant(features):
    plants, u = ci.consistent_plants(plant_for(features, NOISE), bound_for(features)), cp.Variable(1)
    rules = ci.constraints.for_every_plant(plants, np.eye(1, plants.n), np.zeros(plants.n), u, 1)
    if not np.isfinite(plants.bounds).all():
        raise ci.InputError("The plants are unbounded.")
    solver = "CLARABEL" if features & {"energy", "sigma"} else "HIGHS"
    assert 0.7 < cp.Problem(cp.Maximize(u[0]), rules).solve(solver) <= 1 - NOISE + 1e-9


def diagnose(features):
    diagnosis = ci.diagnose(plant_for(features, NOISE))
    if not diagnosis.informative:
        raise ci.InputError(repr(diagnosis))
    assert 0.8 * NOISE < diagnosis.least_bound[0] < 1.01 * NOISE


def validate(features):
    data = plant_for(features, NOISE)
    if features == {"sensor"}:
        assert ci.validate(log_for(features, NOISE), NOISE, log_for(features, NOISE, seed=1), sensor=SENSOR)
        return
    D = bound_for(features) if "ball" in features else ci.noise_bound(data)
    assert ci.validate(data, D, log_for(features, NOISE, seed=1))
    assert not ci.validate(data, D, log_for(features, 10 * NOISE, seed=1))


TRIALS = {
    "NominalContractivity": certifying(lambda plant, D, U: ci.NominalContractivity(plant, X, U, lam=0.97).solve(), 0),
    "MinLambda": certifying(lambda plant, D, U: ci.MinLambda(plant, X, U).solve(), 0),
    "RobustInvariance": certifying(lambda plant, D, U: ci.RobustInvariance(plant, X, U, D=D).solve()),
    "ModelBased": certifying(lambda plant, D, U: ci.ModelBased.from_system(plant, X, U, D=D).solve()),
    "ControlInvariance": certifying(lambda plant, D, U: ci.ControlInvariance(plant, X, U, D=D).solve()),
    "PolytopicInvariance": certifying(lambda plant, D, U: ci.PolytopicInvariance(plant, X, U, D=D, template=8).solve()),
    "EllipsoidalInvariance": certifying(
        lambda plant, D, U: ci.EllipsoidalInvariance(plant, roomy(plant), U, D=D).solve()
    ),
    "verify": certifying(lambda plant, D, U: ci.verify(plant, gain(plant), X, U, D=D)),
    "maximal_set": certifying(lambda plant, D, U: ci.maximal_set(plant, gain(plant), X, U, D=D)),
    "minimal_set": certifying(lambda plant, D, U: ci.minimal_set(plant, gain(plant), D=D, tol=0.1)),
    "find_set": certifying(lambda plant, D, U, **more: ci.find_set(plant, X, U, D=D, **more)),
    "control_invariant_set": certifying(
        lambda plant, D, U, **more: ci.control_invariant_set(plant, X, U, D=D, tol=0.1, **more)
    ),
    "implicit_set": certifying(lambda plant, D, U: ci.implicit_set(plant, X, U, D)),
    "design": certifying(design),
    **{trial.__name__: trial for trial in (compare, controllable_set, reachable_sets, consistent_plants)},
    **{trial.__name__: trial for trial in (for_every_plant, diagnose, validate)},
}


def can_be_stated(call, features):
    """Whether the call has the arguments, and the features describe one plant."""
    known = features & {"model", "family"}
    if len(known) > 1 or (known and features & OF_A_LOG) or features == {"family", "schedule"}:
        return False
    if "data" in features and len(features) > 1:  # every feature alone is tried on data
        return False
    if call == "validate" and "sensor" in features and len(features) > 1:  # it is an argument there
        return False
    if call == "design" and features == {"tight", "wide"}:
        return False
    return all(MANUAL[call][feature] != "–" for feature in features)


def is_slow(features):
    return len(features) > 1 and bool(features & (OF_THE_NOISE | {"joint"}))


CELLS = [
    pytest.param(call, features, id=f"{call}-{'+'.join(chosen)}", marks=[pytest.mark.slow] * is_slow(features))
    for count in (1, 2)
    for chosen in combinations(CAUSES, count)
    for call in TRIALS
    if can_be_stated(call, features := frozenset(chosen))
]


@pytest.mark.parametrize(("call", "features"), CELLS)
def test_a_call_works_or_names_the_cause(call, features):
    named = features if features & {"model", "family"} else features | {"data"}
    if features & AS_PLANTS:
        named = features - {"model", "family"}
    causes = {feature for feature in named if MANUAL[call][feature] == "no"}
    if "within" in features:  # the family is known, whatever the data show
        causes.discard("not informative")
    if features in REFUSED_PAIRS:
        causes |= features
    if not causes:
        TRIALS[call](features)
        return
    with pytest.raises(ci.InputError, match="|".join(CAUSES[feature] for feature in causes)):
        TRIALS[call](features)


def test_the_manual_has_every_call_that_takes_a_plant():
    others = {"box", "excitation", "hankel", "is_persistently_exciting", "read_log", "read_matrices", "noise_bound"}
    calls = {name for name in ci.__all__ if name.islower() or hasattr(getattr(ci, name), "solve")}
    assert calls - others - {"plants_where", "constraints", "examples", "plotting"} == set(MANUAL) - {"for_every_plant"}
    assert set(MANUAL) == set(TRIALS)
    assert FEATURES[1:] == list(CAUSES)


def test_the_manual_has_the_pairs_that_the_library_refuses():
    """If it does not, run ``python docs/pairs.py``."""
    assert sorted(PAIRS) == sorted((each.feature, other) for each in CONFLICTS for other in each.others)
