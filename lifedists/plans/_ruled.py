"""Plans that are a removal rule and a stopping rule, and nothing more."""

from numpy.typing import ArrayLike

from .._data import named_rules
from .._data.rules import Removal, Rules, Stopping, planned_time
from ._plan import Plan, label, ruled


def custom(
    n: int, remove: Removal = None, stop: Stopping = None, *, name: str | None = None
) -> Plan:
    """``n`` units on test under your own removal rule and stopping rule.

    Parameters
    ----------
    remove : how many survivors are withdrawn, at random, at each failure. It is a list, after
        whose end none are; a function of a :class:`Failure`; or text in ``number``, ``time``,
        ``running`` and ``binomial(n, p)``.
    stop : when all the rest are withdrawn. It is a time; a function of ``x``, where ``x(i)`` is the
        time of the i-th failure, or inf if that never comes; or text in ``x``.
    name : the plan's label in tables.

    A function is given arrays, with an entry for each simulated test.

    Examples
    --------
    >>> plan = custom(10, remove=[0, 3], stop="max(x(2), min(x(5), 4))")
    >>> plan.data([0.5, 1.2, 3.1])
    <Data: 10 units: 3 failed, 7 still running (custom plan)>
    """
    given = {key: rule for key, rule in (("remove", remove), ("stop", stop)) if rule is not None}
    rules = Rules("custom plan", n, remove, stop)
    return ruled(name or label("custom", n=n, **given), rules)


def complete(n: int) -> Plan:
    """``n`` units, all run to failure."""
    rules = Rules("", n)
    return ruled(label("complete", n=n), rules)


def type1(n: int, end: float) -> Plan:
    """``n`` units on test until the time ``end``."""
    rules = Rules("Type I", n, stop=planned_time("end", end))
    return ruled(label("type1", n=n, end=end), rules)


def generalized_hybrid_type1(n: int, least: int, r: int, end: float) -> Plan:
    """Stop at failure ``r`` or at ``end``, if sooner, but not before failure ``least``."""
    rules = named_rules.generalized_hybrid_type1(n, least, r, end)
    return ruled(label("generalized_hybrid_type1", n=n, least=least, r=r, end=end), rules)


def generalized_hybrid_type2(n: int, r: int, early: float, late: float) -> Plan:
    """Stop at the ``r``-th failure, but not before the time ``early`` nor after ``late``."""
    rules = named_rules.generalized_hybrid_type2(n, r, early, late)
    return ruled(label("generalized_hybrid_type2", n=n, r=r, early=early, late=late), rules)


def unified_hybrid(n: int, least: int, r: int, early: float, late: float) -> Plan:
    """Stop at max(X_least, min(max(X_r, early), late)), where X_i is the i-th failure."""
    rules = named_rules.unified_hybrid(n, least, r, early, late)
    return ruled(label("unified_hybrid", n=n, least=least, r=r, early=early, late=late), rules)


def generalized_progressive_hybrid_type1(removed: ArrayLike, least: int, end: float) -> Plan:
    """Progressive Type II, cut short at ``end``, but not before failure ``least``."""
    rules = named_rules.generalized_progressive_hybrid_type1(removed, least, end)
    return ruled(
        label("generalized_progressive_hybrid_type1", removed=removed, least=least, end=end), rules
    )


def generalized_progressive_hybrid_type2(removed: ArrayLike, early: float, late: float) -> Plan:
    """Progressive Type II, run on to the time ``early`` and cut short at ``late``."""
    rules = named_rules.generalized_progressive_hybrid_type2(removed, early, late)
    return ruled(
        label("generalized_progressive_hybrid_type2", removed=removed, early=early, late=late),
        rules,
    )


def improved_adaptive_progressive(removed: ArrayLike, early: float, late: float) -> Plan:
    """Progressive Type II, with no removal after the time ``early``, cut short at ``late``."""
    rules = named_rules.improved_adaptive_progressive(removed, early, late)
    return ruled(
        label("improved_adaptive_progressive", removed=removed, early=early, late=late), rules
    )


def binomial_removals(n: int, r: int, p: float) -> Plan:
    """Stop at failure ``r``. At each before, every spare unit leaves with chance ``p``."""
    rules = named_rules.binomial_removals(n, r, p)
    return ruled(label("binomial_removals", n=n, r=r, p=p), rules)
