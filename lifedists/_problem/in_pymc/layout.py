"""The dimensions of a PyMC model, named as in a trace, and its covariates as ``pm.Data``."""

from typing import NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from estimators.marginals import stored_name

from ..._data import Data
from ...families._functions.logspace import Tensor
from ..formulas.covariates import INPUTS
from ..names import coefficient_names
from ..pointwise import pointwise_rows
from ..problem import Problem


class Dimensions(NamedTuple):
    """The names of the dimensions along the ``observed`` variable, and along the sample's ``rows``.

    They are the same unless a row stands for several units, each of which is observed.
    """

    observed: str
    rows: str

    @classmethod
    def of(cls, data: Data) -> "Dimensions":
        observed = "unit" if pointwise_rows(data)[1] else "row"
        return cls(observed, observed if np.all(data.count == 1) else "row")


def _unused(name: str) -> str:
    """A name that no variable or dimension of the current model has."""
    model = pm.modelcontext(None)
    while name in model.named_vars or name in model.coords:
        name += "_"
    return name


def _dimension(name: str, labels: list[str]) -> str:
    """A dimension of the current model with these labels, which is added if it is new."""
    model = pm.modelcontext(None)
    if list(model.coords.get(name) or ()) != labels:
        name = _unused(name)
        model.add_coord(name, labels)
    return name


def declare_design(problem: Problem, dims: Dimensions, *, may_resize: bool) -> Tensor | None:
    """Add the formulas' columns in their own units, and return them centred and scaled."""
    covariates = problem.covariates
    if covariates is None:
        return None
    stand_ins = {law.column for law in problem.parameters.laws.all if law.coefficient}
    terms = {
        column: f"{target}~{name or 'offset'}" if target not in ("", INPUTS) else name or "offset"
        for target, own in covariates.terms.items()
        for name, column in own
        if column not in stand_ins
    }
    along = dims.rows
    if not problem.structure.components[0].predictor.is_constant:
        along = _unused("step")
        pm.modelcontext(None).add_coord(along, np.arange(len(covariates.rows)))
    used, origin = list(terms), np.nan_to_num(covariates.origin)
    columns = ((covariates.rows - origin) * covariates.spreads)[:, used]
    labels = list(coefficient_names(terms.values(), ()) if covariates.inputs else terms.values())
    given = pm.Data(_unused("covariates"), columns, dims=(along, _dimension("term", labels)))
    if not may_resize:
        given = pt.specify_shape(given, columns.shape)
    if stand_ins:
        given = pt.zeros((given.shape[0], len(origin)), "float64")[:, used].set(given)
    return given / covariates.spreads + origin


def gather_labelled(problem: Problem, labels: dict[str, str]) -> None:
    """Add k along the causes or the samples, as a trace has it, beside k[wear] and k[surge]."""
    model, parameters = pm.modelcontext(None), problem.parameters
    by_plain_name: dict[str, dict[str, Tensor]] = {}
    for name in parameters.names:
        if name in parameters.layout:
            plain, label = parameters.layout[name]
            by_plain_name.setdefault(stored_name(plain), {})[label] = model[labels[name]]
    usual = "cause" if problem.cause_labels else "group"
    for plain, own in by_plain_name.items():
        has_other_labels = list(model.coords.get(usual) or own) != list(own)
        dim = _dimension(f"{plain}_{usual}" if has_other_labels else usual, list(own))
        pm.Deterministic(_unused(plain), pt.stack(list(own.values())), dims=dim)
