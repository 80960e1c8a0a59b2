"""A seeded sweep of problems, checked against an integration that shares no code with the package.

`python tests/sweep.py` runs all the problems and prints the figures of docs/methods.md. Name a
file after it to keep every estimate as CSV.
"""

import itertools
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd
import pymc as pm
from scipy import ndimage, optimize, special, stats

import lifedists as ld

# The package's name, its fixed values, the true values, and the same family in SciPy.
FAMILIES = [
    ("weibull", {}, {"k": 1.8, "scale": 2.0}, lambda k, s: (stats.weibull_min, k, 0, s)),
    ("inverse_weibull", {}, {"k": 2.5, "scale": 1.0}, lambda k, s: (stats.invweibull, k, 0, s)),
    ("burr12", {"scale": 1}, {"c": 2.0, "k": 1.5}, lambda c, k: (stats.burr12, c, k, 0, 1)),
    (
        "birnbaum_saunders",
        {},
        {"alpha": 0.6, "beta": 1.5},
        lambda a, b: (stats.fatiguelife, a, 0, b),
    ),
    ("loglogistic", {}, {"k": 3.0, "scale": 0.7}, lambda k, s: (stats.fisk, k, 0, s)),
    ("gamma", {}, {"k": 2.0, "scale": 0.8}, lambda k, s: (stats.gamma, k, 0, s)),
    ("lomax", {}, {"alpha": 3.0, "scale": 2.0}, lambda a, s: (stats.lomax, a, 0, s)),
    ("exponential", {}, {"rate": 0.6}, lambda rate: (stats.expon, 0, 1 / rate)),
    ("rayleigh", {}, {"scale": 1.2}, lambda s: (stats.rayleigh, 0, s)),
    (
        "exponentiated_weibull",
        {"k": 1.5},
        {"scale": 1.0, "a": 2.0},
        lambda s, a: (stats.exponweib, a, 1.5, 0, s),
    ),
]
THREE_PARAMETERS = [
    ("burr12", {}, {"c": 2.0, "k": 1.5, "scale": 1.0}, lambda c, k, s: (stats.burr12, c, k, 0, s)),
    (
        "exponentiated_weibull",
        {},
        {"k": 1.5, "scale": 1.0, "a": 2.0},
        lambda k, s, a: (stats.exponweib, a, k, 0, s),
    ),
]


class Made:
    """SciPy's interface, for a family given by its density and survival function."""

    def __init__(self, pdf, sf):
        self.logpdf = lambda t, *p: np.log(pdf(t, *p))
        self.logsf = lambda t, *p: np.log(sf(t, *p))

    def ppf(self, share, *params):
        low, high = -40.0, 40.0
        for _ in range(50):
            middle = (low + high) / 2
            early = self.logsf(np.exp(middle), *params) > np.log1p(-share)
            low, high = np.where(early, middle, low), np.where(early, high, middle)
        return np.exp(high)[()]

    def rvs(self, *params, size, random_state):
        return self.ppf(random_state.random(size), *params)


