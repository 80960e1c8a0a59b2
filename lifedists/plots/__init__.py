"""Plots in Matplotlib. Each draws on ``ax``, or on a new figure, and returns the axes.

Each takes ``label``, a name for the legend, and ``color``.
``COLORS`` holds each method's colour, which is the same in every plot. For traces, ranks and
pairs, give a posterior's ``idata`` to ArviZ.
"""

from ._agreement import pp, qq
from ._calibration import calibration
from ._comparison import comparison
from ._contours import contours
from ._convergence import convergence, efficiency
from ._curves import hazard, reliability, repairs
from ._decision import decision
from ._densities import densities
from ._first_steps import first_steps
from ._growth import growth
from ._histogram import histogram
from ._incidence import incidence
from ._life_stress import life_stress
from ._loss import loss, loss_constant
from ._paths import paths
from ._predictive import predictive_check
from ._prior import prior
from ._probability import probability
from ._profile import profile
from ._residuals import pit, residuals
from ._study import study
from ._style import LISTED_COLORS as COLORS
from ._total_time import total_time

__all__ = [
    "COLORS",
    "calibration",
    "comparison",
    "contours",
    "convergence",
    "decision",
    "densities",
    "efficiency",
    "first_steps",
    "growth",
    "hazard",
    "histogram",
    "incidence",
    "life_stress",
    "loss",
    "loss_constant",
    "paths",
    "pit",
    "pp",
    "predictive_check",
    "prior",
    "probability",
    "profile",
    "qq",
    "reliability",
    "repairs",
    "residuals",
    "study",
    "total_time",
]
