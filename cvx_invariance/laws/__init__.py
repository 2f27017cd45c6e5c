"""Control laws: a gain, a law that interpolates between vertices, and a scheduled mix of either."""

from .clipping import Clipping
from .law import Gain, Law
from .scheduled import ScheduledLaw, each_case, mixed, weights_for
from .vertex import VertexLaw
