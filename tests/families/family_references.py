"""Each family's two tails from its textbook definition, in mpmath, and its twin in SciPy."""

from functools import cache
from itertools import combinations

import mpmath as mp
import numpy as np
from mpmath.calculus.quadrature import GaussLegendre
from scipy import stats

DIGITS = 130


def from_cumhaz(h):
    return -mp.expm1(-h), mp.exp(-h)


def neg_log(p, q):
    return -mp.log(p) if p < q else -mp.log1p(-q)


def normal(v):
    return mp.ncdf(v), mp.ncdf(-v)


def exponentiated(tails, a):
    return from_cumhaz(a * neg_log(*tails))[::-1]


def kumaraswamy(tails, a, b):
    return exponentiated(exponentiated(tails, a)[::-1], b)[::-1]


def beta(tails, a, b):
    if tails[0] > tails[1]:
        return beta(tails[::-1], b, a)[::-1]
    low = mp.betainc(a, b, 0, tails[0], regularized=True)
    return low, 1 - low


def marshall_olkin(tails, a):
    total = tails[0] + a * tails[1]
    return tails[0] / total, a * tails[1] / total


def gamma(x, k):
    if x < k + 60:
        low = x**k * mp.exp(-x) / mp.gamma(k + 1) * mp.hyp1f1(1, k + 1, x)
        return low, 1 - low
    high = mp.gammainc(k, x, regularized=True)
    return 1 - high, high


@cache
def gauss_rule():
    return GaussLegendre(mp.mp).calc_nodes(5, 120)


def generalized_gamma(t, mu, sigma, Q):
    w = (mp.log(t) - mu) / sigma
    if not Q:
        # By the same rule as its neighbours, whose differences are to be taken.
        return by_quadrature(w, w, mp.npdf)
    a = Q**-2
    if abs(Q) > 0.06:
        return gamma(a * mp.exp(Q * w), a)[:: 1 if Q > 0 else -1]
    # mpmath's series do not converge for such shapes, so the density is integrated.
    constant = mp.log(abs(Q)) + a * mp.log(a) - mp.loggamma(a)
    return by_quadrature(
        w, mp.expm1(Q * w) / Q, lambda w: mp.exp(constant + a * (Q * w - mp.exp(Q * w)))
    )


def by_quadrature(w, slope, density):
    half = (1 if w > 0 else -1) * 32 / (abs(slope) + 5)
    near = abs(half) * sum(weight * density(w + half * (1 + x)) for x, weight in gauss_rule())
    return (1 - near, near) if w > 0 else (near, 1 - near)


def inverse_gaussian(t, mu, lam):
    low, high = normal(mp.sqrt(lam / t) * (t / mu - 1))
    mirror = mp.exp(2 * lam / mu) * mp.ncdf(-mp.sqrt(lam / t) * (t / mu + 1))
    return low + mirror, high - mirror


def lindley(t, theta):
    with mp.extradps(320):
        return from_cumhaz(theta * t - mp.log1p(theta * t / (1 + theta)))


def weibull(t, k, scale):
    return from_cumhaz((t / scale) ** k)


def fatigue(t, alpha, beta):
    return normal((mp.sqrt(t / beta) - mp.sqrt(beta / t)) / alpha)


TAILS = {
    "weibull": weibull,
    "inverse_weibull": lambda t, k, scale: from_cumhaz((scale / t) ** k)[::-1],
    "modified_inverse_weibull": lambda t, a, b, lam: from_cumhaz(a * t**-b * mp.exp(-lam * t))[
        ::-1
    ],
    "inverse_exponential": lambda t, lam: from_cumhaz(lam / t)[::-1],
    "inverse_rayleigh": lambda t, lam: from_cumhaz(lam / t**2)[::-1],
    "kumaraswamy_inverse_exponential": lambda t, a, b, lam: kumaraswamy(
        from_cumhaz(lam / t)[::-1], a, b
    ),
    "kumaraswamy_inverse_rayleigh": lambda t, a, b, lam: kumaraswamy(
        from_cumhaz(lam / t**2)[::-1], a, b
    ),
    "burr12": lambda t, c, k, scale: from_cumhaz(k * mp.log1p((t / scale) ** c)),
    "birnbaum_saunders": fatigue,
    "exponentiated_birnbaum_saunders": lambda t, *p: exponentiated(fatigue(t, *p[:2]), p[2]),
    "beta_birnbaum_saunders": lambda t, *p: beta(fatigue(t, *p[:2]), *p[2:]),
    "exponential": lambda t, rate: from_cumhaz(rate * t),
    "rayleigh": lambda t, scale: from_cumhaz((t / scale) ** 2 / 2),
    "lognormal": lambda t, mu, sigma: normal((mp.log(t) - mu) / sigma),
    "loglogistic": lambda t, k, scale: (1 / (1 + (scale / t) ** k), 1 / (1 + (t / scale) ** k)),
    "gamma": lambda t, k, scale: gamma(t / scale, k),
    "generalized_gamma": generalized_gamma,
    "gompertz": lambda t, c, scale: from_cumhaz(c * mp.expm1(t / scale)),
    "inverse_gaussian": inverse_gaussian,
    "lomax": lambda t, alpha, scale: from_cumhaz(alpha * mp.log1p(t / scale)),
    "generalized_exponential": lambda t, rate, a: exponentiated(from_cumhaz(rate * t), a),
    "exponentiated_weibull": lambda t, k, scale, a: exponentiated(weibull(t, k, scale), a),
    "lindley": lindley,
    "chen": lambda t, lam, beta: from_cumhaz(lam * mp.expm1(t**beta)),
    "pareto": lambda t, alpha, scale: from_cumhaz(alpha * mp.log(t / scale)),
    "kumaraswamy": lambda t, a, b: kumaraswamy((t, 1 - t), a, b),
    "maxwell": lambda t, scale: gamma((t / scale) ** 2 / 2, mp.mpf(3) / 2),
    "signed_gompertz": lambda t, growth, rate: from_cumhaz(mp.expm1(growth * rate * t) / growth),
}

