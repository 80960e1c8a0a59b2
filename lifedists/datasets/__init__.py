"""Published data sets, each with its source.

>>> load("electronic_components")
<Data: 30 units: 20 failed, 10 still running (Type II; time in months)>
"""

from importlib.resources import files

import numpy as np

from .._data import Data

__all__ = ["load", "names"]

_SOURCES = {
    "air_conditioning": (
        "hours",
        "Times between failures of the air conditioning of Boeing 720 aircraft. "
        "Proschan (1963), Technometrics 5, 375-383, as tabulated by Sayed, Elsherpieny and "
        "El-Fahham.",
    ),
    "carbon_fibres": (
        None,
        "Breaking stress of 100 carbon fibres. Nichols and Padgett (2006), Quality and "
        "Reliability Engineering International 22, 141-151, as listed by Rastogi and "
        "Oguntunde (2018).",
    ),
    "electronic_components": (
        "months",
        "The first 20 failures among 30 electronic components. Wingo (1983), Biometrical "
        "Journal 25, as listed by Kim (2007).",
    ),
    "glass_fibres": (
        None,
        "Strength of 63 glass fibres, measured at the National Physical Laboratory. Smith and "
        "Naylor (1987), Applied Statistics 36, 358-369, as listed by Rastogi and "
        "Oguntunde (2018).",
    ),
}


def names() -> list[str]:
    """The names of the shipped data sets."""
    return list(_SOURCES)


def load(name: str) -> Data:
    """A shipped data set; its ``source`` says what it is and whom to credit."""
    if name not in _SOURCES:
        raise ValueError(f"unknown data set {name!r}; choose from {', '.join(_SOURCES)}")
    unit, source = _SOURCES[name]
    with (files(__name__) / f"{name}.csv").open() as file:
        table = np.genfromtxt(file, delimiter=",", names=True)
    if name == "electronic_components":
        data = Data.type2(table["time"][table["event"] == 1], table["count"].sum(), unit=unit)
    else:
        data = Data(table["time"], unit=unit)
    data.source = source
    return data
