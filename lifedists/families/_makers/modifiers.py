"""Families with a threshold, with a share that never fails, or with a transmuted distribution."""

from dataclasses import replace

import numpy as np
import pytensor.tensor as pt

from estimators.numerics import Array

from .._functions.logspace import LOG_2, Tensor, log1mexp, log_add, log_or_least, log_tail
from .._machinery.family import Family, Formula
from .._machinery.time_scale import time_powers
from .._machinery.traits import Default, Fitter, Lives
from .assembly import SCALE, SHAPE, Together, generator, new_family, numbered
from .discrete import made_discrete, refuse_discrete


def _with(points: Array, coordinate: float) -> Array:
    return np.pad(points, ((0, 0), (0, 1)), constant_values=coordinate)


@generator
def shifted(base: type[Family]) -> type[Family]:
    """The family of threshold + T, with the parameters of T's family and then ``threshold``.

    No unit fails before the threshold, which is 0 or more.
    """
    refuse_discrete("shifted", base)
    (name,), inner = numbered(base.params, ["threshold"]), Together([base])

    def later(key: str) -> Formula:
        return lambda t, *params: getattr(base, key)(t - params[-1], *params[:-1])

    def guess(lives: Lives, fit: Fitter) -> Array:
        first, points = lives.first_failure, []
        spread = np.ptp(lives.time[lives.time >= first]) or first
        for gap in {*(first * np.array([0.9, 0.5, 0.1])), *(spread * np.array([0.02, 0.2, 1.0]))}:
            if gap < first:
                rest = lives._replace(time=lives.time - (first - gap))
                points.append(_with(fit(base, rest.where(rest.time > 0)), np.log(first - gap)))
        return np.vstack(points)

    formulas = {key: later(key) for key in ("logsf", "logcdf", "logpdf", "loghazard")}
    if "quantile" in base._declared:
        formulas["quantile"] = lambda *x: x[-1] + base.quantile(*x[:-1])
    if "logmean" in base._declared:
        formulas["logmean"] = lambda *x: log_add(pt.log(x[-1]), base.logmean(*x[:-1]))
    traits = inner.traits(
        span=lambda *params: [params[-1] + time for time in inner.spans(params)[0]],
        starts_at=(*base._traits.starts_at, name),
        defective=base._traits.defective,
        defaults={name: SCALE},
        guess=guess,
    )
    return new_family(
        f"Shifted{base.__name__}",
        f"F(t) = G(t − {name}), where G is {base.__name__}.",
        [base],
        formulas,
        params=(*base.params, name),
        domains={**base.domains, name: "nonnegative"},
        time_powers=time_powers(base) and {**time_powers(base), name: 1},
        support=(name, None),
        _traits=traits,
    )


@generator
def cured(base: type[Family]) -> type[Family]:
    """The family F = (1 − cured) G, with the parameters of G and then ``cured``.

    That is the share of the units that never fail, so the mean life and late quantiles are inf.
    """
    if rounded := made_discrete(cured, [base]):
        return rounded
    (name,), traits = numbered(base.params, ["cured"]), base._traits

    def logcdf(t: Tensor, *params: Tensor) -> Tensor:
        return pt.log1p(-params[-1]) + base.logcdf(t, *params[:-1])

    def logsf(t: Tensor, *params: Tensor) -> Tensor:
        *inner, share = params
        alive = log_add(pt.log(share), pt.log1p(-share) + base.logsf(t, *inner))
        return log_tail(alive, logcdf(t, *params))

    def quantile(logcdf: Tensor, logsf: Tensor, *params: Tensor) -> Tensor:
        *inner, share = params
        never = logsf <= pt.log(share)
        low = pt.switch(never, -LOG_2, logcdf - pt.log1p(-share))
        excess = logsf + log1mexp(pt.switch(never, -1.0, pt.log(share) - logsf))
        high = log_tail(excess - pt.log1p(-share), low)
        return pt.switch(never, np.inf, base.quantile(low, pt.switch(never, low, high), *inner))

    def guess(lives: Lives, fit: Fitter) -> Array:
        odds = (lives.units[~lives.failed].sum() + 0.5) / (lives.units[lives.failed].sum() + 0.5)
        early = fit(base, lives.where(lives.failed) if lives.failed.any() else lives)
        points = [_with(early, np.log(odds) - less) for less in (0, 1)]
        return np.vstack([*points, _with(fit(base, lives), min(np.log(odds), 0) - 2)])

    formulas: dict[str, Formula] = {
        "logsf": logsf,
        "logcdf": logcdf,
        "logpdf": lambda t, *x: pt.log1p(-x[-1]) + base.logpdf(t, *x[:-1]),
        **({"quantile": quantile} if "quantile" in base._declared else {}),
    }
    # Wider than a shape's prior, since a few bad units in a thousand are common.
    defaults = {**traits.defaults, name: Default(0.0, 0.0, 2.5, shift=0.5, slack=0.5)}
    return new_family(
        f"Cured{base.__name__}",
        f"F = (1 − {name}) G, where G is {base.__name__}.",
        [base],
        formulas,
        params=(*base.params, name),
        domains={**base.domains, name: (0, 1)},
        time_powers=time_powers(base),
        _traits=replace(
            traits.extended(1), defective=True, ends_at=(), defaults=defaults, guess=guess
        ),
    )


@generator
def transmuted(base: type[Family]) -> type[Family]:
    """The family F = (1 + lam) G − lam G², with the parameters of G and then ``lam`` in [−1, 1]."""
    if rounded := made_discrete(transmuted, [base]):
        return rounded
    (name,) = numbered(base.params, ["lam"])

    def blend(t: Tensor, params: tuple[Tensor, ...], late: float, early: float) -> Tensor:
        """log((1 + late lam) G + (1 + early lam) (1 − G)), in which nothing cancels."""
        *inner, lam = params
        failed = log_or_least(1 + late * lam) + base.logcdf(t, *inner)
        return log_add(failed, log_or_least(1 + early * lam) + base.logsf(t, *inner))

    def lower(t: Tensor, *params: Tensor) -> Tensor:
        return base.logcdf(t, *params[:-1]) + blend(t, params, 0, 1)

    def upper(t: Tensor, *params: Tensor) -> Tensor:
        return base.logsf(t, *params[:-1]) + blend(t, params, -1, 0)

    def quantile(logcdf: Tensor, logsf: Tensor, *params: Tensor) -> Tensor:
        def root(logp: Tensor, lam: Tensor) -> Tensor:
            square = pt.maximum((1 + lam) ** 2 - 4 * lam * pt.exp(logp), 0.0)
            return LOG_2 + logp - pt.log(1 + lam + pt.sqrt(square))

        low, high = root(logcdf, params[-1]), root(logsf, -params[-1])
        return base.quantile(log_tail(low, high), log_tail(high, low), *params[:-1])

    formulas: dict[str, Formula] = {
        "logcdf": lambda *x: log_tail(lower(*x), upper(*x)),
        "logsf": lambda *x: log_tail(upper(*x), lower(*x)),
        "logpdf": lambda t, *x: base.logpdf(t, *x[:-1]) + blend(t, x, -1, 1),
        **({"quantile": quantile} if "quantile" in base._declared else {}),
    }
    return new_family(
        f"Transmuted{base.__name__}",
        f"F = (1 + {name}) G − {name} G², where G is {base.__name__}.",
        [base],
        formulas,
        params=(*base.params, name),
        domains={**base.domains, name: (-1, 1)},
        time_powers=time_powers(base),
        _traits=replace(base._traits.extended(1), defaults={**base._traits.defaults, name: SHAPE}),
    )
