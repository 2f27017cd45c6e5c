"""`Result`: how a check becomes one, what it prints, and its JSON."""

from .between import covering
from .result import SEARCHES, Result, gain_of, passed, with_assumptions, with_first_row, with_remark
from .specification import BOXED, Specification, as_specification
from .verify import as_gains, as_law, verify
