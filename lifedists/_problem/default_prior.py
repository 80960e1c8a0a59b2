"""The default prior: proper, weakly informative, and the same in any unit."""

from typing import Any

import pymc as pm
import pytensor.tensor as pt

from ..families._family import as_double
from ..families._logspace import LOG_ROOT_2PI
from ..families._powers import split_power
from ..families._time_scale import time_powers
from ..priors._base import Factor, Label, Parameters, Tensor
from .parameters import Space

# Standard deviations of a parameter's logarithm. With 95% probability a shape lies between
# 1/19 and 19, and a scale within a factor of 134 of the times in the sample. One standard
# deviation of a covariate may change the scale as much.
_SHAPE_SD = 1.5
_SCALE_SD = 2.5


def default_factor(space: Space, name: str, log_centre: Any) -> Factor:
    """A normal prior on the parameter's coordinate, with time measured in the sample's own unit.

    ``log_centre`` may be symbolic, so that one compiled prior serves every sample.
    """
    powers = time_powers(space.family)
    (slope, by), real = split_power(powers.get(name, 0)), space.domain(name) == "real"
    # With no time scale, any parameter may have to take up the size of the times.
    sd = _SCALE_SD * abs(slope) or (_SHAPE_SD if powers else _SHAPE_SD + abs(log_centre))
    if name in space.scales:
        sd = _SCALE_SD / space.scales[name]

    def centre(p: Parameters) -> Tensor:
        return as_double(slope * log_centre) * (p[by] if by else 1.0)

    def logp(p: Parameters) -> Tensor:
        x = p[name] if real else pt.log(p[name])
        density = -pt.sqr((x - centre(p)) / sd) / 2 - pt.log(as_double(sd)) - LOG_ROOT_2PI
        return density if real else density - x

    def declare(p: Parameters, label: Label) -> Parameters:
        variable = f"{name}_at_mean" if name in space.centred else label(name)
        return {name: (pm.Normal if real else pm.LogNormal)(variable, centre(p), as_double(sd))}

    text = ""
    if isinstance(log_centre, float):
        location = f"{slope * log_centre + 0:.4g}" + (f" × {by}" if by else "")
        subject = f"{name} at the mean covariates" if name in space.centred else name
        text = f"{subject} ~ {'Normal' if real else 'LogNormal'}({location}, {sd:.4g}), the default"
    return Factor((name,), text, logp, True, declare)
