"""Priors from PyMC distributions, from a joint log-density, and from several parts."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import pytensor.tensor as pt

from estimators.numerics import Variables, function_name

from ..families._machinery.family import as_double
from ._base import (
    E_BAYES,
    EMPIRICAL_BAYES,
    HIERARCHICAL,
    Factor,
    Parameters,
    Prior,
    Tensor,
    Unknowns,
)
from ._default import LATEST_DEFAULT, default
from ._distribution import distribution_factor, spell
from ._hyperpriors import open_constants, open_factors
from ._quantities import is_quantity, quantity_factors


@dataclass(frozen=True, repr=False)
class _Distributions(Prior):
    distributions: Mapping[str, Any]
    reading: str = HIERARCHICAL

    def __repr__(self) -> str:
        return "; ".join(f"{name} ~ {spell(dist)}" for name, dist in self.distributions.items())

    def _factors(self, unknowns: Unknowns) -> list[Factor]:
        of_life = {k: x for k, x in self.distributions.items() if is_quantity(unknowns, k)}
        if vague := [name for name, x in of_life.items() if open_constants(x)]:
            raise ValueError(f"the prior of {vague[0]} needs numbers as its constants")
        own = {name: x for name, x in self.distributions.items() if name not in of_life}
        distributions = unknowns.by_parameter(own, "prior")
        nested = {name: x for name, x in distributions.items() if open_constants(x)}
        plain = [item for item in distributions.items() if item[0] not in nested]
        factors = [distribution_factor(unknowns, *item) for item in plain]
        factors += open_factors(unknowns, nested, self.reading)
        return factors + quantity_factors(unknowns, of_life, factors)


def _with_open_constants(reading: str, distributions: Any) -> Prior:
    if not (
        isinstance(distributions, Mapping) and any(map(open_constants, distributions.values()))
    ):
        raise ValueError(
            f"{reading} needs a dict of distributions with another in place of some constant, as "
            'in {"rate": pm.Gamma.dist(2, pm.Uniform.dist(0, 50))}'
        )
    return _Distributions(dict(distributions), reading)


def hierarchical(distributions: Mapping[str, Any]) -> Prior:
    """A prior whose constants have distributions of their own, which the data update.

    Write each as a PyMC distribution in the constant's place, as in
    ``{"rate": pm.Gamma.dist(2, pm.Uniform.dist(0, 50))}``. The plain dict means the same.
    """
    return _with_open_constants(HIERARCHICAL, distributions)


def e_bayes(distributions: Mapping[str, Any]) -> Prior:
    """As :func:`hierarchical`, but each Bayes *estimate* is averaged over the constants.

    The data have no say in that average. The ends of an interval are averaged likewise.
    """
    return _with_open_constants(E_BAYES, distributions)


def empirical_bayes(distributions: Mapping[str, Any]) -> Prior:
    """As :func:`hierarchical`, but the constants are those of the greatest marginal likelihood.

    A constant's distribution gives only its range; ``pm.HalfFlat.dist()`` allows any positive one.
    """
    return _with_open_constants(EMPIRICAL_BAYES, distributions)


@dataclass(frozen=True)
class _Joint(Prior):
    function: Callable[[Parameters], Tensor]

    def _factors(self, unknowns: Unknowns) -> list[Factor]:
        def logp(p: Parameters) -> Tensor:
            try:
                value = as_double(self.function(Variables(p)))
            except (TypeError, NotImplementedError) as error:
                raise TypeError(
                    "a joint log-density takes one dict of the parameters and uses "
                    "pytensor.tensor, as in lambda p: -pt.log(p['k']); this one raised: "
                    f"{error}"
                ) from error
            if value.ndim:
                raise ValueError("a joint log-density must return one number; sum its terms")
            return value

        logp({name: pt.dscalar(name) for name in unknowns.params})
        text = (
            f"{', '.join(unknowns.names)} ~ the joint log-density of {function_name(self.function)}"
        )
        return [Factor(unknowns.names, text, logp)]


@dataclass(frozen=True, repr=False)
class _Combined(Prior):
    parts: tuple[Prior, ...]

    def __repr__(self) -> str:
        return "; ".join(map(repr, self.parts))

    def _factors(self, unknowns: Unknowns) -> list[Factor]:
        return [factor for part in self.parts for factor in part._factors(unknowns)]

    @property
    def _default_versions(self) -> set[int]:
        return set().union(*(part._default_versions for part in self.parts))


def combine(*priors: Any) -> Prior:
    """The product of priors on different parameters, such as a published one and a dict."""
    parts: list[Prior] = []
    for part in map(as_prior, priors):
        if part._stands_alone and len(priors) > 1:
            raise ValueError(
                "a prior from a posterior or from the sample covers every parameter, so it "
                "combines with no other"
            )
        if part._stands_alone:
            return part
        last = parts[-1] if parts else None
        # A quantity chooses its parameter among those that its own dict leaves open.
        if (
            isinstance(last, _Distributions)
            and isinstance(part, _Distributions)
            and last.reading == part.reading
            and last.distributions.keys().isdisjoint(part.distributions)
        ):
            parts[-1] = _Distributions({**last.distributions, **part.distributions}, part.reading)
        else:
            parts.append(part)
    return _Combined(tuple(parts))


def as_prior(prior: Any) -> Prior:
    if isinstance(prior, Prior):
        return prior
    if prior is None or isinstance(prior, Mapping):
        return _Distributions(dict(prior or {}))
    if callable(prior):
        return _Joint(prior)
    raise TypeError(
        f"prior is {prior!r}; give a dict of PyMC distributions by parameter, "
        "a joint log-density, or a prior from ld.priors"
    )


def default_version(prior: Any) -> int:
    """The version of the default that serves the parameters which a prior leaves out."""
    versions = as_prior(prior)._default_versions or {LATEST_DEFAULT}
    if len(versions) > 1:
        raise ValueError("the prior asks for two versions of the default; keep one")
    return versions.pop()


def with_default(prior: Any, version: int) -> Prior:
    """The prior over this version of the default, unless it asks for one itself."""
    own = as_prior(prior)
    return own if own._default_versions else _Combined((own, default(version)))
