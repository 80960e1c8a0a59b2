"""Names for coefficients, apart from those that already mean something."""

from collections.abc import Iterable

from estimators.marginals import as_coefficient, stored_name


def coefficient_names(wanted: Iterable[str], params: Iterable[str]) -> tuple[str, ...]:
    """Each name as it is, or as ``coef(name)`` if a quantity or an earlier name has taken it."""
    taken, names = {*params, "mean", "median"}, []
    for name in wanted:
        while stored_name(name) in taken:
            name = as_coefficient(name)
        taken.add(stored_name(name))
        names.append(name)
    return tuple(names)
