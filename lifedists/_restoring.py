"""Posteriors that were made earlier: one from our own file, or a trace of any PyMC model."""

import os
from collections.abc import Mapping
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from estimators import Loss
from estimators.interface import QuantityLike
from estimators.marginals import group

from ._data import Data
from ._inference.methods import GIVEN_DRAWS
from ._inference.sampling import Sample
from ._inference.solutions import Sampled
from ._model import FamilyLike, Model, PriorLike, model_of
from ._problem.observations import NO_DATA
from ._problem.problem import Problem
from ._problem.specification import specify
from ._results.attempts import as_posterior
from ._results.conditions import estimates_at, intervals_at
from ._results.posterior import Posterior
from ._storage import posteriors
from ._text import Text
from .families import get as family_named


def load(
    path: str | os.PathLike[str],
    family: FamilyLike | Mapping[Any, FamilyLike] | None = None,
    prior: PriorLike = None,
) -> "Posterior[Model]":
    """The posterior that :meth:`Posterior.save` wrote, with its model and data.

    A file holds no code, so a ``family`` or a ``prior`` of your own must be passed again. The
    model is always checked against the file. Raises DataError for a file that is damaged, or of a
    later format.
    """
    solution, check = posteriors.load(path, family, prior)
    return as_posterior(model_of(solution.problem), solution, check)


class _OfGroups(Posterior[None]):
    """A quantity that needs a group's label and has none gives a table, with a row for each."""

    def _groups(self, quantity: Any) -> dict[str, Any] | None:
        labels = self._problem.labels
        if len(labels) < 2 or not isinstance(quantity, str) or "[" in quantity:
            return None
        try:
            self._problem.quantity(quantity)
        except ValueError:
            self._problem.quantity(f"{quantity}[{labels[0]}]")
            return {"group": list(labels)}
        return None

    def estimate(
        self, quantity: QuantityLike, loss: Loss | str = "squared_error", **options: Any
    ) -> Any:  # type: ignore[override]
        one = super().estimate
        if (groups := self._groups(quantity)) is None:
            return one(quantity, loss, **options)
        return estimates_at(groups, lambda at: one(f"{quantity}[{at['group']}]", loss, **options))

    def interval(self, quantity: QuantityLike, *args: Any, **options: Any) -> Any:  # type: ignore[override]
        one = super().interval
        if (groups := self._groups(quantity)) is None:
            return one(quantity, *args, **options)
        return intervals_at(groups, lambda at: one(f"{quantity}[{at['group']}]", *args, **options))

    def summary(self) -> str:
        head = f"{self._problem.title}, from the draws of another model"
        return Text("\n\n".join([head, *super().summary().split("\n\n")[1:]]))


def from_draws(
    idata: Any,
    family: FamilyLike,
    variables: Mapping[str, str] | None = None,
    fixed: Mapping[str, float] | None = None,
    *,
    unit: str | None = None,
) -> "Posterior[None]":
    """Read the trace of your own PyMC model as draws of a family's parameters.

    Parameters
    ----------
    idata : an ArviZ trace, or the path of one.
    variables : the trace's name for any parameter that it does not call as the family does.
    fixed, unit : the values of parameters that are not in the trace, and the unit of time.

    A variable's further dimensions are groups: ``"B10[A]"`` is one group's, and ``"B10"`` gives a
    table of them all. The trace has no likelihood, so no estimate is checked against the model.
    """
    import arviz as az
    import xarray as xr

    trace = az.from_netcdf(idata) if isinstance(idata, str | os.PathLike) else idata
    draws, family = group(trace, "posterior"), family_named(family)
    draws, given = trace if draws is None else draws, dict(variables or {})
    if not {"chain", "draw"} <= set(getattr(draws, "dims", ())):
        raise ValueError("from_draws needs an ArviZ trace, such as pm.sample returns")
    if odd := [name for name in (*given, *(fixed or ())) if name not in family.params]:
        raise ValueError(
            f"{family.__name__} has no parameter {odd[0]!r}; choose from {', '.join(family.params)}"
        )
    names = {name: given.get(name, name) for name in family.params if name not in (fixed or ())}
    for name, own in names.items():
        if own not in draws:
            raise ValueError(
                f"the trace has no {own!r}; say which of {', '.join(map(str, draws.data_vars))} is "
                f"{name}, as in variables={{{name!r}: ...}}, or give its value in fixed="
            )
        if not np.all(family._domain(name).contains(draws[own].values)):
            raise ValueError(
                f"{name} must be {family._domain(name)}, and some draws of {own!r} are not"
            )
    arrays = [
        x.transpose("chain", "draw", ...) for x in xr.broadcast(*(draws[x] for x in names.values()))
    ]
    dims, shape = arrays[0].dims[2:], arrays[0].shape[:2]
    labels = [", ".join(map(str, key)) for key in product(*(arrays[0][dim].values for dim in dims))]
    stand_in = Data([1.0], [0], unit=unit)
    stand_in._stands_in = True
    shared = [name for name, own in names.items() if draws[own].ndim == 2] + list(fixed or ())
    data: Any = dict.fromkeys(labels, stand_in) if dims else stand_in
    # The model's own prior is not known here, and is never used.
    given_model = specify(family, data, lambda _: 0.0, fixed, None, shared * bool(dims))
    problem, values = Problem(replace(given_model, likelihood=NO_DATA)), dict[str, Any]()
    for name, array in zip(names, arrays, strict=True):
        columns = array.transpose("chain", "draw", *dims).values.reshape(shape[0] * shape[1], -1).T
        values |= {name: columns[0]} | {
            f"{name}[{x}]": own for x, own in zip(labels, columns, strict=True)
        }
    points = problem.parameters.locate(values).reshape(*shape, -1)
    return _OfGroups(None, Sampled(problem, GIVEN_DRAWS.name, Sample(points), trace), check=False)
