"""How many times longer a unit lives at one condition than at another."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from estimators.numerics import Array, Exponential, Quantity

from ..history import timetable_of
from ..population import Population, joined
from .arithmetic import multiplied
from .inquiry import Askable, Inquiry
from .of_life import Life
from .reach import Reach


@dataclass(frozen=True, eq=False)
class AccelerationFactor(Askable):
    """The inquiry's condition supplies any covariates that ``test`` and ``use`` leave out."""

    test: Mapping[str, Any]
    use: Mapping[str, Any]
    of: Any

    def quantity(self, inquiry: Inquiry) -> Quantity:
        structure, covariates = inquiry.structure, inquiry.structure.covariates
        if covariates is None:
            raise ValueError("an acceleration factor needs a model with a formula")
        inquiry.refuse_age("an acceleration factor compares new units")
        conditions = joined(inquiry.at, self.test), joined(inquiry.at, self.use)
        test, use = (structure.lifetime(condition, self.of) for condition in conditions)
        inquiry.reaches.extend(Reach(condition, self.of) for condition in conditions)
        is_mixed = any(isinstance(own, Population) or timetable_of(own) for own in conditions)
        supplied = [
            f"{column}={inquiry.at[column]}"
            for column in covariates.columns
            if column in joined(inquiry.at, {}) and not (column in self.test and column in self.use)
        ]
        name = "acceleration factor" + (f" at {', '.join(supplied)}" if supplied else "")

        predictor = test.distribution.predictor
        clock = predictor.time_scale
        only_stretches = len(covariates.terms) == 1 and type(test) is type(use) and not is_mixed
        if only_stretches and predictor.terms_of(clock):

            def log_stretch(points: Array) -> Array:
                return use.family_points(points)[:, clock] - test.family_points(points)[:, clock]

            return Exponential(Quantity(name, log_stretch))
        later, sooner = (Life(name, x, inquiry.log_centre, 0.0).quantile(0.5) for x in (use, test))
        return multiplied(name, [(later, 1.0), (sooner, -1.0)])
