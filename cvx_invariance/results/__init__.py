"""`Result` and its parts: how a check becomes one, what it prints, its doubts and its JSON."""

from .between import covering
from .matching import confirmed_dynamics, under_its_noise
from .parts import ClosedLoop
from .printing import rate_text, step_text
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
