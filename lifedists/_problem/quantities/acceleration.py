"""How many times longer a unit lives at one condition than at another."""

from dataclasses import dataclass
from typing import Any

from estimators.numerics import Array, Exponential, Quantity

from .arithmetic import multiplied
from .inquiry import Askable, Inquiry
from .of_life import Life


@dataclass(frozen=True, eq=False)
class AccelerationFactor(Askable):
    """The inquiry's condition supplies any covariates that ``test`` and ``use`` leave out."""

    test: dict[str, Any]
    use: dict[str, Any]
    of: Any

    def quantity(self, inquiry: Inquiry) -> Quantity:
        structure, covariates = inquiry.structure, inquiry.structure.covariates
        if covariates is None:
            raise ValueError("an acceleration factor needs a model with a formula")
        inquiry.refuse_age("an acceleration factor compares new units")
        shared = {} if inquiry.at is None else dict(inquiry.at.items())
        test = structure.lifetime(shared | self.test, self.of)
        use = structure.lifetime(shared | self.use, self.of)
        supplied = [
            f"{column}={shared[column]}"
            for column in covariates.columns
            if column not in self.test or column not in self.use
        ]
        name = "acceleration factor" + (f" at {', '.join(supplied)}" if supplied else "")

        predictor = test.distribution.predictor
        clock = predictor.time_scale
        only_stretches = len(covariates.terms) == 1 and type(test) is type(use)
        if only_stretches and predictor.terms_of(clock):

            def log_stretch(points: Array) -> Array:
                return use.family_points(points)[:, clock] - test.family_points(points)[:, clock]

            return Exponential(Quantity(name, log_stretch))
        later, sooner = (Life(name, x, inquiry.log_centre, 0.0).quantile(0.5) for x in (use, test))
        return multiplied(name, [(later, 1.0), (sooner, -1.0)])
