"""Posteriors that were made earlier: one from our own file, or a trace of any PyMC model."""

import os
from collections.abc import Mapping
from dataclasses import replace
from itertools import product
from typing import Any, NoReturn

import numpy as np

from estimators import Loss, MethodError
from estimators.marginals import group

from ._data import Data
from ._inference.methods import GIVEN_DRAWS
from ._inference.sampling import Sample
from ._inference.solutions import Sampled, Solution
from ._model import FamilyLike, Model, PriorLike, model_of
from ._problem.observations import NO_DATA
from ._problem.problem import Problem
from ._problem.specification import specify
from ._problem.wear import family_of_lifetimes
from ._results.attempts import as_posterior
from ._results.average import ModelAverage
from ._results.conditions import estimates_at, intervals_at
from ._results.posterior import Posterior
from ._results.system import System
from ._results.weighing import Weighing
from ._storage import file
from ._storage.averages import Members, restore_members
from ._storage.posteriors import restore
from ._storage.samples import Arrays
from ._storage.systems import restore_assembly, restore_sources
from ._text import Text

_NOT_CARRIED = (
    "Draws alone cannot be carried to new data, which needs their likelihood and prior; fit an "
    "ld.Model, or add the new data to your PyMC model."
)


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
    stored, found, groups = file.read(path)
    contents = path, stored, Arrays(found), groups, family, prior

    def posterior(solution: Solution, check: bool) -> Any:
        return as_posterior(model_of(solution.problem), solution, check)

    def averaged(members: Members, weighing: Any) -> Any:
        """With no weighing there is only one model."""
        each = {name: posterior(*own) for name, own in members.items()}
        if weighing is None:
            return next(iter(each.values()))
        return ModelAverage(each, Weighing.from_plain(weighing))

    if "members" in stored:
        return averaged(restore_members(*contents), stored["weighing"])
    if "system" not in stored:
        return posterior(*restore(*contents))
    components: dict[str, Any] = {}
    for names, members, weighing in restore_sources(*contents):
        components |= dict.fromkeys(names, averaged(members, weighing))
    system: Any = System(components, restore_assembly(stored))
    return system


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

    def estimate(self, quantity: Any, loss: Loss | str = "squared_error", **options: Any) -> Any:
        one = super().estimate
        if (groups := self._groups(quantity)) is None:
            return one(quantity, loss, **options)
        return estimates_at(
            quantity, groups, lambda text, at: one(f"{text}[{at['group']}]", loss, **options)
        )

    def interval(self, quantity: Any, *args: Any, **options: Any) -> Any:
        one = super().interval
        if (groups := self._groups(quantity)) is None:
            return one(quantity, *args, **options)
        return intervals_at(
            quantity, groups, lambda text, at: one(f"{text}[{at['group']}]", *args, **options)
        )

    def _exact(self) -> NoReturn:
        raise MethodError("Draws alone do not give the model that they came from.")

    @property
    def _evidence(self) -> NoReturn:  # type: ignore[override]
        raise MethodError(
            "Draws alone do not give a marginal likelihood, which needs the data and the prior; "
            "fit an ld.Model."
        )

    def update(self, more: Any) -> NoReturn:
        raise MethodError(_NOT_CARRIED)

    def as_prior(self, power: float = 1.0) -> NoReturn:
        raise MethodError(_NOT_CARRIED)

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
    draws = group(trace, "posterior")
    family = family_of_lifetimes(family, "for its posterior use Model(...).posterior()")
    if draws is None:
        draws = trace
    arrays = _draws_by_parameter(draws, family, dict(variables or {}), fixed or {})
    shared = [name for name, array in arrays.items() if array.ndim == 2] + list(fixed or ())
    broadcast = xr.broadcast(*arrays.values())
    first = broadcast[0].transpose("chain", "draw", ...)
    dims, (chains, length) = first.dims[2:], first.shape[:2]
    labels = [", ".join(map(str, key)) for key in product(*(first[dim].values for dim in dims))]

    stand_in = Data([1.0], [0], unit=unit)
    stand_in._stands_in = True
    data: Any = dict.fromkeys(labels, stand_in) if dims else stand_in
    # The model's own prior is not known here, and is never used.
    given = specify(family, data, lambda _: 0.0, fixed, None, shared if dims else ())
    problem = Problem(replace(given, likelihood=NO_DATA))

    values = {}
    for name, array in zip(arrays, broadcast, strict=True):
        by_group = array.transpose("chain", "draw", *dims).values.reshape(chains * length, -1).T
        values[name] = by_group[0]
        values |= {f"{name}[{label}]": own for label, own in zip(labels, by_group, strict=True)}
    points = problem.parameters.locate(values).reshape(chains, length, -1)
    return _OfGroups(None, Sampled(problem, GIVEN_DRAWS.name, Sample(points), trace), check=False)


def _draws_by_parameter(
    draws: Any, family: Any, variables: Mapping[str, str], fixed: Mapping[str, float]
) -> dict[str, Any]:
    """The trace's variable for each of the family's free parameters, checked."""
    if not {"chain", "draw"} <= set(getattr(draws, "dims", ())):
        raise ValueError("from_draws needs an ArviZ trace, such as pm.sample returns")
    if odd := [name for name in (*variables, *fixed) if name not in family.params]:
        raise ValueError(
            f"{family.__name__} has no parameter {odd[0]!r}; choose from {', '.join(family.params)}"
        )
    arrays = {}
    for name in (name for name in family.params if name not in fixed):
        variable, domain = variables.get(name, name), family._domain(name)
        if variable not in draws:
            choices = ", ".join(map(str, draws.data_vars))
            raise ValueError(
                f"the trace has no {variable!r}; say which of {choices} is {name}, as in "
                f"variables={{{name!r}: ...}}, or give its value in fixed="
            )
        if not np.all(domain.contains(draws[variable].values)):
            raise ValueError(f"{name} must be {domain}, and some draws of {variable!r} are not")
        arrays[name] = draws[variable]
    return arrays
