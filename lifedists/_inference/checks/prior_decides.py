"""Whether it is the prior, and not the data, that decides a quantity."""

import numpy as np

from estimators import Note
from estimators.numerics import Array, Mode, Quantity

from ..._errors import NoMaximumError
from ..._problem.problem import Problem, remembered
from ..._text import listed
from ..search import fit_notes
from ..search.holding import LogPosterior, maximise_holding
from ..search.maximum import maximum_of
from ..search.modes import central_point, modes_of
from ..search.no_maximum import group_without_failures_note
from ..search.redundancy import moves_along, null_space, tangled

_DECISIVE_SHARE, _MOST_OF_IT = 0.9, 0.5
WEAKER_POWER = 0.999


def prior_notes(problem: Problem, quantity: Quantity) -> list[Note]:
    """The notes on how much of what is known of a quantity the data have failed to supply."""
    share = prior_share(problem, quantity)
    note = _share_note(problem, quantity, share)
    notes = [note] if note else _dependence_notes(problem, quantity)
    # A proper prior that has little say in the quantity shows that a ridge carries no mass.
    if problem.prior.grid_values or (problem.prior.normalised and share < 0.5):
        return notes
    try:
        maximum = maximum_of(problem)
    except NoMaximumError:
        return notes
    return [*notes, *fit_notes.ridge_notes(problem.parameters, maximum, quantity)]


def prior_share(problem: Problem, quantity: Quantity) -> float:
    """The prior's share of a quantity's precision: its elasticity in the prior's power."""
    modes, weaker_mode = modes_of(problem), _mode_under_weaker_prior(problem)
    if modes is None or weaker_mode is None:
        return np.nan
    scaled = quantity.log() if quantity.low >= 0 else quantity
    of_z = Quantity(
        "", lambda z: scaled.values(problem.points(z, np.full(len(z), modes.grid_point)))
    )
    mode = modes.highest
    gradient = of_z.gradient(mode.point[None], mode.steps)[0]
    variance = gradient @ mode.covariance @ gradient
    weaker_variance = gradient @ weaker_mode.covariance @ gradient
    return float(np.clip((1 - variance / weaker_variance) / (1 - WEAKER_POWER), 0, 1))


@remembered
def _mode_under_weaker_prior(problem: Problem) -> Mode | None:
    modes = modes_of(problem)
    if modes is None:
        return None
    surface = LogPosterior(problem, np.array([modes.grid_point]), WEAKER_POWER)
    return maximise_holding(surface, modes.highest.point[None]).best()


def _share_note(problem: Problem, quantity: Quantity, share: float) -> Note | None:
    """The note that best explains the prior's ``share``, if any is due."""
    if _group_without_failures(problem) and share > 0.25:
        return _group_without_failures(problem)
    if problem.has_few_failures and not np.isnan(share):
        return _few_failures_note(problem, quantity, share)
    unseen = _unseen_directions(problem)
    if moves_along(unseen, quantity, central_point(problem)):
        names = listed(tangled(problem.parameters, unseen))
        text = (
            f"The quantity {quantity.name} is not identified: the data cannot separate {names}, "
            "so the prior decides it; fix a parameter, or estimate what the data do determine."
        )
        return Note("not_identified", text)
    if share > _DECISIVE_SHARE:
        text = (
            f"The prior all but decides {quantity.name}, supplying {share:.0%} of what is known of "
            "it; see how it moves with model.sensitivity."
        )
        return Note("prior_decides", text)
    return None


def _dependence_notes(problem: Problem, quantity: Quantity) -> list[Note]:
    """The note, if a quantity rests on a copula that the prior mostly decides."""
    for name in problem.resting_on_dependence(quantity.reaches):
        if (share := prior_share(problem, problem.quantity(name))) > _MOST_OF_IT:
            text = (
                f"The prior supplies {share:.0%} of what is known of {name}, and so decides the "
                "dependence between the causes; see how this moves with model.sensitivity."
            )
            return [Note("prior_decides", text)]
    return []


def _few_failures_note(problem: Problem, quantity: Quantity, share: float) -> Note:
    names = problem.parameters.names
    shares = {name: prior_share(problem, problem.quantity(name)) for name in names}
    most = max(names, key=lambda name: np.nan_to_num(shares[name]))
    failures = "one failure" if problem.data.failures else "no failures"
    text = (
        f"With {failures}, about {share:.0%} of what is known of {quantity.name} comes from "
        "the prior"
    )
    if shares[most] > share + 0.3:
        text += f", as does {shares[most]:.0%} for {most}"
    return Note("prior_decides", f"{text}; see how it moves with model.sensitivity.")


@remembered
def _group_without_failures(problem: Problem) -> Note | None:
    return group_without_failures_note(problem) if problem.data.failures else None


@remembered
def _unseen_directions(problem: Problem) -> Array:
    """As columns, the directions among the continuous parameters that the data cannot see."""
    is_on_grid = np.array([name in problem.prior.grid_values for name in problem.parameters.names])
    return null_space(problem.likelihood, central_point(problem), is_on_grid)