CURED = Made(lambda t, r: 0.8 * r * np.exp(-r * t), lambda t, r: 0.2 + 0.8 * np.exp(-r * t))
MIXED = Made(
    lambda t, r, s: 0.4 * r * np.exp(-r * t) + 0.6 * t / s**2 * np.exp(-((t / s) ** 2) / 2),
    lambda t, r, s: 0.4 * np.exp(-r * t) + 0.6 * np.exp(-((t / s) ** 2) / 2),
)
SERIES = Made(
    lambda t, r, s: (r + t / s**2) * np.exp(-r * t - (t / s) ** 2 / 2),
    lambda t, r, s: np.exp(-r * t - (t / s) ** 2 / 2),
)
TRANSMUTED = Made(
    lambda t, r: r * np.exp(-r * t) * (0.5 + np.exp(-r * t)),
    lambda t, r: np.exp(-r * t) * (0.5 + 0.5 * np.exp(-r * t)),
)
MADE_WITH_GAMMA_PRIORS = [
    ("cured(exponential)", {"cured": 0.2}, {"rate": 0.6}, lambda r: (CURED, r)),
    (
        "mixture(exponential, rayleigh)",
        {"weight": 0.4},
        {"rate": 3.0, "scale": 2.0},
        lambda r, s: (MIXED, r, s),
    ),
    ("series(exponential, rayleigh)", {}, {"rate": 0.4, "scale": 1.5}, lambda *p: (SERIES, *p)),
    ("transmuted(exponential)", {"lam": 0.5}, {"rate": 0.6}, lambda r: (TRANSMUTED, r)),
]
MADE = [
    ("maxwell", {}, {"scale": 1.2}, lambda s: (stats.maxwell, 0, s)),
    ("pareto", {"scale": 1}, {"alpha": 3.0}, lambda a: (stats.pareto, a, 0, 1)),
    (
        "shifted(weibull)",
        {"threshold": 0.5},
        {"k": 1.8, "scale": 2.0},
        lambda k, s: (stats.weibull_min, k, 0.5, s),
    ),
]
SIZES = (3, 5, 10, 20, 50, 200)
CENSORING = ("complete", "type2", "random")
PRIORS = ("gamma", "default")
# The family, the size, the censoring, the prior, and whether a covariate stretches the lifetimes.
PROBLEMS = [
    *itertools.product(FAMILIES, SIZES, CENSORING, PRIORS, [False]),
    *itertools.product(FAMILIES, (10, 50), ["type2"], ["conflicting"], [False]),
    *itertools.product(THREE_PARAMETERS, (20, 50), CENSORING, PRIORS, [False]),
    *itertools.product([FAMILIES[i] for i in (0, 4, 7)], (20, 50), CENSORING[::2], PRIORS, [True]),
    *itertools.product(MADE, (10, 50), CENSORING[::2], PRIORS, [False]),
    *itertools.product(MADE_WITH_GAMMA_PRIORS, (10, 20, 50), ["type2"], ["gamma"], [False]),
]
SLOPE = 0.5
LOSSES = ("squared_error", "linex(2)", "linex(-1)", "general_entropy(1.5)", "general_entropy(-2)")
QUIET = {"progress": False}
FORMULAS = ("laplace", "lindley", "tierney_kadane")


