"""An engineer's first questions, answered in words."""

from collections.abc import Callable

import numpy as np

from estimators.numerics import Array, Exponential, Quantity, quiet

from .._problem.problem import Problem
from .._text import listed, short
from .ageing import Summarise, ageing


@quiet
def in_words(
    problem: Problem, summarise: Summarise, typical: Callable[[], Array | None], key: str
) -> str:
    """How long units last and whether they wear out; with covariates, what each does to life.

    ``typical`` gives the likeliest point, and
    ``key`` is the sentence that says what the figures are.
    """
    parameters, doubts = problem.parameters, []

    def spell(quantity: Quantity, unit: str) -> str:
        centre, low, high, doubtful = summarise(quantity)
        doubts.append(doubtful or np.isnan(centre + low + high))
        return f"{short(centre)}{unit} ({short(low)} to {short(high)})"

    labels = problem.structure.labels
    if parameters.scales:
        names = [
            name for name in parameters.scales if name not in parameters.fixed and ":" not in name
        ]
        sentences = []
        for name in names[:8]:
            coefficient = problem.quantity(name)
            name, label = parameters.layout.get(name, (name, ""))
            target, _, term = name.rpartition("~")
            if target == "hazard":
                ratio = spell(Exponential(coefficient), "")
                change = (
                    f"Against the first level, {term}"
                    if "[T." in term
                    else f"One unit more of {term}"
                )
                sentences.append(f"{change} multiplies the hazard by {ratio}.")
            elif target:
                continue
            elif name.startswith(("arrhenius(", "eyring(")):
                sentences.append(f"The activation energy is {spell(coefficient, ' eV')}.")
            elif name.startswith("inverse_power("):
                sentences.append(
                    f"Life falls as {name[14:-1]} to the power {spell(coefficient, '')}."
                )
            else:
                change = (
                    f"Against the first level, {name}"
                    if "[T." in name
                    else f"One unit more of {name}"
                )
                sentences.append(
                    f"{change} multiplies life by {spell(Exponential(coefficient), '')}."
                )
            if label:
                sentences[-1] = f"For {label}: {sentences[-1][0].lower()}{sentences[-1][1:]}"
        if not sentences:
            return ""
    elif problem.structure.kind == "sample":
        unit = f" {problem.data.unit}" if problem.data.unit else ""
        tenths = (f"{spell(problem.quantity(f'B10[{x}]'), unit)} for {x}" for x in labels[:8])
        sentences = [f"One unit in ten fails by {listed(list(tenths))}."]
    else:
        unit = f" {problem.data.unit}" if problem.data.unit else ""
        subject = "fails" if problem.data._systems is None else "needs its first repair"
        if batches := problem.structure.batches:
            subject = f"of a new {batches.column} {subject}"
        tenth, half = (spell(problem.quantity(name), unit) for name in ("B10", "median"))
        sentences = [
            f"One unit in ten {subject} by {tenth}, and half by {half}.",
            ageing(problem, summarise, typical()),
        ]
    caution = " Some of these figures carry a note; ask for each to see it." * any(doubts)
    return f"{' '.join(filter(None, sentences))} {key}{caution}"
