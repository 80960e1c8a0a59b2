"""Arrays, derivatives and Newton's method: what the approximations and quadrature stand on."""

from ._arrays import (
    Array,
    exp_remainder,
    in_blocks,
    log_sum_exp,
    other_tail,
    quiet,
    tanh_sinh,
    weighted_cumulant,
)
from ._jet import Jet, Surface, change_per_step, differentiate
from ._newton import Maximisation, Mode, distinct_modes, maximise
from ._quantity import (
    Exponential,
    Quantity,
    Smooth,
    Variables,
    apply_to_points,
    function_name,
    logit_of_log,
)
from ._roots import find_roots, root_outward

# The names under which these were released.
Climb, Peak, climb, distinct_peaks = Maximisation, Mode, maximise, distinct_modes

__all__ = [
    "Array",
    "Climb",
    "Exponential",
    "Jet",
    "Maximisation",
    "Mode",
    "Peak",
    "Quantity",
    "Smooth",
    "Surface",
    "Variables",
    "apply_to_points",
    "change_per_step",
    "climb",
    "differentiate",
    "distinct_modes",
    "distinct_peaks",
    "exp_remainder",
    "find_roots",
    "function_name",
    "in_blocks",
    "log_sum_exp",
    "logit_of_log",
    "maximise",
    "other_tail",
    "quiet",
    "root_outward",
    "tanh_sinh",
    "weighted_cumulant",
]
