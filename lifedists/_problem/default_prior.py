"""The default prior: proper, weakly informative, and the same in any unit."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import pytensor.tensor as pt

from ..families._domains import SIGNED
from ..families._family import as_double
from ..families._logspace import LOG_ROOT_2PI
from .parameters import Parameters

# Standard deviations of a parameter's logarithm. With 95% probability a shape lies between
# 1/19 and 19, and a scale within a factor of 134 of the times in the sample. One standard
# deviation of a covariate may change the scale as much.
_SHAPE_SD = 1.5
_SCALE_SD = 2.5


@dataclass(frozen=True)
class DefaultPrior:
    """A normal prior on a coordinate. Its mean is ``location``, times the parameter ``by``."""

    parameters: Parameters
    name: str
    location: Any
    by: str | None
    sd: Any

    def mean(self, coordinates: Mapping[str, Any]) -> Any:
        factor = self.parameters.value(self.by, coordinates[self.by]) if self.by else 1.0
        return as_double(self.location) * factor

    def logp(self, coordinates: Mapping[str, Any]) -> Any:
        score = (coordinates[self.name] - self.mean(coordinates)) / as_double(self.sd)
        return -pt.sqr(score) / 2 - pt.log(as_double(self.sd)) - LOG_ROOT_2PI

    def __str__(self) -> str:
        name, domain = self.name, self.parameters.domain(self.name)
        subject = f"{name} at the mean covariates" if name in self.parameters.centred else name
        law = "Normal" if domain.is_real else "LogitNormal" if domain.is_bounded else "LogNormal"
        if domain == SIGNED:
            return f"asinh({name}) ~ Normal({self.location + 0:.4g}, {self.sd:.4g}), the default"
        location = f"{self.location + 0:.4g}" + (f" × {self.by}" if self.by else "")
        sd = self.sd / self.parameters.scales.get(name, 1.0)
        span = "" if domain.is_real or domain.is_logged else f" {domain}"
        return f"{subject} ~ {law}({location}, {sd:.4g}){span}, the default"


def default_priors(
    parameters: Parameters, names: Iterable[str], log_centre: Any
) -> list[DefaultPrior]:
    """With time in the sample's own unit, and each after those that it depends on.

    ``log_centre`` may be symbolic, so that one compiled prior serves every sample.
    """

    def one(name: str) -> DefaultPrior:
        if name in parameters.scales:
            return DefaultPrior(parameters, name, 0.0, None, _SCALE_SD)
        if extra := parameters.extras.get(name):
            return DefaultPrior(parameters, name, extra.mean, None, extra.sd)
        owner = parameters.owners[name]
        if own := owner.family._traits.defaults.get(owner.family.params[owner.names.index(name)]):
            return DefaultPrior(
                parameters, name, own.location + own.power * log_centre, None, own.sd
            )
        power, by = parameters.time_power(name)
        # With no time scale, any parameter may have to take up the size of the times.
        is_shape = owner.powers or parameters.domain(name).is_bounded
        shape_sd = _SHAPE_SD if is_shape else _SHAPE_SD + abs(log_centre)
        return DefaultPrior(
            parameters, name, power * log_centre, by, _SCALE_SD * abs(power) or shape_sd
        )

    return sorted(map(one, names), key=lambda prior: prior.by is not None)
