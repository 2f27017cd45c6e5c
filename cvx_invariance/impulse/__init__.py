"""Three bounds on where a closed loop goes, all from its impulse response. They do different jobs.

- `proven.py` bounds from above where every allowed plant settles. It is a result's band, and takes LPs.
- `estimated.py` estimates that for a stack of laws at once, from some extreme plants. It guides searches, and proves
  nothing.
- `reached.py` bounds from below, by runs that really occur. It shows how near a tube is to the least one.
"""

from .estimated import UNSEEN, Excursion, corners_and_box, deciding, deviations, extreme_plants, feedback
from .proven import settled_box
from .reached import furthest, resting_point
