"""From evidence to the plants that it allows, and what acts on them.

`shapes` has the geometry of sets of plants, `noise` a file for each noise model, and `fitting` what those share.
`Dynamics` joins a set of plants with its disturbance and its coordinates, and `Plants` is the public face.
"""

from .consistent import Plants, as_noise, consistent_plants, dynamics_of, matrix_in, usable_dynamics
from .dynamics import Disturbance, Dynamics, Premises, Rounding, leftover, spread_over, worst_misreading
from .inference import constrained, constrained_alone, from_data, from_fit, if_rounded, regressed
from .scales import (
    as_any_input_limits,
    as_any_limits,
    bounded_limits,
    centre_of,
    closed,
    holds_origin,
    input_scale,
    inside,
    law_units,
    middle_of,
    resting_centre,
    signal_sizes,
)
from .service import OperatingConditions, holds, settling_wait, with_rounding
from .wording import wording_of
