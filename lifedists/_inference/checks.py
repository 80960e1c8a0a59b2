"""Check estimates against what the model and the data imply, whichever method made them."""

from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from estimators import Estimate, Loss, MethodError, Note, Posterior, SquaredError, Squarex
from estimators.approximations import TierneyKadane
from estimators.marginals import infinite
from estimators.numerics import Array, Jet, Peak, Quantity, climb, quiet
from estimators.quadrature import DivergenceError

from .._errors import NoMaximumError
from .._problem.problem import Chart
from . import identification as _identification
from .conflict import conflict_note
from .exact import Exact, is_cheap
from .expansions import ChartTarget
from .maximum import barren_note, null_space
from .ridges import fenced, walk
from .several_peaks import PeakShares

if TYPE_CHECKING:
    from .._model import Model

# In posterior standard deviations. A little under 0.25, to allow for the referee's own error.
_FAR = 0.2
_PRIOR_DECIDES = 0.9
_WEAKER = 0.999

IMPROPER = Note(
    "improper_posterior",
    "The posterior is improper: its density does not die away, so it has no estimates; "
    "use a proper prior, or fix a parameter.",
)
TOO_DIFFUSE = Note(
    "improper_posterior",
    "The posterior is all but improper: it spreads beyond the range of floating-point numbers; "
    "use a tighter prior, or fix a parameter.",
)


def level_tails(chart: Chart, peak: Peak, cells: Array) -> Array:
    """For a peak in a cell, or a stack of them: whether a ridge carries mass without end."""
    if chart.prior.normalised or chart.size < 3:
        return np.zeros(len(cells), dtype=bool)
    surface = fenced(
        lambda z, order, owners: chart.log_density(z, order, cells[owners]),
        peak.point,
        chart.space.shapes[chart.continuous],
    )
    paths = walk(surface, peak, 12, np.zeros(chart.size, dtype=bool), marginal=True)
    return np.isin(np.arange(len(cells)), paths.owners)


