"""The set searches: maximal, minimal, control invariant, a set with its gain, and reachable sets."""

from .control import control_invariant_set
from .find import find_set
from .forward import reachable_sets
from .maximal import maximal_set
from .minimal import minimal_set
from .predecessors import controllable_set
