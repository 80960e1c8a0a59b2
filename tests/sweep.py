"""A seeded sweep of problems, checked against an integration that shares no code with the package.

`python tests/sweep.py` runs all 360 problems and prints the figures of docs/methods.md.
"""

import itertools
import warnings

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
SIZES = (3, 5, 10, 20, 50, 200)
CENSORING = ("complete", "type2", "random")
PROBLEMS = list(itertools.product(range(len(FAMILIES)), SIZES, CENSORING, ("gamma", "default")))
LOSSES = ("squared_error", "linex(2)", "linex(-1)", "general_entropy(1.5)", "general_entropy(-2)")
QUIET = {"progress": False}
FORMULAS = ("laplace", "lindley", "tierney_kadane")


class Independent:
    """Composite Gauss–Legendre quadrature on a fixed, very wide grid in the log parameters."""

    def __init__(self, scipy_family, truth, times, failed, log_prior, panels):
        def call(method, x, logs):
            family, *args = scipy_family(*np.exp(logs))
            return getattr(family, method)(x, *args)

        def log_posterior(logs):
            total = log_prior(logs)
            for t, event in zip(times, failed, strict=True):
                total = total + call("logpdf" if event else "logsf", t, logs)
            return np.where(np.isfinite(total), total, -np.inf)

        mode = optimize.minimize(lambda x: -log_posterior(x), np.log(truth), method="Nelder-Mead").x
        nodes, weights = np.polynomial.legendre.leggauss(8)
        width = 2 / np.sqrt(len(times))
        edges = np.linspace(-1, 1, panels + 1) * np.arcsinh(min(22, 25 * width) / width)
        x = (edges[:-1, None] + np.diff(edges)[:, None] * (nodes + 1) / 2).ravel()
        log_weight = np.log(np.tile(weights, panels) * np.cosh(x))
        self.logs = np.array(np.meshgrid(*(m + width * np.sinh(x) for m in mode), indexing="ij"))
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
    index, n, censoring, prior_name = PROBLEMS[number]
    name, fixed, truth, scipy_family = FAMILIES[index]
    rng = np.random.default_rng([2026, number])
    family, *args = scipy_family(*truth.values())
    lives, limit = family.rvs(*args, size=n, random_state=rng), np.inf
    if censoring == "type2":
        limit = np.sort(lives)[max(1, round(0.6 * n) - 1)]
    elif censoring == "random":
        limit = 1.8 * family.rvs(*args, size=n, random_state=rng)
    times, failed = np.minimum(lives, limit), lives <= limit

    def log_prior(logs):
        if prior_name == "gamma":
            return np.sum(2 * logs - np.exp(logs), axis=0)
        powers = [{"scale": 1, "beta": 1, "rate": -1}.get(key, 0) for key in truth]
        centre = np.log(times).mean()
        pairs = zip(logs, powers, strict=True)
        return sum(stats.norm.logpdf(x, p * centre, 2.5 if p else 1.5) for x, p in pairs)

    prior = {key: pm.Gamma.dist(2, 1) for key in truth} if prior_name == "gamma" else None
    model = ld.Model(name, ld.Data(times, failed), prior, fixed)
    parameter, time = list(truth)[number % len(truth)], round(family.ppf(0.3, *args), 2)
    methods = [*FORMULAS, "exact", "nuts", *["metropolis"] * (number % 23 == 0)]
    table = model.compare(
        [parameter, f"R({time})", "B10"],
        LOSSES,
        methods,
        seed=number,
        options={"nuts": QUIET, "metropolis": QUIET},
    )

    def reference(panels):
        grid = Independent(scipy_family, list(truth.values()), times, failed, log_prior, panels)
        return {
            parameter: grid.answers(grid.logs[list(truth).index(parameter)]),
            f"R({time})": grid.answers(grid.call("logsf", time, grid.logs)),
            "B10": grid.answers(np.log(grid.call("ppf", 0.1, grid.logs))),
        }

    fine, coarse = (reference(panels) for panels in ((30, 24) if n > 20 else (56, 44)))
    for row, notes in zip(table.table.to_dict("records"), table.notes, strict=True):
        (found, sd), loss = fine[row["quantity"]], row["loss"]
        slack = abs(found[loss] - coarse[row["quantity"]][0][loss]) + 1e-11 * abs(found[loss])
        codes = ",".join(note.code for note in notes)
        yield row | {
            "problem": number,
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
    shares = {
        "exact: the stated error covers the true one": (miss <= given["error"] + given["slack"])[
            exact
        ],
        "exact: answers where the estimate exists": finite["estimate"].notna(),
        "samplers without a note: within 3 Monte Carlo errors": (miss <= 3 * given["error"])[
            sampled
        ],
        "over 0.25 sd wrong: carries a note": noted[gap > 0.25],
        "within 0.02 sd: carries a note": noted[gap <= 0.02],
        "the reference itself could decide": table.index.isin(known.index),
    }
    return pd.DataFrame({k: {"share": np.mean(v), "of": len(v)} for k, v in shares.items()}).T


if __name__ == "__main__":
    results = run(range(len(PROBLEMS)))
    print(f"{results['problem'].nunique()} problems\n{score(results).to_string()}")