class Audit:
    def __init__(self, model: "Model") -> None:
        self._model, self._chart = model, model._chart
        self._rough: Exact | None = None

    @property
    def divergence_note(self) -> Note:
        return TOO_DIFFUSE if self._chart.prior.normalised else IMPROPER

    @cached_property
    @quiet
    def _referee(self) -> Posterior | Note | None:
        """A rough exact posterior if that is cheap, or else Tierney–Kadane in other coordinates.

        A note takes its place if the posterior is improper.
        """
        chart, model = self._chart, self._model
        if chart.modes is None or self.level_tail:
            return self.divergence_note
        if is_cheap(chart):
            try:
                exact = self._rough = Exact(chart, model._conjugate, rough=True)
                return Posterior(
                    "exact", lambda quantity: exact.marginal(model._quantity(quantity))
                )
            except DivergenceError:
                return self.divergence_note
            except MethodError:
                pass
        if chart.prior.grid_values:
            return None
        target = ChartTarget(chart, model._quantity)
        return Posterior("tierney_kadane", TierneyKadane(target, target.mode()).marginal)

    @cached_property
    def level_tail(self) -> Note | None:
        """A note if a ridge, too thin for a lattice to follow, carries mass without end."""
        chart = self._chart
        if chart.modes is None:
            return None
        return (
            IMPROPER
            if level_tails(chart, chart.modes.peak, np.array([chart.modes.cell]))[0]
            else None
        )

    @property
    def improper(self) -> Note | None:
        return self._referee if isinstance(self._referee, Note) else None

    @property
    def rough_exact(self) -> Posterior | None:
        referee = self._referee
        return referee if isinstance(referee, Posterior) and referee.method == "exact" else None

    @cached_property
    def conflict(self) -> Note | None:
        modes = self._chart.modes
        return None if modes is None else conflict_note(self._chart, modes)

    @cached_property
    def peaks(self) -> PeakShares | None:
        """None unless the posterior has several."""
        modes = self._chart.modes
        if modes is None or len(modes.peaks.value) == 1 or self.improper:
            return None
        return PeakShares(self._chart, self._rough and self._rough.weighted_points())

    @cached_property
    def _unseen(self) -> Array:
        """The directions, among the continuous parameters, that the data cannot see."""
        gridded = ~np.isin(np.arange(self._chart.space.size), self._chart.continuous)
        return null_space(self._chart.likelihood, self._mode, gridded)

    @cached_property
    def _mode(self) -> Array:
        chart, modes = self._chart, self._chart.modes
        if modes is None:
            return chart.points(chart.starts[:1])[0]
        return chart.points(modes.peak.point[None], np.array([modes.cell]))[0]

    @cached_property
    def _barren(self) -> Note | None:
        return (
            barren_note(self._model._space, self._model.data) if self._model.data.failures else None
        )

    @cached_property
    def _loosened(self) -> Peak | None:
        """The peak under a slightly weaker prior."""
        chart, modes = self._chart, self._chart.modes
        if modes is None:
            return None
        cell = np.array([modes.cell])

        def weakened(z: Array, _: Array) -> Jet:
            prior = chart.log_density(z, 2, cell, data=False)
            return chart.log_density(z, 2, cell) + prior.times(_WEAKER - 1)

        return climb(weakened, modes.peak.point[None]).best()

    def prior_share(self, quantity: Quantity) -> float:
        """The prior's share of a quantity's precision: its elasticity in the prior's power."""
        chart, modes = self._chart, self._chart.modes
        if modes is None or self._loosened is None:
            return np.nan
        scaled = quantity.log() if quantity.low >= 0 else quantity
        on_chart = Quantity(
            "", lambda z: scaled.values(chart.points(z, np.full(len(z), modes.cell)))
        )
        gradient = on_chart.jet(modes.peak.point[None], modes.peak.steps).gradient[0]
        tight, loose = (
            gradient @ peak.covariance @ gradient for peak in (modes.peak, self._loosened)
        )
        return float(np.clip((1 - tight / loose) / (1 - _WEAKER), 0, 1))

    @quiet
    def quantity_notes(self, quantity: Quantity) -> list[Note]:
        """Doubts that hold for every method, because they lie in the model and the data."""
        model, name = self._model, quantity.name
        share = self.prior_share(quantity)
        notes = list(_identification.range_notes(model._space, quantity, self._mode))
        if self._barren and share > 0.25:
            notes.append(self._barren)
        elif model.data.failures <= 1 and not np.isnan(share):
            shares = {p: self.prior_share(model._quantity(p)) for p in model._space.names}
            most = max(shares, key=lambda p: np.nan_to_num(shares[p]))
            also = f", as is {shares[most]:.0%} for {most}" * (shares[most] > share + 0.3)
            text = (
                f"With {'one failure' if model.data.failures else 'no failures'}, about "
                f"{share:.0%} of what is known of {name} is owed directly to the prior{also}; "
                "see how it moves with model.sensitivity."
            )
            notes.append(Note("prior_decides", text))
        elif _identification.moves_along(self._unseen, quantity, self._mode):
            tangled = _identification.listed(_identification.tangled(model._space, self._unseen))
            text = (
                f"The quantity {name} is not identified: the data cannot separate {tangled}, so "
                "the prior decides it; fix a parameter, or estimate what the data do determine."
            )
            notes.append(Note("not_identified", text))
        elif share > _PRIOR_DECIDES:
            text = (
                f"The prior all but decides {name}, supplying {share:.0%} of what is known of it; "
                "see how it moves with model.sensitivity."
            )
            notes.append(Note("prior_decides", text))
        # A proper prior that has little say in the quantity shows that the ridge carries no mass.
        if not self._chart.prior.grid_values and not (self._chart.prior.normalised and share < 0.5):
            with suppress(NoMaximumError):
                notes += _identification.ridge_notes(model._space, model._maximum, quantity)
        return notes

    @quiet
    def review(self, quantity: Any, loss: Loss, estimate: Estimate, *, formula: bool) -> Estimate:
        """The estimate with its notes. A ``formula``'s value is kept even where it is false."""
        referee = self._referee
        if isinstance(referee, Note):
            return _overrule(estimate, referee, formula)
        if referee is None:
            return estimate
        marginal = referee._marginal(quantity)
        truth = referee._estimate(marginal, loss)
        if np.isnan(truth.value):
            if referee.method != "exact" and "undefined" in truth.codes:
                remedy = "move the loss constant towards zero, or use a prior with a lighter tail"
                note = infinite(marginal.name, "expectation for this loss", remedy)
                return _overrule(estimate, note, formula)
            verdicts = [
                n for n in truth.notes if n.code in ("infinite_expectation", "not_positive")
            ]
            return _overrule(estimate, verdicts[0], formula) if verdicts else estimate
        if not formula and truth.risk == np.inf and isinstance(loss, SquaredError | Squarex):
            estimate = replace(estimate, risk=np.inf)
        slack = truth.error if "inaccurate" in truth.codes else 0.0
        return estimate._with(self._far(marginal, [estimate.value], [truth.value], _FAR, slack))

    @quiet
    def review_interval(
        self, quantity: Any, prob: float, kind: str, ends: tuple[float, float]
    ) -> list[Note]:
        referee = self._referee
        if not isinstance(referee, Posterior):
            return [referee] if referee else []
        marginal = referee._marginal(quantity)
        truth, _ = referee._interval(marginal, prob, kind)
        return self._far(marginal, ends, truth, 2.5 * _FAR, 0.0)

    def _far(
        self, marginal: Any, values: Any, truths: Any, limit: float, slack: float
    ) -> list[Note]:
        misses = np.abs(np.subtract(values, truths))
        worst, sd = int(np.argmax(misses)), marginal.standard_deviation()
        # A heavy tail can make the standard deviation far wider than the bulk of the posterior.
        yardstick, truth = sd, truths[worst]
        if hasattr(marginal, "width"):
            yardstick = min(sd, max(1.25 * marginal.width, abs(truth - marginal.median)))
        if not (sd > 0 and misses[worst] > limit * yardstick + slack / 10):
            return []
        spelt = f"1 − {1 - truth:.3g}" if 0.999 < truth < 1 else f"{truth:.5g}"
        by = "exact integration" if self.rough_exact else "a higher-order approximation"
        text = (
            f"This is far from {spelt}, the value by {by}, against a posterior "
            f"spread of {yardstick:.2g}; use exact or nuts instead."
        )
        return [Note("far_from_exact", text)]


def _overrule(estimate: Estimate, note: Note, formula: bool) -> Estimate:
    return estimate._with([note]) if formula else Estimate(np.nan, notes=(note,))
