"""What a certificate must hold for: a set of plants, what acts on them, and their coordinates.

`Dynamics` joins the three. Nothing here knows how evidence leads to them; `inference` does.
"""

from .disturbance import Disturbance
from .dynamics import Dynamics
from .plant_set import PlantSet
from .signals import lifted, reach, signal_map
from .source import Obstacle, Source, Wording
from .working_set import WorkingSet
