"""The set searches: maximal, minimal, control invariant, implicit, a set with its gain, and reachable sets."""

from .band_search import ROOM, BandSearch, TooWideError
from .control import control_invariant_set
from .cutting import NoSetError, Stop
from .find import LOCAL, Prefer, find_set, found_set
from .forward import Motion, reachable_sets
from .implicit import implicit_set
from .laws import Laws
from .maximal import as_search, maximal_set
from .minimal import minimal_set
from .predecessors import controllable_set
