"""A prior on a quantity such as B10, which stands in for one of the family's parameters.

The quantity and the other parameters are another way to name the same distributions. So the density
of the parameter is that of the quantity, times the quantity's slope in it.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt
from pytensor.graph.replace import graph_replace

from .._kernels.unrolling import NotScalarError
from .._manners.notation import IN_BRACKETS, NOTHING, PERCENTAGE, Mention, mentions_at
from ..families._functions.logspace import log1mexp, softplus
from ..families._machinery.closed_form import on_arrays
from ..families._machinery.compiled import compiled
from ..families._machinery.domains import POSITIVE, Domain
from ..families._machinery.expectation import refuse_discrete
from ..families._machinery.family import as_double
from ..families._machinery.life_graphs import log_mean, log_quantile
from ..families._machinery.powers import split_power
from ..families._machinery.time_scale import time_powers
from ._base import Factor, Parameters, StandIn, Tensor, Unknowns
from ._distribution import distribution_factor

# The quantities that may have a prior, each with what follows its word.
_WORDS = {
    **dict.fromkeys("RFH", IN_BRACKETS),
    "B": PERCENTAGE,
    "median": NOTHING,
    "mean": NOTHING,
}

_NEAR_ONE = 18.0  # in log odds


@dataclass(frozen=True)
class _Life:
    """``letter`` is R, F or H at the time ``number``; B at that share; or M for the mean."""

    family: Any
    letter: str
    number: float

    @property
    def domain(self) -> Domain:
        return Domain(0.0, 1.0) if self.letter in "RF" else POSITIVE

    def coordinate(self, params: Sequence[Tensor]) -> Tensor:
        """The quantity, through the link of its domain."""
        family, number = self.family, as_double(self.number)
        if self.letter == "M":
            return log_mean(family, params)
        if self.letter == "B":
            return log_quantile(family, params, pt.log(number), pt.log1p(-number))
        logsf = family.logsf(number, *params)
        if self.letter == "H":
            return pt.log(-logsf)
        return (logsf - family.logcdf(number, *params)) * (1 if self.letter == "R" else -1)

    def slope(self, params: Sequence[Tensor], x: Tensor) -> Tensor:
        """Of ``coordinate``, in something that the parameters depend on."""
        if self.letter != "B":
            return pytensor.grad(self.coordinate(params), x)
        # By the implicit function theorem, which needs no derivative of a root.
        logsf = self.family.logsf(pt.exp(u := pt.dscalar()), *params)
        by_x, by_u = pytensor.grad(logsf, [x, u])
        return graph_replace(-by_x / by_u, {u: self.coordinate(params)})

    def log_stretch(self, coordinate: Tensor, params: Sequence[Tensor]) -> Tensor:
        """How much longer lives must be than under ``params`` for the quantity to be this."""
        if self.letter in "BM":
            return coordinate - self.coordinate(params)
        if self.letter == "H":
            tails = log1mexp(-pt.exp(coordinate)), -pt.exp(coordinate)
        else:
            odds = coordinate if self.letter == "R" else -coordinate
            tails = -softplus(odds), -softplus(-odds)
        return np.log(self.number) - log_quantile(self.family, params, *tails)


def _mention(unknowns: Unknowns, name: str) -> Mention | None:
    """The quantity that is the whole of a name, if one is."""
    text = name.strip()
    for word, follows in _WORDS.items():
        for mention, end in mentions_at(text, 0, word, follows, unknowns.labels):
            if end == len(text):
                return mention
    return None


def is_quantity(unknowns: Unknowns, name: Any) -> bool:
    taken = {*unknowns.params, *(x.partition("[")[0] for x in unknowns.params)}
    return isinstance(name, str) and name not in taken and _mention(unknowns, name) is not None


def _read(mention: Mention, family: Any) -> _Life:
    if mention.word in ("mean", "median"):
        return _Life(family, "M" if mention.word == "mean" else "B", 0.5)
    try:
        number = float(mention.argument)
    except ValueError:
        number = np.nan
    is_percentile = mention.word == "B"
    if not 0 < number < (100 if is_percentile else np.inf):
        raise ValueError(f"prior: cannot read {mention.text!r}; write it as in B10 or R(1000)")
    return _Life(family, mention.word, number / 100 if is_percentile else number)


class _Alone:
    """A quantity, as ``distribution_factor`` sees a parameter."""

    def __init__(self, domain: Domain) -> None:
        self._domain = domain

    def domain(self, name: str) -> Domain:
        return self._domain


def _replaced(life: _Life, component: Any, open_names: Collection[str], text: str) -> str:
    """The time scale; or else the first parameter that moves the quantity one way."""
    if scales := [name for name in component.powers if name in open_names]:
        return next((name for name in scales if "threshold" not in name), scales[0])
    family = life.family
    x = [pt.dscalar() for _ in family.params]
    graph = life.coordinate(
        [family._domain(p).value(y) for p, y in zip(family.params, x, strict=True)]
    )
    function, line = on_arrays(graph, x), np.linspace(-3, 1, 9)
    for index, name in enumerate(component.names if function else ()):
        if name in open_names and function:
            others = np.array([[-0.5], [0.5]])
            steps = np.diff(function(*(line if i == index else others for i in range(len(x)))))
            if np.all(steps > 0) or np.all(steps < 0):
                return name
    raise ValueError(
        f"prior: {text} must take the place of the time scale of {family.__name__}, which is fixed "
        "or has a prior already; drop one of the two"
    )


def _factor(
    unknowns: Unknowns, mention: Mention, given: Any, component: Any, covered: set[str]
) -> Factor:
    text, family, names = mention.text, component.family, component.names
    refuse_discrete(compiled(family), f"a prior on {text}")
    life = _read(mention, family)
    if family._traits.defective and life.letter in "BM":
        raise ValueError(
            f"prior: {text} may be infinite, since some units of {family.__name__} never fail; put "
            "the prior on R(t) instead"
        )
    name = _replaced(life, component, set(unknowns.names) - covered, text)
    domain, own = unknowns.domain(name), distribution_factor(_Alone(life.domain), text, given)  # type: ignore[arg-type]
    is_scale = list(component.powers) == [name]

    def power(p: Parameters) -> Tensor:
        factor, by = split_power(time_powers(family)[family.params[names.index(name)]])
        return as_double(factor) * (p[component.name_of[by]] if by else 1.0)

    def at(p: Parameters, coordinate: Tensor) -> list[Tensor]:
        return [as_double(domain.value(coordinate) if x == name else p[x]) for x in names]

    def log_slope(p: Parameters) -> Tensor:
        """Of the quantity's linked value, in the parameter's coordinate."""
        if is_scale and life.letter in "BM":
            return -pt.log(abs(power(p)))
        x = pt.dscalar()
        slope = life.slope(at(p, x), x)
        return graph_replace(pt.log(abs(slope)), {x: as_double(domain.coordinate(p[name]))})

    def density(linked: Tensor) -> Tensor:
        if own.coordinate_logp:
            return own.coordinate_logp(linked)

        def plain(x: Tensor) -> Tensor:
            return own.logp({text: life.domain.value(x)}) + life.domain.log_slope(x)

        if not life.domain.is_bounded:
            return plain(linked)
        # A probability this close to 1 has lost its digits, and its density is a power there.
        before, last = plain(as_double(_NEAR_ONE - 1)), plain(as_double(_NEAR_ONE))
        beyond = pt.switch(last > -np.inf, last + (last - before) * (linked - _NEAR_ONE), -np.inf)
        is_near = linked > _NEAR_ONE
        return pt.switch(is_near, beyond, plain(pt.switch(is_near, _NEAR_ONE, linked)))

    def logp(p: Parameters) -> Tensor:
        return density(linked(p)) + log_slope(p) - domain.log_slope(domain.coordinate(p[name]))

    def coordinate(linked: Tensor, p: Parameters) -> Tensor:
        return power(p) * life.log_stretch(linked, at(p, as_double(0)))

    def linked(p: Parameters) -> Tensor:
        return life.coordinate([as_double(p[x]) for x in names])

    ends = np.clip(own.bounds.get(text, (-np.inf, np.inf)), life.domain.low, life.domain.high)
    stand_in = StandIn(
        names, life.domain.coordinate(ends), linked, log_slope, coordinate if is_scale else None
    )
    return Factor(
        (name,),
        f"{own.text}, in place of {name}",
        logp,
        is_scale and own.normalised,
        stand_in=stand_in,
    )


def quantity_factors(
    unknowns: Unknowns, given: Mapping[str, Any], others: Sequence[Factor]
) -> list[Factor]:
    """A plain name serves every sample, as a parameter's does."""
    found, components = (
        list(others),
        dict(zip(unknowns.labels or [""], unknowns.lives, strict=True)),
    )
    for name, value in given.items():
        mention = _mention(unknowns, name)
        assert mention is not None
        text, label = mention.text, mention.label
        if (label and label not in components) or (not label and unknowns.competing):
            choices = ", ".join(f"{text.partition('[')[0]}[{x}]" for x in components if x)
            raise ValueError(
                f"prior: {text} is not that of one cause or sample; choose from "
                f"{choices or text.partition('[')[0]}"
            )
        for own in [label] if label else components:
            covered = {x for factor in found for x in factor.names}
            full = mention if label or not own else mention._replace(text=f"{text}[{own}]")
            try:
                found.append(_factor(unknowns, full, value, components[own], covered))
            except NotScalarError:
                raise ValueError(
                    f"a prior on {text} needs a family whose formulas use no large arrays"
                ) from None
    return found[len(others) :]
