"""Prediction of order statistics and of records."""

from dataclasses import dataclass
from typing import Any

from estimators import Estimate, Loss
from estimators.interface import CREDIBLE, Level, check_probability, interval_kind

from .._data.durations import as_time
from .._errors import whole_number
from .forecast import TimeForecast


@dataclass(frozen=True, repr=False, eq=False)
class Prediction(TimeForecast):
    """The predictive distribution of an order statistic or a record. It is an age, not a wait."""

    _posterior: Any
    _text: str
    _at: Any

    @property
    def _marginal(self) -> Any:
        return self._posterior._marginal(self._posterior._resolve(self._text, self._at, None))

    def estimate(self, loss: Loss | str = "squared_error") -> Estimate:
        """The Bayes predictor under a loss."""
        return self._posterior.estimate(self._text, loss, at=self._at)

    @property
    def mean(self) -> float:
        """NaN, with a warning, if it is infinite."""
        return self.estimate().value

    def quantile(self, p: float) -> float:
        check_probability(p)
        return float(self._marginal.quantile(p))

    def interval(
        self, prob: float = 0.95, kind: str = "equal_tailed", *, side: str = "both"
    ) -> tuple[float, float]:
        """A prediction interval; ``kind`` may also be ``"hdi"``, for highest density."""
        level, kind, marginal = Level(prob, side), interval_kind(kind, CREDIBLE), self._marginal
        kind = kind if level.side == "both" else "equal_tailed"
        return level.of(self._posterior._interval(marginal, level.central, kind)[0], marginal)


class Predictions:
    """The methods of a posterior that predict one observation."""

    def _predict(self: Any, name: str, text: str, label: Any, at: Any) -> Prediction:
        own = self._suited_to(at)
        text += "" if label is None else f"[{own._problem.check_label(label)}]"
        quantity = own._problem.quantity(text, at)
        points, weights = own._weighted_points()
        given = quantity.cdf_at(points)
        notes = own._forecast_notes(name, own._distance(quantity.reaches).notes)
        return Prediction(
            name, notes, lambda x: weights @ given(x), quantity.event.near, own, text, at
        )

    def order_statistic(
        self: Any,
        rank: int,
        of: int | None = None,
        *,
        survived: float | None = None,
        stage: int | None = None,
        at: Any = None,
        label: Any = None,
    ) -> Prediction:
        """The age at the ``rank``-th failure among some units.

        Parameters
        ----------
        of, survived : their number, and the age that they have reached; by default they are new.
        stage : in place of those, the units that were withdrawn at this failure of the sample.
            With neither ``of`` nor ``stage``, they are the units still running at the end.
        at, label : their covariates, and their sample or the one cause that is to act.
        """
        rank = whole_number("rank", rank)
        survived = survived and as_time("survived", survived, self._problem.data.unit)
        if of is None:
            if survived is not None:
                raise ValueError("survived= needs the number of units too; give of=")
            among = "running" if stage is None else f"stage {whole_number('stage', stage)}"
        elif stage is not None:
            raise ValueError("the sample says how many units left at a stage; drop of= or stage=")
        elif survived is not None and not survived >= 0:
            raise ValueError(f"survived is {survived}; it must be an age, 0 or more")
        else:
            among = str(whole_number("of", of))
            if survived:
                among += f" after {float(survived)!r}"
        return self._predict(f"failure {rank} of {among}", f"order({rank} of {among})", label, at)

    def next_record(self: Any, rank: int = 1, *, of: Any = None, at: Any = None) -> Prediction:
        """The ``rank``-th record after the last one in the data, or in the sample ``of``."""
        rank, problem = whole_number("rank", rank), self._problem
        scheme = problem.sample(of)._scheme
        name = f"next {scheme and scheme.title}"
        if rank > 1:
            name += f", number {rank}"
        return self._predict(name, f"record({rank})", of, at)
