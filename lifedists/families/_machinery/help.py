"""What ``help`` says of each built-in family, after its formula."""

import inspect
from typing import Any

_SCALE = "the time scale; every quantile is proportional to it"
_POWER = "the power of F; the larger, the rarer are early failures"
_SAUNDERS = {"alpha": "the shape; the larger, the wider", "beta": "the time scale"}
_WEIBULL = {"k": "the shape; the hazard falls below 1 and rises above", "scale": _SCALE}
_KUMARASWAMY = {"a": "a power of F; data identify only a × lam", "b": "the power of R"}

_MEANINGS: dict[str, dict[str, str]] = {
    "Weibull": _WEIBULL | {"scale": "the age by which 63.2% have failed"},
    "InverseWeibull": {"k": "the shape; R falls as t^−k", "scale": "the age at which F is 36.8%"},
    "ModifiedInverseWeibull": {
        "alpha": "the larger, the later the failures",
        "beta": "the shape; the larger, the narrower",
        "lam": "the rate at which the late tail is cut off; 0 or more",
    },
    "InverseExponential": {"lam": "the age at which F is 36.8%"},
    "InverseRayleigh": {"lam": "the square of the age at which F is 36.8%"},
    "KumaraswamyInverseExponential": _KUMARASWAMY | {"lam": "the time scale"},
    "KumaraswamyInverseRayleigh": _KUMARASWAMY | {"lam": "the square of the time scale"},
    "BurrXII": {"c": "F starts as t^c", "k": "R falls as t^−ck", "scale": _SCALE},
    "BirnbaumSaunders": _SAUNDERS | {"beta": "the median"},
    "ExponentiatedBirnbaumSaunders": _SAUNDERS | {"a": _POWER},
    "BetaBirnbaumSaunders": _SAUNDERS | {"a": _POWER, "b": "the same for R and late failures"},
    "Exponential": {"rate": "the hazard, which is 1 / the mean life"},
    "Rayleigh": {"scale": "the mode"},
    "Maxwell": {"scale": "the mode, divided by √2"},
    "LogNormal": {
        "mu": "the mean of log t; any number",
        "sigma": "the standard deviation of log t",
    },
    "LogLogistic": {"k": "the shape; the hazard has a peak above 1", "scale": "the median"},
    "Gamma": _WEIBULL | {"scale": "the mean life, divided by k"},
    "GeneralizedGamma": {
        "mu": "the location of log t; any number",
        "sigma": "the spread of log t",
        "Q": "the shape; any number, and log t leans left if it is positive",
    },
    "Gompertz": {"c": "the first hazard, times scale", "scale": "the hazard grows e-fold in this"},
    "SignedGompertz": {
        "growth": "the rise of the log hazard in a time of 1 / rate; any number",
        "rate": "the hazard at age 0",
    },
    "InverseGaussian": {"mu": "the mean life", "lam": "the shape; the variance is mu³ / lam"},
    "Lomax": {"alpha": "the shape; R falls as t^−alpha", "scale": _SCALE},
    "GeneralizedExponential": {"rate": "the hazard at great ages", "a": _POWER},
    "ExponentiatedWeibull": {"k": "the Weibull's shape", "scale": _SCALE, "a": _POWER},
    "Lindley": {"theta": "the hazard at great ages"},
    "Chen": {"lam": "a factor of the hazard", "beta": "the shape"},
    "Pareto": {"alpha": "the shape; R falls as t^−alpha", "scale": "the least possible life"},
    "Kumaraswamy": {"a": "F starts as t^a", "b": "R ends as (1 − t)^b"},
}


def document(family: Any) -> None:
    """Add the parameters and an example to a family's docstring."""
    name = family.__name__
    values = ", ".join(f"{param}=2.0" for param in family.params)
    lines = [
        inspect.cleandoc(family.__doc__),
        "\nParameters\n----------",
        *(f"{param} : {_MEANINGS[name][param]}." for param in family.params),
        "\nExamples\n--------",
        f">>> lifetimes = pm.draw(ld.{name}.dist({values}), 50, random_seed=1)",
        f'>>> b10 = ld.Model(ld.{name}, lifetimes).mle().estimate("B10")',
    ]
    family.__doc__ = "\n".join(lines)
