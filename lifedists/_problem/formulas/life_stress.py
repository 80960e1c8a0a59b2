"""The life-stress terms of a formula."""

from typing import Any

import numpy as np
from scipy.constants import physical_constants, zero_Celsius

from estimators.numerics import Array

from ..._data.columns import reject
from ..._errors import DataError

BOLTZMANN = physical_constants["Boltzmann constant in eV/K"][0]


def arrhenius(temperature: Any, unit: str = "C") -> Array:
    """1 / kT, whose coefficient is an activation energy in eV."""
    if unit not in ("C", "K"):
        raise DataError(f"the unit of temperature is {unit!r}; choose from 'C', 'K'")
    kelvin = np.asarray(temperature, dtype=float) + zero_Celsius * (unit == "C")
    name = getattr(temperature, "name", "the temperature")
    reject(kelvin <= 0, lambda i: f"{name} is at or below absolute zero")
    return 1 / (BOLTZMANN * kelvin)


def eyring(temperature: Any, unit: str = "C") -> Array:
    """The part of Eyring's law that has a coefficient. The rest is ``eyring_offset``."""
    return arrhenius(temperature, unit)


def eyring_offset(term: Array) -> Array:
    """From the value of ``eyring``, the part of the law that has no coefficient: -log T."""
    return np.log(BOLTZMANN * term)


def inverse_power(stress: Any) -> Array:
    """-log(stress), whose coefficient is the power by which life falls."""
    values, name = np.asarray(stress, dtype=float), getattr(stress, "name", "the stress")
    reject(values <= 0, lambda i: f"{name} is {values.flat[i]:g}; inverse_power needs it positive")
    return -np.log(values)
