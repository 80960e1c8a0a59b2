"""The work on measurements of wear, in the form of ``work``.

The design is that of Meeker and Escobar's lasers: each unit is read 17 times in 4,000 hours, and
has failed at 10. Time is in thousands of hours, which suits every contender's scaling.
"""

from typing import Any, NamedTuple

import numpy as np

from .work import Priors, as_prior, as_variables, correlated_effects, sampled_by_pymc

LIMIT = 10.0
TIMES = np.linspace(0, 4, 17)


class Readings(NamedTuple):
    """A row for each reading, with its value under each of three kinds of wear."""

    time: Any
    unit: Any
    line: Any
    curve: Any
    steps: Any


def sample(n: int, seed: int, _: int = 0) -> Readings:
    """Of ``n`` units."""
    rng = np.random.default_rng(seed)
    first, second = rng.standard_normal((2, n, 1))
    noise = rng.normal(0, 0.18, (n, len(TIMES)))
    line = 0.2 * first + (2 + 0.45 * second) * TIMES + noise
    curve = (2 + 0.2 * first) * np.exp((0.3 + 0.04 * second) * TIMES) + noise
    steps = rng.gamma(7, 0.07, noise.shape) * (TIMES > 0)
    unit = np.repeat(np.arange(n), len(TIMES))
    return Readings(np.tile(TIMES, n), unit, line.ravel(), curve.ravel(), steps.cumsum(1).ravel())


def _b10(model: Any, *readings: Any) -> list[float]:
    import lifedists as ld

    return [ld.Model(model, ld.Data.readings(*readings)).mle().estimate("B10").value]


def line(data: Readings) -> list[float]:
    import lifedists as ld

    path = ld.degradation.path("start + slope * time", LIMIT, ["start", "slope"])
    return _b10(path, data.time, data.line, data.unit)


def curve(data: Readings) -> list[float]:
    import lifedists as ld

    path = ld.degradation.path("start * exp(growth * time)", LIMIT, ["start", "growth"])
    return _b10(path, data.time, data.curve, data.unit)


def _induced_b10(data: Readings, values: Any, path: str, method: str) -> list[float]:
    """Of the life that random paths imply, and not of a Weibull fitted to extrapolated lives."""
    from surpyval.degradation import DegradationAnalysis

    fit = DegradationAnalysis.fit(
        data.time, values, data.unit, LIMIT, path=path, population_method=method
    )
    return [float(fit.induced_life(random_state=1).qf(0.1))]


def line_reml(data: Readings) -> list[float]:
    return _induced_b10(data, data.line, "linear", "reml")


def line_moments(data: Readings) -> list[float]:
    return _induced_b10(data, data.line, "linear", "moments")


def curve_reml(data: Readings) -> list[float]:
    return _induced_b10(data, data.curve, "exponential", "reml")


def curve_moments(data: Readings) -> list[float]:
    return _induced_b10(data, data.curve, "exponential", "moments")


def wiener(data: Readings) -> list[float]:
    import lifedists as ld

    return _b10(ld.degradation.wiener(LIMIT), data.time, data.steps, data.unit)


def wiener_surpyval(data: Readings) -> list[float]:
    from surpyval.degradation import WienerProcess

    return [float(WienerProcess.fit(data.time, data.steps, data.unit, LIMIT).qf(0.1))]


def gamma(data: Readings) -> list[float]:
    import lifedists as ld

    return _b10(ld.degradation.gamma(LIMIT), data.time, data.steps, data.unit)


def gamma_surpyval(data: Readings) -> list[float]:
    from surpyval.degradation import GammaProcess

    return [float(GammaProcess.fit(data.time, data.steps, data.unit, LIMIT).qf(0.1))]


def destructive(data: Readings) -> list[float]:
    """Each reading is taken to be of another unit."""
    import lifedists as ld

    return _b10(ld.degradation.path("start + slope * time", LIMIT), data.time, data.line)


def destructive_surpyval(data: Readings) -> list[float]:
    from surpyval.degradation import DestructiveDegradation

    fit = DestructiveDegradation.fit(data.time, data.line, LIMIT, distribution="Normal")
    return [float(fit.qf(0.1))]


def _laser_priors() -> Priors:
    import pymc as pm

    return {
        "start": (pm.Normal, 0, 2),
        "slope": (pm.Normal, 0, 5),
        "sd(start)": (pm.HalfNormal, 1),
        "sd(slope)": (pm.HalfNormal, 1),
        "cor(start, slope)": (pm.Uniform, -1, 1),
        "sigma": (pm.HalfNormal, 1),
    }


def lasers(data: Readings) -> Any:
    import lifedists as ld

    path = ld.degradation.path("start + slope * time", LIMIT, ["start", "slope"])
    prior = as_prior(_laser_priors())
    model = ld.Model(path, ld.Data.readings(data.time, data.line, data.unit), prior)
    return model.posterior("nuts", seed=1, progress=False).idata


def lasers_pymc(data: Readings) -> Any:
    """Centred, which is the faster form where the readings say much of each unit."""
    import pymc as pm

    with pm.Model():
        *population, sigma = as_variables(_laser_priors())
        start, slope = correlated_effects(*population, data.unit[-1] + 1, centred=True)
        path = start[data.unit] + slope[data.unit] * data.time
        pm.Normal("reading", path, sigma, observed=data.line)
        return sampled_by_pymc()
