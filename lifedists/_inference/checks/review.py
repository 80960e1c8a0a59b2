"""Check estimates against what the model and the data imply, whichever method made them."""

from contextlib import suppress
from functools import cached_property, partial
from typing import Any

import numpy as np

from estimators import Estimate, Loss, MethodError, Note, Posterior
from estimators.approximations import TierneyKadane
from estimators.comparing import FAR, IMPROPER, far_notes, judge, overrule
from estimators.marginals import Averaged, Marginal
from estimators.numerics import Array, Jet, Peak, Quantity, climb, quiet
from estimators.quadrature import LARGEST_LOG, DivergenceError

from ..._errors import NoMaximumError
from ..._problem.problem import Problem, remembered
from ..._problem.starts import candidates
from ..._text import listed
from ..exact import Exact, is_cheap
from ..expansions import UnconstrainedTarget
from ..hyperpriors import Members, members_of
from ..importance import MOST_PARAMETERS, Importance, sample_by_importance
from ..reading import read
from ..search import identification, rounding
from ..search.edges import loose_end
from ..search.maximum import barren_note, maximum_of, null_space
from ..search.peaks import modes_of, starts_of
from ..search.ridges import fenced, follow_profiles
from .conflict import conflict_note
from .several_modes import PeakShares

_PRIOR_DECIDES = 0.9
_WEAKER = 0.999
_REFEREE_DRAWS = 12_000

TOO_DIFFUSE = Note(
    "improper_posterior",
    "The posterior is all but improper: it spreads beyond the range of floating-point numbers; "
    "use a tighter prior, or fix a parameter.",
)
_FAR_FROM_DATA = 20.0  # standard deviations of the covariates
_FAR_BASELINE = Note(
    "inaccurate",
    "The baseline hazard is for covariates of zero, too far from the data for this posterior to be "
    "followed; subtract a typical value from each, as in I(year - 2000).",
)
_TOO_MANY = Note(
    "rounding",
    f"The log-likelihood is beyond {LARGEST_LOG:.0e} in size, so rounding hides its shape from "
    "integration and sampling; with so many units, use mle or laplace.",
)


def level_tails(problem: Problem, peak: Peak, cells: Array) -> Array:
    """For a peak in a cell, or a stack of them: whether a ridge carries mass without end."""
    if problem.prior.normalised or problem.size < 3:
        return np.zeros(len(cells), dtype=bool)
    surface = fenced(
        lambda z, order, owners: problem.log_density(z, order, cells[owners]),
        peak.point,
        problem.parameters.shapes[problem.continuous],
    )
    paths = follow_profiles(surface, peak, 12, np.zeros(problem.size, dtype=bool), marginal=True)
    return np.isin(np.arange(len(cells)), paths.owners)


