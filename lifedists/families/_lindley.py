"""Lindley's family, a mixture of an exponential and a gamma of shape 2."""

import pytensor.tensor as pt

from ._functions.logspace import Tensor, log_complement, split
from ._functions.polynomial import polynomial
from ._machinery.family import Family

_SERIES = [0.0, *(-((-1) ** n) / (n + 1) for n in range(1, 21))]  # 1 − log(1 + y) / y


def _log_cumhaz(t: Tensor, theta: Tensor) -> Tensor:
    """H = theta y + y − log(1 + y), where y = theta t / (1 + theta)."""
    log_y = pt.log(t) + pt.log(theta) - pt.log1p(theta)
    rest = split(
        pt.exp(log_y), 0.125, lambda y: polynomial(_SERIES, y), lambda y: 1 - pt.log1p(y) / y
    )
    return log_y + pt.log(theta + rest)


class Lindley(Family):
    """R = (1 + theta t / (1 + theta)) exp(−theta t).

    The family has no time scale, so a fit depends on the unit of time.
    """

    params = ("theta",)
    time_powers = {}

    @staticmethod
    def logsf(t: Tensor, theta: Tensor) -> Tensor:
        return -pt.exp(_log_cumhaz(t, theta))

    @staticmethod
    def logcdf(t: Tensor, theta: Tensor) -> Tensor:
        return log_complement(_log_cumhaz(t, theta))

    @staticmethod
    def loghazard(t: Tensor, theta: Tensor) -> Tensor:
        return pt.log(theta) - pt.log1p(1 / (theta * (1 + t)))

    @staticmethod
    def logmean(theta: Tensor) -> Tensor:
        return pt.log1p(1 / (1 + theta)) - pt.log(theta)
