"""A kernel of the elementary functions, arguments for it over their whole range, and the truth."""

from functools import cache

import mpmath
import numpy as np
import pytensor.tensor as pt
from scipy import special

X, Y = pt.dscalars("x", "y")
EDGES = np.array([0, 5e-324, 1e-310, 1e-200, 1e-17, 0.5, 1, 2, 3, 26.6, 27.1, 709.7, 710, 745, 746])
EDGES = np.r_[EDGES, 1e300, 1.7e308, np.inf]
EDGES = np.r_[EDGES, -EDGES, np.nan]


def _erfcx(x):
    return mpmath.exp(x * x) * mpmath.erfc(x)


# For each: in PyTensor, in mpmath, in NumPy for the edges, and the ranges to draw from.
FUNCTIONS = {
    "exp": (pt.exp, mpmath.exp, np.exp, [(-745, 709), (-1, 1)]),
    "expm1": (pt.expm1, mpmath.expm1, np.expm1, [(-50, 709), (-2, 2), (-1e-9, 1e-9)]),
    "log": (pt.log, mpmath.log, np.log, [(0, 1e300), (0, 1e-300), (0.5, 2), (0.999, 1.001)]),
    "log1p": (pt.log1p, mpmath.log1p, np.log1p, [(-1, 2), (-1e-15, 1e-15), (0, 1e17)]),
    "sqrt": (pt.sqrt, mpmath.sqrt, np.sqrt, [(0, 1e10)]),
    "erf": (pt.erf, mpmath.erf, special.erf, [(-7, 7), (-1.1, 1.1), (-1e-9, 1e-9)]),
    "erfc": (pt.erfc, mpmath.erfc, special.erfc, [(-7, 7), (-1, 1), (5, 27)]),
    "erfcx": (pt.erfcx, _erfcx, special.erfcx, [(-26, 30), (-1, 1), (30, 1e6)]),
}
TERMS = [function(X) for function, *_ in FUNCTIONS.values()] + [X**Y]


@cache
def cases():
    """The points x, a row for each with its kind of term and its y, and the true values."""
    rng, found = np.random.default_rng(3), []
    with mpmath.workdps(50), np.errstate(all="ignore"):
        for kind, (_, exact, plain, ranges) in enumerate(FUNCTIONS.values()):
            for x in np.concatenate([rng.uniform(*ends, 150) for ends in ranges]):
                found.append((x, kind, 0, float(exact(mpmath.mpf(x)))))
            for x in EDGES:
                is_plain = not 0 < x < 1e3 and not -1 < x < 0 and x not in (-2, -3, -26.6)
                found.append((x, kind, 0, plain(x) if is_plain else _real(exact, x)))

        # Powers whose results span all doubles, where an error in the logarithm tells most.
        bases = np.r_[rng.uniform(0.5, 2, 400), np.exp(rng.uniform(-700, 700, 200))]
        for x, y in zip(bases, rng.uniform(-740, 709, 600) / np.log(bases), strict=True):
            found.append((x, len(FUNCTIONS), y, float(mpmath.mpf(x) ** y)))
        found += [(x, len(FUNCTIONS), y, np.float_power(x, y)) for x in EDGES for y in EDGES]

    # Shuffled, so that ordinary and extreme arguments share their lanes.
    x, kind, y, truth = rng.permutation(np.array(found)).T
    return x[:, None], np.column_stack([kind, np.ones(len(x)), y])[:, None], truth


def _real(function, x):
    value = function(mpmath.mpf(x))
    return np.nan if isinstance(value, mpmath.mpc) else float(value)


def assert_accurate(values):
    """To four units in the last place, with infinities and NaN exactly where they belong."""
    points, rows, truth = cases()
    with np.errstate(all="ignore"):
        is_near = np.abs(values - truth) <= 4 * np.spacing(np.abs(truth))
    is_right = is_near | (values == truth) | (np.isnan(values) & np.isnan(truth))
    wrong = np.column_stack([rows[:, 0, 0], points, rows[:, 0, 2], values, truth])[~is_right]
    assert not len(wrong), f"kind, x, y, found and true:\n{wrong}"