class Checks:
    """Each finding is made when it is first needed."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._modes = problem, modes_of(problem)
        self._rough: Exact | None = None

    @property
    def divergence_note(self) -> Note:
        cause = self.rounding or self._unfollowed
        return cause or (TOO_DIFFUSE if self._problem.prior.normalised else IMPROPER)

    @cached_property
    @quiet
    def rounding(self) -> Note | None:
        """A note if the likelihood is noisy where the posterior has mass."""
        problem = self._problem
        if self._modes is not None and abs(self._modes.peak.value) > LARGEST_LOG:
            return _TOO_MANY
        if not (problem.has_data and rounding.typed_families(problem.parameters)):
            return None
        z = self._surroundings()
        cell = np.full(len(z), self._modes.cell if self._modes else 0)
        heights, noise = rounding.likelihood_noise(problem.likelihood, problem.points(z, cell))
        heights += np.nan_to_num(problem.log_density(z, 0, cell, data=False).value, nan=-np.inf)
        # The points are spread wider than the posterior, so a root of its density weighs them.
        weights = np.nan_to_num(np.exp(0.75 * (heights - heights.max())))
        if weights @ np.minimum(noise, 1) <= rounding.NOISY / 10 * weights.sum():
            return None
        return rounding.rounding_note(problem.parameters, "the posterior")

    def _surroundings(self) -> Array:
        """Coordinates in and around the posterior's bulk; with no peak, where a search begins."""
        problem = self._problem
        if self._modes is None:
            starts = starts_of(problem)
            if not len(starts):
                return problem.locate(candidates(problem))
            return rounding.nearby_summits(problem.sketch().mixture, starts)
        peak, rng = self._modes.peak, np.random.default_rng(0)
        widths = np.repeat([1.0, 2.0, 4.0], 100)[:, None]
        return (
            peak.point
            + widths * rng.standard_normal((len(widths), problem.size)) @ peak.short_axes.T
        )

    @cached_property
    def _unfollowed(self) -> Note | None:
        """A note if the form of the likelihood, and not its spread, is what defeats integration."""
        problem, default = self._problem, self._problem.prior.default
        if not problem.prior.normalised:
            return None
        if not (why := loose_end(problem.likelihood)):
            distances = map(default.distance_of_baseline, range(len(problem.parameters.components)))
            return _FAR_BASELINE if max(distances) > _FAR_FROM_DATA else None
        text = f"Integration and expansions cannot follow this posterior's edge, since {why}."
        return Note("inaccurate", text)

    @cached_property
    @quiet
    def _referee(self) -> Posterior | Note | None:
        """A rough exact posterior if that is cheap, or else Tierney–Kadane in other coordinates.

        A note takes its place if the posterior is improper.
        """
        problem = self._problem
        if self._modes is None or self.level_tail:
            return None if self._unfollowed else self.divergence_note
        if is_cheap(problem):
            try:
                exact = self._rough = Exact(problem, rough=True)
                return Posterior(
                    "exact", partial(read, problem, exact.marginal, exact.weighted_points)
                )
            except DivergenceError:
                return None if self._unfollowed else self.divergence_note
            except MethodError:
                pass
        if problem.prior.grid_values:
            return None
        target = UnconstrainedTarget(problem)
        expansion = TierneyKadane(target, target.mode())
        return Posterior("tierney_kadane", partial(read, problem, expansion.marginal, None))

    @cached_property
    def level_tail(self) -> Note | None:
        """A note if a ridge, too thin for a lattice to follow, carries mass without end."""
        problem = self._problem
        if self._modes is None:
            return None
        return (
            (self.rounding or IMPROPER)
            if level_tails(problem, self._modes.peak, np.array([self._modes.cell]))[0]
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
    def _importance(self) -> Importance | None:
        """Weighted draws, where exact integration cannot go and these are cheap and sound."""
        problem = self._problem
        work = (problem.likelihood.cost + 10) * problem.cells * _REFEREE_DRAWS
        if self.improper or self.rough_exact or problem.size > MOST_PARAMETERS or work > 5e7:
            return None
        with suppress(MethodError):
            found = sample_by_importance(problem, _REFEREE_DRAWS, np.random.default_rng(0))
            return None if found.notes else found
        return None

    @cached_property
    def yardstick(self) -> Posterior | None:
        """The whole posterior, roughly: by exact integration, or else by importance sampling."""
        problem, found = self._problem, self._importance
        if found is None:
            return self.rough_exact
        return Posterior(
            "importance", partial(read, problem, found.marginal, found.weighted_points)
        )

    @cached_property
    def conflict(self) -> Note | None:
        modes = self._modes
        return None if modes is None else conflict_note(self._problem, modes)

    @cached_property
    def model_notes(self) -> list[Note]:
        """The doubts that bear on every quantity."""
        prior = self._problem.prior
        misplaced = prior.condition.far_note(prior.given)
        return [
            note for note in (misplaced, self.conflict, self.rough_prior, self.rounding) if note
        ]

    @cached_property
    def rough_prior(self) -> Note | None:
        """A note if a hierarchical prior has too few nodes for where the posterior lies."""
        if not self._problem.prior.hyperpriors or self._problem.prior.roughness(self._mode) < 0.1:
            return None
        text = (
            "The prior is too narrow, beside the distributions of its constants, to be averaged "
            "over them well; narrow those, or sample model.to_pymc()."
        )
        return Note("inaccurate", text)

    @cached_property
    def peaks(self) -> PeakShares | None:
        """None unless the posterior has several."""
        modes = self._modes
        if modes is None or len(modes.peaks.value) == 1 or self.improper:
            return None
        whole = self._rough or self._importance
        return PeakShares(self._problem, modes, whole.weighted_points() if whole else None)

    @cached_property
    def _unseen(self) -> Array:
        """The directions, among the continuous parameters, that the data cannot see."""
        gridded = ~np.isin(np.arange(self._problem.parameters.size), self._problem.continuous)
        return null_space(self._problem.likelihood, self._mode, gridded)

    @cached_property
    def _mode(self) -> Array:
        problem, modes = self._problem, self._modes
        if modes is None:
            starts = starts_of(problem)
            return problem.points(starts[:1])[0] if len(starts) else candidates(problem)[0]
        return problem.points(modes.peak.point[None], np.array([modes.cell]))[0]

    @cached_property
    def _barren(self) -> Note | None:
        return barren_note(self._problem) if self._problem.data.failures else None

    @cached_property
    def _loosened(self) -> Peak | None:
        """The peak under a slightly weaker prior."""
        problem, modes = self._problem, self._modes
        if modes is None:
            return None
        cell = np.array([modes.cell])

        def weakened(z: Array, _: Array) -> Jet:
            prior = problem.log_prior(z, 2, cell)
            return problem.log_density(z, 2, cell) + prior.times(_WEAKER - 1)

        return climb(weakened, modes.peak.point[None]).best()

    def prior_share(self, quantity: Quantity) -> float:
        """The prior's share of a quantity's precision: its elasticity in the prior's power."""
        problem, modes = self._problem, self._modes
        if modes is None or self._loosened is None:
            return np.nan
        scaled = quantity.log() if quantity.low >= 0 else quantity
        on_chart = Quantity(
            "", lambda z: scaled.values(problem.points(z, np.full(len(z), modes.cell)))
        )
        gradient = on_chart.jet(modes.peak.point[None], modes.peak.steps).gradient[0]
        tight, loose = (
            gradient @ peak.covariance @ gradient for peak in (modes.peak, self._loosened)
        )
        return float(np.clip((1 - tight / loose) / (1 - _WEAKER), 0, 1))

    @quiet
    def quantity_notes(self, quantity: Quantity) -> list[Note]:
        """Doubts that hold for every method, because they lie in the model and the data."""
        problem, name = self._problem, quantity.name
        if not problem.has_data:
            return []
        share = self.prior_share(quantity)
        notes = list(identification.range_notes(problem.parameters, quantity, self._mode))
        notes += rounding.quantity_notes(problem.parameters, quantity, self._mode)
        if self._barren and share > 0.25:
            notes.append(self._barren)
        elif problem.data.failures <= 1 and not np.isnan(share):
            shares = {p: self.prior_share(problem.quantity(p)) for p in problem.parameters.names}
            most = max(shares, key=lambda p: np.nan_to_num(shares[p]))
            also = f", as is {shares[most]:.0%} for {most}" * (shares[most] > share + 0.3)
            text = (
                f"With {'one failure' if problem.data.failures else 'no failures'}, about "
                f"{share:.0%} of what is known of {name} is owed directly to the prior{also}; "
                "see how it moves with model.sensitivity."
            )
            notes.append(Note("prior_decides", text))
        elif identification.moves_along(self._unseen, quantity, self._mode):
            tangled = listed(identification.tangled(problem.parameters, self._unseen))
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
        if not self._problem.prior.grid_values and not (
            self._problem.prior.normalised and share < 0.5
        ):
            with suppress(NoMaximumError):
                notes += identification.ridge_notes(
                    problem.parameters, maximum_of(problem), quantity
                )
        return notes

    @quiet
    def review(self, quantity: Any, loss: Loss, estimate: Estimate, *, formula: bool) -> Estimate:
        """The estimate with its notes. A ``formula``'s value is kept even where it is false."""
        referee = self._referee
        if isinstance(referee, Note):
            return overrule(estimate, referee, formula)
        referee = referee or self.yardstick
        if referee is None:
            return estimate._with([self._unfollowed]) if formula and self._unfollowed else estimate
        return judge(estimate, quantity, loss, referee, lambda: self.yardstick, formula=formula)

    @quiet
    def review_interval(
        self, quantity: Any, prob: float, kind: str, ends: tuple[float, float]
    ) -> list[Note]:
        referee = self.yardstick or self._referee
        if not isinstance(referee, Posterior):
            return [referee] if referee else []
        marginal = referee._marginal(quantity)
        truth, _ = referee._interval(marginal, prob, kind)
        return far_notes(referee, marginal, ends, truth, 2.5 * FAR, 0.0)


class _AveragedChecks(Checks):
    """For E-Bayes, whose referee is the average of its members' own."""

    peaks = _importance = rough_prior = None

    def __init__(self, problem: Problem, members: Members) -> None:
        super().__init__(problem)
        self._members = members

    @cached_property
    def _referee(self) -> Posterior | Note | None:
        members = self._members
        each: list[Any] = [checks(problem)._referee for problem in members.problems]
        if others := [referee for referee in each if not isinstance(referee, Posterior)]:
            return others[0]

        def marginal(quantity: Any) -> Marginal:
            parts = [referee._marginal(quantity) for referee in each]
            return Averaged(parts, members.weights, members.probes)

        return Posterior(max(referee.method for referee in each), marginal)


@remembered
def checks(problem: Problem) -> Checks:
    members = members_of(problem)
    return Checks(problem) if members is None else _AveragedChecks(problem, members)