# The first of each is ordinary; the others have extreme shapes and units of time.
PARAMETERS = {
    "weibull": [(1.7, 3.0), (0.05, 1e-9), (500, 1e14)],
    "inverse_weibull": [(2.5, 3.0), (0.05, 1e14), (500, 1e-9), (1.001, 2.0)],
    "modified_inverse_weibull": [(1.5, 2.0, 0.3), (40.0, 0.05, 1e-6), (0.01, 30.0, 5.0)],
    "inverse_exponential": [(2.0,), (1e14,)],
    "inverse_rayleigh": [(2.0,), (1e-18,)],
    "kumaraswamy_inverse_exponential": [(1.5, 2.5, 0.7), (0.05, 500, 1e14), (30, 0.05, 1e-9)],
    "kumaraswamy_inverse_rayleigh": [(1.5, 2.5, 0.7), (0.05, 500, 1e14), (30, 0.501, 1e-9)],
    "burr12": [(2.0, 1.5, 3.0), (0.05, 500, 1e-9), (500, 0.05, 1e14), (2.0, 0.5005, 1.0)],
    "birnbaum_saunders": [(0.6, 3.0), (0.002, 1e14), (20, 1e-9)],
    "exponentiated_birnbaum_saunders": [(0.6, 3.0, 2.5), (0.05, 1e14, 0.05), (5, 1e-9, 500)],
    "beta_birnbaum_saunders": [(0.6, 3.0, 2.0, 0.7), (2.0, 1e14, 0.05, 40.5)],
    "exponential": [(0.4,), (1e9,), (1e-14,)],
    "rayleigh": [(2.0,), (1e14,)],
    "lognormal": [(0.7, 0.6), (-20, 0.002), (32, 15)],
    "loglogistic": [(2.5, 3.0), (0.05, 1e-9), (500, 1e14), (1.001, 2.0)],
    "gamma": [(2.0, 1.5), (0.05, 1e-9), (500, 1e14), (49.5, 1.0)],
    "generalized_gamma": [(0.7, 0.6, -0.84), (1.0, 0.4, 0.0), (-20, 0.05, 4.5), (32, 2.0, 0.14)],
    "gompertz": [(0.3, 2.0), (1e-6, 1e14), (500, 1e-9)],
    "inverse_gaussian": [(2.0, 3.0), (1e14, 5e12), (1e-9, 5e-7), (1e4, 1e-3)],
    "lomax": [(3.5, 2.0), (0.05, 1e14), (500, 1e-9), (1.001, 2.0)],
    "generalized_exponential": [(0.4, 2.5), (1e9, 0.05), (1e-14, 500), (1.0, 0.005)],
    "exponentiated_weibull": [(1.7, 3.0, 0.6), (0.05, 1e-9, 500), (500, 1e14, 0.05)],
    "lindley": [(0.8,), (1e9,), (1e-14,)],
    "chen": [(0.3, 0.7), (1e-6, 0.05), (500, 500)],
    "pareto": [(2.5, 3.0), (1.5, 1e-9)],
    "kumaraswamy": [(1.7, 2.5), (0.05, 500)],
    "maxwell": [(2.0,), (1e14,)],
    "signed_gompertz": [(0.6, 0.4), (1e-6, 1e-14), (500, 1e9)],
}
# The tail that ends at a time other than 0 or infinity. Times near that end have few digits.
BOUNDED = {"pareto": 0, "kumaraswamy": 1}

