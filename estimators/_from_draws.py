"""Bayes estimates from the draws of any sampler."""

from collections.abc import Mapping
from typing import Any

from ._estimate import Posterior
from .marginals import Marginal, draws_marginal, entries, group, sampler_notes, select


class _OfDraws(Posterior):
    """``variables`` have the draws on their first axis, and ``labels`` along each other one."""

    def __init__(self, variables: Any, labels: Any, chains: int, notes: Any) -> None:
        def marginal(quantity: Any) -> Marginal:
            name, function = select(quantity, labels)
            return draws_marginal(name, function(variables).reshape(chains, -1))

        super().__init__("draws", marginal, notes)
        self._labels, self._first = labels, {name: x[0] for name, x in variables.items()}

    def _entries(self, quantity: Any) -> Mapping[str, Any] | None:
        return entries(quantity, self._labels, self._first)


def from_draws(idata: Any) -> Posterior:
    """Bayes estimates from any ArviZ trace: an ``InferenceData``, a ``DataTree`` or a dataset.

    A quantity is a variable's name, one entry such as ``"theta[0]"`` or ``"theta[label]"``, or a
    function of a dict that holds one draw of every variable. A vector, whether a variable or what
    a function returns, gives a table with a row for each entry.
    """
    draws = group(idata, "posterior")
    draws = idata if draws is None else draws
    if not {"chain", "draw"} <= set(getattr(draws, "dims", ())):
        raise ValueError(
            "from_draws needs an ArviZ trace whose posterior has chain and draw dimensions, "
            f"such as pm.sample returns; this {type(idata).__name__} has none"
        )
    shape = draws.sizes["chain"], draws.sizes["draw"]
    if 0 in shape:
        raise ValueError("the trace holds no draws")
    arrays = {
        str(name): array.transpose("chain", "draw", ...)
        for name, array in draws.data_vars.items()
        if {"chain", "draw"} <= set(array.dims)
    }
    labels = {name: [a[dim].values for dim in a.dims[2:]] for name, a in arrays.items()}
    variables = {name: a.values.reshape(-1, *a.shape[2:]) for name, a in arrays.items()}
    return _OfDraws(variables, labels, shape[0], sampler_notes(idata))
