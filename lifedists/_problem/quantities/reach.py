"""Where a quantity reads its model, by which an extrapolation is told."""

import math
from dataclasses import dataclass
from typing import Any

WHOLE_LIFE = 1.0
"""The mean hazard at failure, which is how far an average over a life is taken to reach."""

NEARLY_ALL = 4.0
"""The hazard by which 98% have failed, so that R and F have little further to go."""


@dataclass(frozen=True, eq=False)
class Reach:
    """One life, as far as an ``age``, and then until so much more ``hazard`` has accumulated.

    With neither, only the condition matters.

    Attributes
    ----------
    at : the condition, as the user gave it.
    label : that of the sample or the cause.
    limit : the cumulative hazard after which the quantity hardly changes, however great the age.
    counts_events : whether it counts a system's repairs, and not only its first failure.
    inverse : any ``stress_for``, which reads the model wherever its solution lies.
    of_parameters : whether it reads the parameters themselves, and not a life.
    """

    at: Any
    label: Any = None
    age: float = 0.0
    hazard: float = 0.0
    limit: float = math.inf
    counts_events: bool = False
    inverse: Any = None
    of_parameters: bool = False
