"""A model as its user describes it, with each argument brought to one form."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._data import Data
from .._data.labels import label_of
from .._data.several import as_samples
from ..families import get as family_named
from ..families._registry import unplaced
from ..priors._carried import Carried
from ..priors._general import default_version
from .degradation import Degradation
from .degradation.placing import placed
from .degradation.text import names_a_degradation, read_degradation
from .effects.none import TRUNCATIONS
from .formulas.unknowns import Ranges, checked_ranges
from .observations import LIKELIHOOD, MINIMAL, NO_DATA, REPAIRS, SPACINGS, Reading

NEEDS_CAUSES = (
    "dependence= joins competing causes; give a family for each cause, as in "
    '{"wear": "weibull", "surge": "exponential"}'
)


@dataclass(frozen=True)
class Specification:
    """A model as its user described it, and what has been settled since.

    Attributes
    ----------
    likelihood : "likelihood"; "spacings" for their product in its place; or "none" for
        the prior alone.
    scored : whether it has the scores of a known batch.
    constants : values for the constants that the prior leaves open, in their order.
    prior_at : the covariates at which the user's priors hold, if that is not at zero.
    centres_hazard : False for a model under the first default, whose approximations expand in the
        parameters of the baseline hazard.
    repair, truncation, unknown, dependence : as for ``Model``; None if they were not given.
    coded_by : the earlier data that set the levels, knots and centres of the formulas, if any.
    """

    family: Any
    data: Any
    prior: Any = None
    fixed: Mapping[str, float] | None = None
    formula: str | Mapping[str, str] | None = None
    shared: Sequence[str] = ()
    likelihood: str = "likelihood"
    scored: bool = False
    constants: Sequence[float] = ()
    prior_at: Mapping[str, Any] | None = None
    centres_hazard: bool = True
    coded_by: Any = None
    repair: str | None = None
    truncation: str | None = None
    unknown: Ranges | None = None
    dependence: str | None = None

    def with_wear_placed(self) -> "Specification":
        """With any model of degradation placed at the readings, or where an earlier test put it."""
        family = self.family
        if isinstance(self.prior, Carried) and isinstance(family, Degradation):
            family = self.prior.first.family if family.is_like(self.prior.first.family) else family
        family, data = placed(family, self.data, self.fixed, self.prior)
        return self if data is self.data else replace(self, family=family, data=data)

    @property
    def reading(self) -> Reading:
        return Reading(self.likelihood, self.repair or MINIMAL)


def samples_for(family: Any, data: Any) -> Any:
    """A sample or a dict of them, from any form that ``Model`` takes."""
    return as_samples(_with_zeros(family, data))


def _with_zeros(family: Any, data: Any) -> Any:
    """A plain sequence of counts may hold zeros, which ``Data`` itself refuses as lifetimes."""
    if isinstance(data, Mapping):
        return {
            key: _with_zeros(family.get(label_of(key)) if isinstance(family, dict) else family, own)
            for key, own in data.items()
        }
    is_discrete = isinstance(family, type) and family._traits.is_discrete  # type: ignore[attr-defined]
    if is_discrete and np.ndim(data) == 1 and np.any(np.asarray(data) == 0):
        return Data.discrete(data)
    return data


def _with_knots(family: Any, data: Any, label: str | None = None) -> Any:
    """The family, or the dict of them. A spline gets its knots from its own sample or cause."""
    if isinstance(family, dict):
        return {own: _with_knots(one, data, own) for own, one in family.items()}
    if not (spline := unplaced(family)):
        return family
    samples = list(data.values()) if isinstance(data, dict) else [data]
    cause = label
    if isinstance(data, dict) and label in data:
        samples, cause = [data[label]], None
    if samples[0]._stands_in:
        return family_named(family)  # which says why there are no knots
    times, counts = [], []
    for sample in samples:
        has_failed = (sample.upper < np.inf) & (sample._weight > 0)
        if cause is not None and sample.cause is not None:
            has_failed &= sample.cause == cause
        # An interval stands at its middle.
        times.append((sample.lower[has_failed] + sample.upper[has_failed]) / 2)
        counts.append(sample.count[has_failed])
    return spline.placed_at(np.concatenate(times), np.concatenate(counts))


def family_given(given: Any) -> Any:
    """A family or a model of degradation, from itself or from its name."""
    if names_a_degradation(given):
        return read_degradation(given)
    return given if isinstance(given, Degradation) else family_named(given)


def _no_data(family: Any, repair: Any) -> Data:
    """One row stands in, for the model to be built on."""
    if isinstance(family, Degradation):
        data = Data.readings([1.0, 2.0], [0.0, 0.0], id=["1", "1"])
    else:
        data = (Data if repair is None else Data.repairs)([1.0], [0])
    data._stands_in = True
    return data


def check_choices(repair: Any, truncation: Any) -> None:
    given = ("repair", repair, REPAIRS), ("truncation", truncation, TRUNCATIONS)
    for name, value, choices in given:
        if value is not None and not (isinstance(value, str) and value in choices):
            raise ValueError(f"{name} is {value!r}; choose from {', '.join(choices)}")


def specify(
    family: Any,
    data: Any,
    prior: Any,
    fixed: Any,
    formula: Any,
    shared: Any,
    likelihood: Any = "likelihood",
    prior_at: Any = None,
    repair: Any = None,
    truncation: Any = None,
    unknown: Any = None,
    dependence: Any = None,
) -> Specification:
    """From the arguments of ``Model``, in any of the forms that it takes."""
    if isinstance(family, Mapping):
        family = {
            label_of(label): unplaced(own) or family_given(own) for label, own in family.items()
        }
    else:
        family = unplaced(family) or family_given(family)
    if isinstance(formula, Mapping):
        formula = dict(formula) or None
    shared = (shared,) if isinstance(shared, str) else tuple(shared or ())
    if likelihood not in (LIKELIHOOD, SPACINGS):
        raise ValueError(f"likelihood is {likelihood!r}; choose from {LIKELIHOOD}, {SPACINGS}")
    check_choices(repair, truncation)
    if dependence is not None and not isinstance(family, Mapping):
        raise ValueError(NEEDS_CAUSES)
    if data is None:
        data, likelihood = _no_data(family, repair), NO_DATA
    if prior_at is not None and not hasattr(prior_at, "items"):
        raise TypeError(f"prior_at must be a dict such as {{'celsius': 10}}, not {prior_at!r}")
    samples = samples_for(family, data)
    condition = None if prior_at is None else dict(prior_at.items())
    return Specification(
        _with_knots(family, prior.first.data if isinstance(prior, Carried) else samples),
        samples,
        prior,
        fixed,
        formula,
        shared,
        likelihood,
        prior_at=condition,
        centres_hazard=default_version(prior) > 1,
        repair=repair,
        truncation=truncation,
        unknown=checked_ranges(unknown),
        dependence=dependence,
    )