class Independent:
    """Composite Gauss–Legendre quadrature on a fixed, very wide grid in the log parameters."""

    def __init__(self, scipy_family, starts, times, failed, covariate, log_prior, panels):
        """With a ``covariate``, whose mean is 0, the last coordinate is its coefficient."""
        own = len(starts[0]) - (covariate is not None)

        def call(method, x, logs):
            family, *args = scipy_family(*np.exp(logs[:own]))
            return getattr(family, method)(x, *args)

        def log_posterior(logs):
            total = log_prior(logs)
            # SciPy's time goes in the call for a point, and in the arithmetic for a grid.
            is_point = np.ndim(logs) == 1
            for event in (True, False):
                rows = np.flatnonzero(failed == event)
                for row in [rows] if is_point else rows:
                    shift = 0.0 if covariate is None else covariate[row] * logs[-1]
                    term = call("logpdf" if event else "logsf", times[row] * np.exp(-shift), logs)
                    term = term - event * shift
                    total = total + (np.sum(term) if is_point else term)
            return np.where(np.isfinite(total), total, -np.inf)

        def depth(x):
            return -log_posterior(x)

        found = (optimize.minimize(depth, x, method="Nelder-Mead") for x in starts)
        mode = min(found, key=lambda result: result.fun).x
        width, axes = 2 / np.sqrt(len(times)), np.eye(len(mode))
        reach = min(22, 25 * width)
        if len(mode) > 2:  # few nodes can be afforded, so they follow the posterior's own axes
            h = 1e-2 * axes
            curvature = [
                [
                    sum(s * r * depth(mode + s * a + r * b) for s in (1, -1) for r in (1, -1))
                    for a in h
                ]
                for b in h
            ]
            width, reach, axes = (
                2,
                30,
                np.linalg.cholesky(np.linalg.inv(np.divide(curvature, 4e-4))),
            )
        nodes, weights = np.polynomial.legendre.leggauss(8)
        edges = np.linspace(-1, 1, panels + 1) * np.arcsinh(reach / width)
        x = (edges[:-1, None] + np.diff(edges)[:, None] * (nodes + 1) / 2).ravel()
        log_weight = np.log(np.tile(weights, panels) * np.cosh(x))
        moves = np.stack(np.meshgrid(*[width * np.sinh(x)] * len(mode), indexing="ij"), axis=-1)
        self.logs = np.ascontiguousarray(np.moveaxis(mode + moves @ axes.T, -1, 0))
        self.log_weight = sum(np.meshgrid(*[log_weight] * len(mode), indexing="ij"))
        self.density, self.call = log_posterior(self.logs), call

    def log_integral(self, tilt):
        """Over the basin of the peak: inf if there is none, NaN if its valley is borderline."""
        height = np.nan_to_num(self.density + tilt, nan=-np.inf, neginf=-np.inf)
        at = np.unravel_index(self.density.argmax(), height.shape)
        while True:
            box = tuple(slice(max(i - 1, 0), i + 2) for i in at)
            if height[box].max() <= height[at]:
                break
            step = np.unravel_index(height[box].argmax(), height[box].shape)
            at = tuple(b.start + s for b, s in zip(box, step, strict=True))
        rim = ~ndimage.binary_erosion(np.isfinite(self.density), border_value=0)
        for depth in (34, 27, 8):
            labels, _ = ndimage.label(height >= height[at] - depth)
            basin = labels == labels[at]
            if not (basin & rim).any():
                basin = (labels > 0) & ~np.isin(labels, labels[rim])  # with any other peaks
                return special.logsumexp((height + self.log_weight)[basin]) if depth > 8 else np.nan
        return np.inf if height[basin & rim].max() >= height[at] else np.nan

    def answers(self, log_value):
        """The estimate under each loss, and the posterior standard deviation."""
        total, value = self.log_integral(0.0), np.exp(log_value)

        def log_mean(tilt):
            return self.log_integral(tilt) - total

        mean = np.exp(log_mean(log_value))
        found = {"squared_error": mean}
        found |= {f"linex({a})": -log_mean(-a * value) / a for a in (2, -1)}
        for q in (1.5, -2):
            log = log_mean(-q * log_value)
            found[f"general_entropy({q})"] = np.exp(-log / q) if log < np.inf else log
        sd = np.sqrt(np.exp(log_mean(2 * log_value)) - mean**2)
        if not np.isfinite(sd):
            order = np.argsort(value, axis=None)
            mass = np.cumsum(special.softmax(self.density + self.log_weight).ravel()[order])
            sd = np.ptp(value.ravel()[order][np.searchsorted(mass, [0.1587, 0.8413])]) / 2
        return found, sd


