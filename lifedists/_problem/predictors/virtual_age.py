"""Systems that a repair makes younger: as new, or by Kijima's two models of imperfect repair.

Each row's life is the family's, moved later by the age that its system's repairs have taken off.
These predictors are not listed, since it is an observation of repairs that puts them in place.
"""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pytensor.tensor as pt
from scipy.special import expit

from estimators.numerics import Array, quiet

from ..._kernels.histories import EarlierRepairs, VirtualAge
from ..._kernels.part import Part
from ..._kernels.terms import KIND, LOG_TIME, LOGSF, ROW, WEIGHT, Terms
from ...families._functions.logspace import Tensor
from ...families._machinery.compiled import CompiledFamily
from .linear import LinearPredictor, Present, Under

_LOG_OF_NO_TIME = -700.0


@dataclass(frozen=True, eq=False)
class AsNew(LinearPredictor):
    """A row's age counts from its system's last repair.

    Attributes
    ----------
    repairs : those before each row.
    conditions : each row's index in the design.
    """

    repairs: EarlierRepairs = field(kw_only=True)
    conditions: Array = field(kw_only=True)

    name = "perfect repair"
    is_constant = False

    @property
    def varies(self) -> bool:
        return True

    def condition_at(self, rows: Array, ages: Array | float) -> Array:
        return self.conditions[rows]

    def lives_only_under(self, chosen: Array) -> Array:
        return chosen[self.conditions]

    @quiet
    def acting_on(self, part: Part) -> Part:
        """The terms are those of plain lifetimes, so the kernels need know of no repairs."""
        terms = part.terms.single.copy()
        service = self.repairs.service(terms[..., ROW].astype(int), terms[..., LOG_TIME])
        terms[..., LOG_TIME] = np.where(service > 0, np.log(service), _LOG_OF_NO_TIME)
        terms[..., WEIGHT] *= (service > 0) | (terms[..., KIND] != LOGSF)
        design = self.design[self.conditions]
        return replace(part, design=design, terms=Terms(part.terms.summed, terms))

    def age_after_repair(self, family_points: Array, rows: Array) -> Array:
        """(point, row): the virtual age just after each row's last repair."""
        return np.zeros(family_points.shape[:-1])

    def ages_at(
        self, family: CompiledFamily, under: Under, rows: Array, tails: Array, near: float
    ) -> Array:
        after = self.age_after_repair(under(self.conditions[rows]), rows)
        virtual_ages = super().ages_at(family, under, rows, tails, near)
        return virtual_ages - after + self.repairs.repaired_at(rows)

    def _age_after_in_pymc(self, params: list[Tensor], rows: Array) -> Any:
        return 0.0

    def term_in_pymc(
        self, family: Any, key: str, params: list[Tensor], times: Array, rows: Array
    ) -> Tensor:
        params, service = self.params_when_new(params, rows), times - self.repairs.repaired_at(rows)
        ages = pt.as_tensor(self._age_after_in_pymc(params, rows) + service)
        value = getattr(family, key)(pt.switch(ages > 0, ages, times), *params)
        return pt.switch(ages > 0, value, 0.0 if key == "logsf" else -np.inf)

    def quantile_in_pymc(
        self, family: Any, params: list[Tensor], logcdf: Tensor, logsf: Tensor, rows: Array
    ) -> Tensor:
        after = self._age_after_in_pymc(self.params_when_new(params, rows), rows)
        virtual_ages = super().quantile_in_pymc(family, params, logcdf, logsf, rows)
        return virtual_ages - after + self.repairs.repaired_at(rows)

    def present(self, under: Under, rows: Array, ages: Array) -> Present:
        family_points = under(self.conditions[rows])
        after = self.age_after_repair(family_points, rows)
        return Present(family_points, after + (ages - self.repairs.repaired_at(rows)), after)


@dataclass(frozen=True, eq=False)
class Younger(AsNew):
    """A repair keeps a share of the age, which ``compounds`` if it is of the whole age."""

    compounds: bool = field(kw_only=True)
    kept: int = field(kw_only=True)  # the index of that share among the family's parameters

    name = "imperfect repair"

    def acting_on(self, part: Part) -> Part:
        ageing = VirtualAge(self.repairs, self.compounds, self.kept, self.scales)
        return replace(part, design=self.design[self.conditions], virtual_age=ageing)

    def age_after_repair(self, family_points: Array, rows: Array) -> Array:
        q = expit(family_points[..., self.kept])
        return self.repairs.age_after(rows, q, compounds=self.compounds)[0]

    def _age_after_in_pymc(self, params: list[Tensor], rows: Array) -> Any:
        q = params[self.kept]
        if not self.compounds:
            return q * self.repairs.repaired_at(rows)
        service = self.repairs.earlier_service(rows)
        return (service * q ** np.arange(1.0, service.shape[1] + 1)).sum(axis=1)
