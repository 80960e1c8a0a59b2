"""The default prior: proper, weakly informative, and the same in any unit of time."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from .._space import Space
from ..families._family import as_double
from ..families._logspace import LOG_ROOT_2PI
from ..families._time_scale import time_powers
from ._base import Factor, Parameters, Tensor

# Standard deviations of a parameter's logarithm. With 95% probability a shape lies between
# 1/19 and 19, and a scale within a factor of 134 of the times in the sample.
_SHAPE_SD = 1.5
_SCALE_SD = 2.5


def default_factor(space: Space, name: str, log_centre: float) -> Factor:
    """A normal prior on the parameter's coordinate, with time measured in the sample's own unit."""
    powers = time_powers(space.family)
    power, real = powers.get(name, 0), space.family._domain(name) == "real"
    if isinstance(power, str):
        sign, by = (-1, power[1:]) if power.startswith("-") else (1, power)
        sd, location = _SCALE_SD, f"{sign * log_centre:.4g} × {by}"
    else:
        # With no time scale, any parameter may have to take up the size of the times.
        sd = _SCALE_SD * abs(power) or (_SHAPE_SD if powers else _SHAPE_SD + abs(log_centre))
        location = f"{power * log_centre + 0:.4g}"

    def centre(p: Parameters) -> Tensor:
        return log_centre * (sign * p[by] if isinstance(power, str) else as_double(power))

    def logp(p: Parameters) -> Tensor:
        x = p[name] if real else pt.log(p[name])
        density = -(((x - centre(p)) / sd) ** 2) / 2 - (np.log(sd) + LOG_ROOT_2PI)
        return density if real else density - x

    def declare(p: Parameters) -> Parameters:
        return {name: (pm.Normal if real else pm.LogNormal)(name, centre(p), as_double(sd))}

    text = f"{name} ~ {'Normal' if real else 'LogNormal'}({location}, {sd:.4g}), the default"
    return Factor((name,), text, logp, True, declare)
