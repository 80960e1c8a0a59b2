"""A family whose further parameters are the makings of some terms with unknowns.

The kernels know only a linear map to a family's parameters. So that map hands each coefficient,
unknown and input over as it is, and the family adds the terms up. PyTensor then differentiates them
with the rest of its formulas.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, reduce
from itertools import pairwise
from typing import Any

import numpy as np
import pytensor.tensor as pt

from estimators.numerics import Array

from ...families._machinery.domains import REAL, Domain
from ...families._makers.assembly import new_family, numbered
from ...families._makers.discrete import made_discrete
from ..formulas.law_term import ScaledTerm, library_for, worked_out

# What each formula comes to for a unit that never fails, and for one that fails at once.
_AT_EXTREMES = {
    "logsf": (0.0, -np.inf),
    "logcdf": (-np.inf, 0.0),
    "logpdf": (-np.inf, -np.inf),
    "quantile": (np.inf, 0.0),
    "logmean": (np.inf, -np.inf),
}


@dataclass(frozen=True)
class Addition:
    """A term that is added to the coordinate of a family's ``parameter``, which is an index.

    Its own parameters are its coefficient if it has one, its unknowns, and then its inputs.

    Attributes
    ----------
    unknown_domains : the ranges of its unknowns.
    lengthens : 1 if lives grow without end as that coordinate rises, −1 if as it falls, or else 0.
    """

    scaled: ScaledTerm
    parameter: int
    unknown_domains: tuple[Domain, ...]
    lengthens: int

    @property
    def domains(self) -> list[Domain]:
        term = self.scaled.term
        return [*[REAL] * (not term.is_offset), *self.unknown_domains, *[REAL] * len(term.inputs)]

    def amounts(self, params: Sequence[Any]) -> tuple[Any, Any]:
        """What it adds, from its own parameters, which are arrays or symbols.

        Returns
        -------
        exact : the amount, which is infinite below a fatigue limit.
        finite : the same where that is finite. It is never infinite, and nor are its slopes.
        """
        term, where = self.scaled.term, library_for(*params).where
        coefficient = np.float64(1) if term.is_offset else params[0]
        values = dict(
            zip((*term.unknowns, *term.inputs), params[not term.is_offset :], strict=True)
        )
        as_written = worked_out(term.law, values)
        exact = coefficient * self.scaled.scaled(as_written, values)
        if not term.gaps:
            return exact, exact
        is_infinite = abs(as_written) >= np.inf
        for name, tested in term.reference(0).items():
            values[name] = where(is_infinite, tested, values[name])
        return exact, coefficient * self.scaled.scaled(worked_out(term.smooth, values), values)

    def amount_at(self, coordinates: Array) -> Array:
        """The exact amount, from the coordinates (..., parameter) of its own parameters."""
        columns = zip(self.domains, np.moveaxis(coordinates, -1, 0), strict=True)
        return np.asarray(self.amounts([domain.value(x) for domain, x in columns])[0])


def shared_out(additions: Sequence[Addition], params: Sequence[Any]) -> list[Sequence[Any]]:
    """From the further parameters of a family, those of each addition."""
    ends = np.cumsum([0, *(len(own.domains) for own in additions)])
    return [params[start:end] for start, end in pairwise(ends)]


@cache
def with_additions(base: Any, additions: tuple[Addition, ...]) -> Any:
    """The base's parameters keep their places. Those of each addition follow in turn."""
    if rounded := made_discrete(lambda inner: with_additions(inner, additions), [base]):
        return rounded
    size = len(base.params)
    domains = [domain for own in additions for domain in own.domains]
    names = numbered(base.params, (f"of_law_{index}" for index in range(len(domains))))

    def of_base(params: Sequence[Any]) -> tuple[list[Any], list[Any]]:
        """The base's parameters, and for each term with a gap, how much it lengthens lives."""
        moved, lengthenings = list(params[:size]), []
        for addition, own in zip(additions, shared_out(additions, params[size:]), strict=True):
            exact, amount = addition.amounts(own)
            if addition.scaled.term.gaps and addition.lengthens:
                lengthenings.append(np.float64(addition.lengthens) * exact)
            elif addition.scaled.term.gaps:  # an infinite shape means nothing
                amount = pt.switch(abs(exact) < np.inf, amount, np.nan)
            domain = base._domain(base.params[addition.parameter])
            moved[addition.parameter] = _moved(domain, moved[addition.parameter], amount)
        return moved, lengthenings

    def extended(key: str) -> Any:
        leading, (if_never, if_at_once) = len(base._leading(key)), _AT_EXTREMES[key]

        def formula(*arguments: Any) -> Any:
            params, lengthenings = of_base(arguments[leading:])
            value = getattr(base, key)(*arguments[:leading], *params)
            if not lengthenings:
                return value
            value = pt.switch(
                reduce(pt.minimum, lengthenings) > -np.inf, value, np.float64(if_at_once)
            )
            return pt.switch(
                reduce(pt.maximum, lengthenings) >= np.inf, np.float64(if_never), value
            )

        return formula

    def span(*params: Any) -> list[Any]:
        return list(base._traits.span(*of_base(params)[0]))

    traits = base._traits.extended(len(names))
    may_never_fail = any(own.scaled.term.gaps and own.lengthens for own in additions)
    closed_forms = sorted({"quantile", "logmean"}.intersection(base._declared))
    return new_family(
        base.__name__,
        f"{base.__name__}, on {', '.join(own.scaled.term.text for own in additions)}.",
        [base],
        {key: extended(key) for key in ("logsf", "logcdf", "logpdf", *closed_forms)},
        __module__=base.__module__,
        params=(*base.params, *names),
        domains={**base.domains, **dict(zip(names, domains, strict=True))},
        _traits=replace(
            traits,
            span=traits.span and span,
            starts_at=(),
            ends_at=(),
            defective=traits.defective or may_never_fail,
        ),
    )


def _moved(domain: Domain, value: Any, amount: Any) -> Any:
    """A parameter's value, once an amount has been added to its coordinate."""
    if domain.is_logged:
        return value * pt.exp(amount)
    return domain.value(domain.coordinate(value) + amount)
