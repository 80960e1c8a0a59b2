"""What differs when the models to be ranked are those of readings of wear."""

from collections.abc import Mapping
from typing import Any

from .._errors import DataError
from .._problem.degradation import Degradation
from .._problem.specification import family_given
from .._problem.wear import explained_readings
from .._results.fit import Fit


def only_for_lifetimes(option: str) -> ValueError:
    """The refusal of an option that readings of wear cannot take."""
    return ValueError(
        f"{option} is for lifetimes, and these data are readings of wear; drop it, and test each "
        "fit with its check()"
    )


def chosen_degradations(models: Any, extended: bool) -> dict[Any, str]:
    """Each model that is to be ranked, with its name in the table."""
    if extended:
        raise only_for_lifetimes("extended")
    asked = [models] if isinstance(models, str | Degradation | type) else list(models or ())
    chosen: dict[Any, str] = {}
    for given in asked:
        model = family_given(given)
        name = given.strip() if isinstance(given, str) else model.__name__
        is_taken = model not in chosen and name in chosen.values()
        chosen[model] = f"{name} ({len(chosen) + 1})" if is_taken else name
    if not (chosen and all(isinstance(model, Degradation) for model in chosen)):
        raise ValueError(
            "these data are readings of wear, so name the models of degradation to rank, such as "
            '"wiener(limit=10)" and "path(\'slope * time\', limit=10, random=slope)"'
        )
    return chosen


def check_comparable(fits: Mapping[str, Fit]) -> None:
    """Raises DataError unless their likelihoods are of the same readings."""
    by_count = {explained_readings(fit._problem): name for name, fit in fits.items()}
    if len(by_count) > 1:
        most, least = max(by_count), min(by_count)
        raise DataError(
            f"{by_count[most]} explains all {most:,} readings, but {by_count[least]} takes the "
            f"{most - least:,} at time 0 as given, so their criteria cannot be compared; rank the "
            "paths and the processes apart, or leave out the readings at time 0 and give each "
            "process its start="
        )
