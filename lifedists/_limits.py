"""The largest requests that are accepted, and the checks that refuse larger ones at once.

Each limit lies beyond what an ordinary machine does in good time, so that a slip of a few zeros
gives an error and does not exhaust the memory. docs/limits.md states them all.
"""

from decimal import Decimal

MOST_CHAINS = 10_000
MOST_DRAWS = 20_000_000  # in all chains together
MOST_TUNING_STEPS = 100_000_000  # in all chains together
MOST_VALUES = 100_000_000  # draws times parameters, or draws times units

MOST_REPLICATES = 100_000_000  # of one setting of a study
MOST_REFITS = 10_000_000  # of a bootstrap
MOST_PLANNED_UNITS = 100_000_000  # of a plan that keeps anything for each unit
MOST_SIMULATED_ROWS = 10_000_000  # lifetimes that are drawn for one sample
MOST_RUNS = 100_000  # in one plot: a sampler's runs or steps, or replicated tests

LONGEST_QUANTITY = 1_000  # characters
LONGEST_FORMULA = 50_000  # characters

MOST_COEFFICIENTS = 5_000  # of one formula
MOST_DESIGN_VALUES = 1_000_000_000  # rows times coefficients
MOST_PRODUCTS = 1_000_000  # of terms, in multiplying out one operator of a formula
MOST_DEGREE = 100  # of a polynomial or a spline
MOST_KNOTS = 1_000  # or degrees of freedom, of a spline
MOST_REPEATED = 10_000  # entries of a list, or characters of a text, that a formula repeats


def check_limit(
    what: str, size: float, most: int, advice: str = "", error: type[ValueError] = ValueError
) -> None:
    """Raise ``error`` if ``size`` is over ``most``.

    ``check_limit("replicates", 10**12, MOST_REPLICATES, "take fewer")`` says
    "replicates is 1,000,000,000,000, over the limit of 100,000,000; take fewer".
    """
    if size <= most:
        return
    message = f"{what} is {_in_figures(size)}, over the limit of {most:,}"
    raise error(f"{message}; {advice}" if advice else message)


def check_length(what: str, text: str, most: int) -> None:
    """Raise ValueError if the text, such as that of "a quantity", has over ``most`` characters."""
    if len(text) > most:
        raise ValueError(
            f"{what} may have at most {most:,} characters, but {text[:20]!r}... has {len(text):,}"
        )


def _in_figures(size: float) -> str:
    if size < 1e15:
        return f"{size:,.0f}"
    # A whole number may be too large for a float.
    return f"{Decimal(size if isinstance(size, int) else float(size)):.2g}"