def rows(number):
    (name, fixed, truth, scipy_family), n, censoring, prior_name, stretched = PROBLEMS[number]
    rng = np.random.default_rng([2026, number])
    family, *args = scipy_family(*truth.values())
    covariate = np.linspace(-1, 1, n) if stretched else None
    lives, limit = family.rvs(*args, size=n, random_state=rng), np.inf
    lives *= np.exp(SLOPE * covariate) if stretched else 1
    if censoring == "type2":
        limit = np.sort(lives)[max(1, round(0.6 * n) - 1)]
    elif censoring == "random":
        limit = 1.8 * family.rvs(*args, size=n, random_state=rng)
    times, failed = np.minimum(lives, limit), lives <= limit

    # The last parameter's conflicting prior is 24 times too small, as if in days for hours.
    starts = [np.log(list(truth.values()))]
    prior, in_days = {}, starts[0][-1] - np.log(24)
    if prior_name == "gamma":
        prior = {key: pm.Gamma.dist(2, 1) for key in truth}
    elif prior_name == "conflicting":
        prior = {list(truth)[-1]: pm.LogNormal.dist(in_days, 0.2)}
        starts.append(np.append(starts[0][:-1] - 1.5, in_days))
    if stretched:
        prior["x"], starts = pm.Normal.dist(0, 2), [np.append(starts[0], SLOPE)]

    def log_prior(logs):
        total = stats.norm.logpdf(logs[-1], 0, 2) if stretched else 0.0
        for key, x in zip(truth, logs, strict=False):
            power = {"scale": 1, "beta": 1, "rate": -1}.get(key, 0)
            if key not in prior:
                total += stats.norm.logpdf(x, power * np.log(times).mean(), 2.5 if power else 1.5)
            else:
                total += 2 * x - np.exp(x) if prior_name == "gamma" else -12.5 * (x - in_days) ** 2
        return total

    data = ld.Data(times, failed, covariates={"x": covariate} if stretched else None)
    # The first default is the one that the reference above writes out.
    whole = ld.priors.combine(prior, ld.priors.default(version=1))
    model = ld.Model(name, data, whole, fixed, formula="x" if stretched else None)
    parameter, time = list(truth)[number % len(truth)], round(family.ppf(0.3, *args), 2)
    methods = [*FORMULAS, "exact", "nuts", *["metropolis"] * (number % 23 == 0)]
    table = model.compare(
        [parameter, f"R({time})", "B10"],
        LOSSES,
        methods,
        at={"x": 0} if stretched else None,
        seed=number,
        options={"nuts": QUIET, "metropolis": QUIET},
    )

    def reference(panels):
        grid = Independent(scipy_family, starts, times, failed, covariate, log_prior, panels)
        return {
            parameter: grid.answers(grid.logs[list(truth).index(parameter)]),
            f"R({time})": grid.answers(grid.call("logsf", time, grid.logs)),
            "B10": grid.answers(np.log(grid.call("ppf", 0.1, grid.logs))),
        }

    panels = (8, 6) if len(starts[0]) > 2 else (30, 24) if n > 20 else (56, 44)
    fine, coarse = map(reference, panels)
    for row, notes in zip(table.table.to_dict("records"), table.notes, strict=True):
        quantity, loss = row["quantity"].partition(" at ")[0], row["loss"]
        found, sd = fine[quantity]
        slack = abs(found[loss] - coarse[quantity][0][loss]) + 1e-11 * abs(found[loss])
        codes = ",".join(note.code for note in notes)
        yield row | {
            "problem": number,
            "conflicting": prior_name == "conflicting",
            "true": found[loss],
            "slack": slack,
            "sd": sd,
            "codes": codes,
        }


def run(numbers):
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        return pd.DataFrame([row for number in numbers for row in rows(number)])


def score(table):
    """The counts behind each rate. An estimate of what does not exist is infinitely wrong."""
    known = table[np.isinf(table["true"]) | (table["slack"] < 0.002 * table["sd"])]
    given = known[known["estimate"].notna()]
    miss, noted = (given["estimate"] - given["true"]).abs(), given["note"] != ""
    gap, exact = miss / given["sd"], given["method"] == "exact"
    sampled = given["method"].isin(["nuts", "metropolis"]) & np.isfinite(miss) & ~noted
    finite = known[(known["method"] == "exact") & np.isfinite(known["true"])]
    posed = table.drop_duplicates("problem")
    said = posed["codes"].str.contains("prior_conflict")
    shares = {
        "exact: the stated error covers the true one": (miss <= given["error"] + given["slack"])[
            exact
        ],
        "exact: answers where the estimate exists": finite["estimate"].notna(),
        "samplers without a note: within 3 Monte Carlo errors": (miss <= 3 * given["error"])[
            sampled
        ],
        "over 0.25 sd wrong: carries a note": noted[gap > 0.25],
        "within 0.02 sd: carries a note": noted[(gap <= 0.02) & ~given["conflicting"]],
        "a conflicting prior: says so": said[posed["conflicting"]],
        "any other prior: says that it conflicts": said[~posed["conflicting"]],
        "the reference itself could decide": table.index.isin(known.index),
    }
    return pd.DataFrame({k: {"share": np.mean(v), "of": len(v)} for k, v in shares.items()}).T


if __name__ == "__main__":
    with ProcessPoolExecutor(2) as pool:
        results = pd.concat(pool.map(run, ([i] for i in range(len(PROBLEMS)))), ignore_index=True)
    if sys.argv[1:]:
        results.to_csv(sys.argv[1])
    print(f"{results['problem'].nunique()} problems\n{score(results).to_string()}")
