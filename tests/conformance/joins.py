"""The models of the conformance suite: every listed kind alone, and every pair of them.

    python tests/conformance/joins.py

prints the manual's table of what can be joined.
"""

from dataclasses import dataclass
from functools import cache
from itertools import combinations

import numpy as np
import pandas as pd
import pymc as pm

import lifedists as ld
from lifedists._problem.degradation import DEGRADATIONS
from lifedists._problem.effects import EFFECTS
from lifedists._problem.example import Example
from lifedists._problem.observations import OBSERVATIONS
from lifedists._problem.predictors import PREDICTORS

CAUSES, SAMPLES = "competing causes", "several samples"
# The last kind of observation is the one that a model has if it has no other.
# Readings come only with a model of degradation.
# Record ranked sets have no units with futures, and so have tests of their own.
OF_LIVES = [x for x in OBSERVATIONS[:-1] if x.follows_a_plan and x.name != "record ranked sets"]
KINDS = {kind.name: kind for kind in (*OF_LIVES, *PREDICTORS, *EFFECTS, *DEGRADATIONS)}
WEAR_KINDS = {kind.name for kind in DEGRADATIONS}
SAMPLE_KINDS = {kind.name for kind in OF_LIVES} - {"spacings"} | WEAR_KINDS
EFFECT_KINDS = {kind.name for kind in EFFECTS}
FEATURES = [*KINDS, CAUSES, SAMPLES]
AGE = 70.0


def _rows(features, unit):
    """Lives of about 100, which differ by each of the features' columns."""
    rng, n = np.random.default_rng(7), 96
    rows = pd.DataFrame({"x": np.arange(n) % 3 + 1.0, "batch": np.arange(n) // 3 % 4})
    rows["rig"] = (rows.batch + np.arange(n) % 3) % 3
    rows["sample"] = np.arange(n) // 12 % 2 * (SAMPLES in features)
    effects = np.array([[-0.6, 0.5, 0.0, 0.3], [0.4, -0.5, 0.5, -0.2]])[:, rows.batch]
    scales = 115 * np.exp(-0.25 * (rows.x - 2) + 0.2 * rows["sample"]).to_numpy() * np.exp(effects)
    lives = scales * rng.weibull(2.0, (2, n))
    life = lives.min(axis=0) if CAUSES in features else 0.8 * lives[0]
    rows["event"], rows["time"] = (life < 110) * 1, np.minimum(life, 110) * unit
    rows["cause"] = lives.argmin(axis=0)
    return rows


@dataclass(frozen=True)
class Join:
    """A model with some features, whose times are multiplied by ``unit``.

    If it is ``shuffled``, its rows and labels are in another order, and the labels have new names.
    """

    features: tuple[str, ...]
    unit: float = 1.0
    shuffled: bool = False

    def __str__(self):
        return " + ".join(self.features) or "plain"

    @property
    def causes(self):
        return ["z", "a"] if self.shuffled else ["wear", "shock"]

    @property
    def samples(self):
        return ["Q", "B"] if self.shuffled else ["A", "B"]

    @property
    def of(self):
        """The label that a question about a whole unit needs. The first would be too easy."""
        return self.samples[1] if SAMPLES in self.features else None

    def example(self):
        example = Example(_rows(self.features, self.unit), self.unit)
        for name in self.features:
            if name in KINDS:
                KINDS[name].example(example)
        if self.shuffled:
            example.rows = example.rows.sample(frac=1, random_state=0)
        return example

    @property
    def at(self):
        return self.example().at or None

    def _sample(self, example, rows):
        arguments = {
            name: rows[value].to_numpy() if isinstance(value, str) and value in rows else value
            for name, value in example.arguments.items()
        }
        if example.covariates:
            arguments["covariates"] = rows[list(dict.fromkeys(example.covariates))]
            arguments["covariates"] = arguments["covariates"].reset_index(drop=True)
        if CAUSES in self.features:
            arguments["cause"] = np.where(rows.event, np.array(self.causes)[rows.cause], None)
        return example.sample(rows.time.to_numpy(), rows.event.to_numpy(), **arguments)

    def model(self):
        example, order = self.example(), [1, 0] if self.shuffled else [0, 1]
        family, rows, options = example.family, example.rows, dict(example.options)
        if CAUSES in self.features:
            family = {self.causes[index]: "weibull" for index in order}
        if SAMPLES in self.features:
            data = {
                self.samples[i]: self._sample(example, rows[rows["sample"] == i]) for i in order
            }
        else:
            data = self._sample(example, rows)
        if {CAUSES, SAMPLES} & set(self.features):
            options["shared"] = "k" if family == "weibull" or CAUSES in self.features else ()
        # A new system's mean repairs are finite only if the spread of the effects is bounded.
        prior = {"sd(batch)": pm.Uniform.dist(0.3, 0.9)} if example.random else None
        if "rig" in example.random:
            prior["sd(rig)"] = pm.Uniform.dist(0.1, 0.4)
        if "x" in example.random.get("batch", ""):
            prior["sd(x|batch)"] = pm.Uniform.dist(0.05, 0.25)
        random = [f"({effects}|{grouping})" for grouping, effects in example.random.items()]
        formula = " + ".join(dict.fromkeys([*example.terms, *random])) or None
        if example.hazard_terms:
            on_time = {"time": formula} if formula else {}
            formula = on_time | {"hazard": " + ".join(example.hazard_terms)}
        return ld.Model(family, data, prior, formula=formula, **options)


@cache
def refusal(join):
    """Why the features cannot be joined; None if they can."""
    if len(SAMPLE_KINDS.intersection(join.features)) > 1:
        return "There is no such sample."
    try:
        join.model()._problem.likelihood  # noqa: B018
    except (ld.MethodError, ValueError) as error:
        return str(error)
    except TypeError as error:
        if "argument" not in str(error):
            raise
        return "There is no such sample."
    return None


SINGLES = [Join(()), *(Join((name,)) for name in FEATURES)]
PAIRS = [Join(pair) for pair in combinations(FEATURES, 2)]
# Where three kinds meet in one life.
TRIPLES = [
    Join(("repairs", "a random effect", CAUSES)),
    Join(("a random effect", CAUSES, SAMPLES)),
]


def table():
    """In Markdown."""
    lines = [f"| | {' | '.join(FEATURES[:-1])} |", "|---" * len(FEATURES) + "|"]
    for index, name in enumerate(FEATURES[1:], 1):
        cells = ["no" if refusal(Join((other, name))) else "yes" for other in FEATURES[:index]]
        cells += [""] * (len(FEATURES) - 1 - index)
        lines.append(f"| **{name}** | {' | '.join(cells)} |")
    return "\n".join(lines)


if __name__ == "__main__":
    print(table())
