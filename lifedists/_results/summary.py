"""An engineer's first questions, answered in words."""

from collections.abc import Callable, Sequence

import numpy as np

from estimators.numerics import Array, Exponential, Quantity, quiet

from .._problem.extrapolation import AVERAGE_ADVICE, Distance
from .._problem.problem import Problem
from .._problem.quantities.reach import Reach
from .._problem.wear import holds_readings
from .._text import listed, short
from .ageing import Summarise, ageing

Spell = Callable[[Quantity, str], str]
"""From a quantity and its unit to its central value and interval, in words."""

_MOST_SENTENCES = 8


@quiet
def in_words(
    problem: Problem,
    summarise: Summarise,
    typical: Callable[[], Array | None],
    key: str,
    distance: Callable[[Sequence[Reach]], Distance] = lambda reaches: Distance(),
) -> str:
    """How long units last and whether they wear out; with covariates, what each does to life.

    ``typical`` gives the likeliest point, and ``key`` is the sentence that says what the figures
    are. ``distance`` tells how far a quantity lies from the data.
    """
    doubts, extrapolated = [], []

    def centre_and_words(quantity: Quantity, unit: str) -> tuple[float, str]:
        codes = {note.code for note in distance(quantity.reaches).notes}
        if "extrapolation" in codes:
            extrapolated.append(quantity.name)
        doubts.append(bool(codes - {"extrapolation"}))
        quantity.reaches = ()  # that note has a sentence of its own
        centre, low, high, is_doubtful = summarise(quantity)
        doubts.append(is_doubtful or np.isnan(centre + low + high))
        return centre, f"{short(centre)}{unit} ({short(low)} to {short(high)})"

    def spell(quantity: Quantity, unit: str) -> str:
        return centre_and_words(quantity, unit)[1]

    unit = f" {problem.data.unit}" if problem.data.unit else ""
    if problem.covariates is not None:
        sentences = _of_coefficients(problem, spell)
    elif labels := problem.sample_labels[:_MOST_SENTENCES]:
        tenths = [f"{spell(problem.quantity(f'B10[{x}]'), unit)} for {x}" for x in labels]
        sentences = [f"One unit in ten fails by {listed(tenths)}."]
    else:
        life = problem.lifetime()
        tenth = spell(problem.quantity("B10"), unit)
        median, half = centre_and_words(problem.quantity("median"), unit)
        ending = and_half(half, median)
        sentences = [
            f"One unit in ten{life.whose} {life.events.verb} by {tenth}{ending}",
            # Where repairs turn the age back, the rate of repairs says nothing of wear.
            "" if life.events.has_memory else ageing(problem, summarise, typical()),
        ]
        if life.events.goes_on and not problem.data._stands_in:
            oldest = float(f"{problem.data._times.max():.4g}")
            mtbf = spell(problem.quantity(f"mtbf({oldest!r})"), unit)
            sentences.append(f"At the age of {oldest:,.10g}{unit} the MTBF is {mtbf}.")
    if not sentences:
        return ""
    sentences.append(key)
    if extrapolated:
        sentences.append(_beyond_the_data(extrapolated, problem))
    if any(doubts):
        sentences.append("Some of these figures carry a note; ask for each to see it.")
    return " ".join(filter(None, sentences))


def and_half(spelt: str, median: float) -> str:
    """The end of a sentence on B10. There is no median if most units never fail."""
    return f", and half by {spelt}." if np.isfinite(median) else ". No median life can be given."


def _beyond_the_data(names: list[str], problem: Problem) -> str:
    figures = listed(["the median" if name == "median" else name for name in names])
    verb = "is an extrapolation" if len(names) == 1 else "are extrapolations"
    beyond, rival = "share that has failed", "family"
    if holds_readings(problem.data):
        beyond, rival = "wear that was seen", "path or process"
    return (
        f"But {figures} {verb}, far beyond the {beyond}, where another {rival} that fits as well "
        f"could say something quite different. {AVERAGE_ADVICE}"
    )


def _of_coefficients(problem: Problem, spell: Spell) -> list[str]:
    """A sentence for each main effect on the time scale or on the hazard."""
    parameters, sentences = problem.parameters, []
    names = [name for name in parameters.scales if name not in parameters.fixed and ":" not in name]
    for name in names[:_MOST_SENTENCES]:
        plain, label = parameters.layout.get(name, (name, ""))
        describe = _of_wear if holds_readings(problem.data) else _of_coefficient
        sentence = describe(plain, problem.quantity(name), spell)
        if sentence and label:
            sentence = f"For {label}: {sentence[0].lower()}{sentence[1:]}"
        if sentence:
            sentences.append(sentence)
    return sentences


def _change_in(term: str) -> str:
    return f"Against the first level, {term}" if "[T." in term else f"One unit more of {term}"


def _of_wear(name: str, coefficient: Quantity, spell: Spell) -> str:
    target, _, term = name.rpartition("~")
    if target != "rate":
        return ""
    factor = spell(Exponential(coefficient), "")
    return f"{_change_in(term)} multiplies the rate of wear by {factor}."


def _of_coefficient(name: str, coefficient: Quantity, spell: Spell) -> str:
    target, _, term = name.rpartition("~")
    change = _change_in(term)
    if target == "hazard":
        return f"{change} multiplies the hazard by {spell(Exponential(coefficient), '')}."
    if target:
        return ""
    if term.startswith(("arrhenius(", "eyring(")):
        return f"The activation energy is {spell(coefficient, ' eV')}."
    if term.startswith("inverse_power("):
        stress = term.removeprefix("inverse_power(").removesuffix(")")
        return f"Life falls as {stress} to the power {spell(coefficient, '')}."
    return f"{change} multiplies life by {spell(Exponential(coefficient), '')}."