SCIPY = {
    "weibull": lambda k, scale: stats.weibull_min(k, scale=scale),
    "inverse_weibull": lambda k, scale: stats.invweibull(k, scale=scale),
    "inverse_exponential": lambda lam: stats.invweibull(1, scale=lam),
    "inverse_rayleigh": lambda lam: stats.invweibull(2, scale=lam**0.5),
    "burr12": lambda c, k, scale: stats.burr12(c, k, scale=scale),
    "birnbaum_saunders": lambda alpha, beta: stats.fatiguelife(alpha, scale=beta),
    "exponential": lambda rate: stats.expon(scale=1 / rate),
    "rayleigh": lambda scale: stats.rayleigh(scale=scale),
    "lognormal": lambda mu, sigma: stats.lognorm(sigma, scale=np.exp(mu)),
    "loglogistic": lambda k, scale: stats.fisk(k, scale=scale),
    "gamma": lambda k, scale: stats.gamma(k, scale=scale),
    "generalized_gamma": lambda mu, sigma, Q: stats.gengamma(
        Q**-2, Q / sigma, scale=np.exp(mu) * (Q * Q) ** (sigma / Q)
    ),
    "gompertz": lambda c, scale: stats.gompertz(c, scale=scale),
    "inverse_gaussian": lambda mu, lam: stats.invgauss(mu / lam, scale=lam),
    "lomax": lambda alpha, scale: stats.lomax(alpha, scale=scale),
    "generalized_exponential": lambda rate, a: stats.exponweib(a, 1, scale=1 / rate),
    "exponentiated_weibull": lambda k, scale, a: stats.exponweib(a, k, scale=scale),
    "pareto": lambda alpha, scale: stats.pareto(alpha, scale=scale),
    "maxwell": lambda scale: stats.maxwell(scale=scale),
    "signed_gompertz": lambda growth, rate: stats.gompertz(1 / growth, scale=1 / (growth * rate)),
}


def log_terms(tails, t, params):
    """log f, log F and log R. The density is the slope of the smaller tail."""
    step = mp.mpf(10) ** -40
    here, later = tails(t, *params), tails(t * (1 + step), *params)
    side = int(here[1] < here[0])
    density = abs(later[side] - here[side]) / (t * step)
    return np.array([mp.log(density), -neg_log(*here), -neg_log(*here[::-1])])


def links(family):
    """For each parameter, the function that gives it from its coordinate."""
    return [
        mp.sinh if name == "growth" else mp.mpf if family._domain(name).is_real else mp.exp
        for name in family.params
    ]


def link_slopes(kernel, params):
    pairs = zip(links(kernel.family), kernel.coordinates(params), strict=True)
    return np.array([float(mp.diff(link, x)) for link, x in pairs])


def jets(tails, links, point, log_time):
    """The three terms (3,), their gradients (3, p) and Hessians (3, p, p) in the coordinates."""
    with mp.workdps(DIGITS):
        size, h, t = len(point), mp.mpf(10) ** -15, mp.exp(log_time)

        def at(move):
            moved = [mp.mpf(x) + h * int(m) for x, m in zip(point, move, strict=True)]
            return log_terms(tails, t, [link(x) for x, link in zip(moved, links, strict=True)])

        axes, centre = np.eye(size), at(np.zeros(size))
        up, down = np.array([at(axis) for axis in axes]), np.array([at(-axis) for axis in axes])
        bend = (up + down - 2 * centre) / h**2
        hessian = np.zeros((3, size, size))
        hessian[:, range(size), range(size)] = bend.T
        for i, j in combinations(range(size), 2):
            both = (at(axes[i] + axes[j]) + at(-axes[i] - axes[j]) - 2 * centre) / h**2
            hessian[:, i, j] = hessian[:, j, i] = (both - bend[i] - bend[j]) / 2
        return centre.astype(float), ((up - down).T / (2 * h)).astype(float), hessian


def tail_probabilities(levels, name=None):
    """(log F, log R) with each level in the early tail, and then in the late one."""
    early, late = (
        np.maximum(levels, -5 if BOUNDED.get(name) == side else -np.inf) for side in (0, 1)
    )
    logcdf = np.concatenate([early, np.log1p(-np.exp(late))])
    return logcdf, np.concatenate([np.log1p(-np.exp(early)), late])


def kernel_errors(kernel, tails, params, levels=(-1e6, -2e3, -40, -5, -0.8), name=None):
    """The worst relative errors of a compiled family's values, gradients and Hessians.

    A derivative is measured against the largest entry of its own or a lower order.
    """
    point = kernel.coordinates(np.array(params, dtype=float))
    logcdf, logsf = tail_probabilities(levels, name)
    log_times = kernel.log_quantile(np.tile(point, (len(logcdf), 1)), logcdf, logsf)
    errors = []
    for log_time in log_times[~(np.abs(log_times) > 690)]:
        found = kernel.each(np.arange(3), np.tile(point, (3, 1)), log_time, 2)
        expected = jets(tails, links(kernel.family), point, log_time)
        size, row = np.array([1, 1e-290, 1e-290]), []
        for got, want in zip((found.value, found.gradient, found.hessian), expected, strict=True):
            size = np.maximum(size, np.abs(want).reshape(3, -1).max(axis=1))
            row.append(np.max(np.abs(got - want).reshape(3, -1).max(axis=1) / size))
        errors.append(row)
    assert len(errors) >= 2
    return np.max(errors, axis=0)
