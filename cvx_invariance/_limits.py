"""The sizes past which input is refused. `docs/limits.md` lists them."""

from .errors import LimitError

STATES = 200
INPUTS = 200
DEPARTURES = 400  # regressors that held=False adds
MEMBERS = 10_000  # of a family
PARAMETERS = 8  # of a family that data cut
ENTRIES = 2_000  # of A and B, for linear constraints on them
INEQUALITIES = 200_000  # of those
MISREAD_INPUTS = 8  # of a law that sees the state through a noisy sensor
DRAWS = 100_000  # of sampled plants
SCHEDULE = 4  # scheduling signals
CORNERS = 64  # vertices of their set
FACETS = 20_000
VERTICES = 100_000
SAMPLES = 10_000_000
VALUES = 200_000_000  # in one array or one experiment
PAIRS = 10_000_000  # facets times vertices, for the exact method
COEFFICIENTS = 50_000_000  # in one linear program
STEPS = 1_000  # of controllable and reachable sets
ANY_LAW = 4  # states, for a control invariant set
LIFTED = 6  # states and inputs together, where a set is found by listing vertices in both
TEMPLATE_STATES = 8
TEMPLATE_NORMALS = 2_000
TEMPLATE_VERTICES = 10_000
TEMPLATE_SIMPLICES = 2_000_000  # those vertices times (n - 1)!
ELLIPSOID = 60  # states, where an ellipsoid is found or checked
IMPLICIT = 120  # states and inputs together, for an implicit set
PLAN = 1_000  # numbers in a plan: its horizon times the inputs
GROUP = 10  # signals whose corners are listed, for the tube of an implicit set
TAGS = 100_000  # in a log in long form
FILE_BYTES = 2 * 1024**3


def require(count: float, limit: int, what: str, advice: str = "") -> None:
    """Raise `LimitError` if there are more than `limit` of `what`."""
    if count > limit:
        raise LimitError(f"Too many {what}: {int(count):,}, and the limit is {limit:,}. {advice}".strip())
