"""`Result` and its parts: how a check becomes one, what it prints, its doubts and its JSON."""

from .parts import Account, ClosedLoop, Parts
from .question import BOXED, Question, as_question
from .result import (
    SEARCHES,
    Result,
    gain_of,
    parts_of,
    passed,
    require_certified,
    with_account,
    with_assumptions,
    with_parts,
    with_remark,
)
from .verify import as_gains, as_law, verify
