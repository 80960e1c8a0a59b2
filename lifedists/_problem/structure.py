"""The structure of a model: its parameters, and the law of the units in each of its samples."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from estimators.numerics import Array

from .._data import Data
from .._data.labels import label_of
from .._errors import DataError
from .._kernels.part import Part
from .._kernels.terms import Terms
from ..families import LogNormal
from .observations.stratum import Cohort
from .effects.conditional import one_batch
from .formulas.covariates import Covariates
from .distribution import NO_COVARIATES, Batches, Entry, Law
from .lives.lifetime import InKnownBatch, InNewBatch, Lifetime, NewSystem
from .parameters import Parameters

SCORE = "score of the batch"
TYPICAL = "typical"


@dataclass(frozen=True, eq=False)
class Structure:
    """``kind`` says what the ``labels`` are: "cause" or "sample". It is None if there are none."""

    title: str
    parameters: Parameters
    cohorts: tuple[Cohort, ...]
    samples: tuple[Data, ...]
    covariates: Covariates | None = None
    kind: str | None = None

    @property
    def labels(self) -> tuple[str, ...]:
        own = tuple(cohort.label for cohort in self.cohorts if cohort.label is not None)
        return own or tuple(self.cohorts[0].causes)

    @property
    def batches(self) -> Batches | None:
        """Those of the first sample that has a random effect. All are by the same column."""
        return next((cohort.law.batches for cohort in self.cohorts if cohort.law.batches), None)

    def check_label(self, label: Any) -> str:
        if (text := label_of(label)) not in self.labels:
            if self.kind is None:
                raise ValueError(f"there is no cause or sample {text!r}; this model has only one")
            raise ValueError(
                f"there is no {self.kind} {text!r}; choose from {', '.join(self.labels)}"
            )
        return text

    def select(self, label: Any = None) -> tuple[int, Law]:
        """A cause's or a sample's law, with its cohort's index. By default, a whole unit's."""
        if label is None:
            if len(self.cohorts) > 1:
                raise ValueError(
                    f"this depends on the sample; say which of {', '.join(self.labels)}, as in "
                    f"'B10[{self.labels[0]}]' for a quantity, or of={self.labels[0]!r}"
                )
            return 0, self.cohorts[0].law
        label = self.check_label(label)
        if self.kind == "cause":
            return 0, self.cohorts[0].causes[label]
        return self.labels.index(label), self.cohorts[self.labels.index(label)].law

    def batch(self, at: Any) -> str | None:
        """The batch that a condition names. It is None for a new one."""
        if self.batches is None or not hasattr(at, "get"):
            return None
        given = at.get(self.batches.column)
        return None if given is None or given != given else label_of(given)

    def names_a_known_batch(self, at: Any) -> bool:
        batch = self.batch(at)
        return any(c.law.batches and batch in c.law.batches.labels for c in self.cohorts)

    def row(self, at: Any) -> Array | None:
        """The row of the design for a condition, if one was given."""
        if at is None:
            return None
        if self.covariates is not None:
            return self.covariates.row(at)
        if self.batches is None:
            raise ValueError("at= needs a model with covariates; give Model a formula")
        if not hasattr(at, "items") or any(np.ndim(value) for _, value in at.items()):
            raise DataError("at= must be one condition here: a dict with a value for each column")
        if unused := [name for name, _ in at.items() if name != self.batches.column]:
            raise DataError(f"at= has no use for {unused[0]!r}; give only {self.batches.column!r}")
        return None

    def needed_row(self, at: Any) -> Array:
        """As ``row``, for what cannot be known without the covariates."""
        row = self.row(at)
        if row is None and self.covariates is not None:
            example = ", ".join(f"{name!r}: ..." for name in self.covariates.columns)
            raise ValueError(f"this quantity depends on the covariates; give at={{{example}}}")
        return NO_COVARIATES[0] if row is None else row

    def check_batch(self, at: Any, law: Law | None) -> None:
        """Refuse a batch that the law does not have. If it has no effect, any sample's will do."""
        batch = self.batch(at)
        if batch is None or batch == TYPICAL:
            return
        laws = [law] if law and law.batches else [cohort.law for cohort in self.cohorts]
        own = [law.batches for law in laws]
        labels = list(dict.fromkeys(x for batches in own if batches for x in batches.labels))
        if batch not in labels and self.batches is not None:
            raise DataError(
                f"at=: {self.batches.column} has no level {batch!r}; choose from "
                f"{', '.join(labels[:20])}, give {TYPICAL!r} for no effect, or leave it out for a "
                "new one"
            )

    def is_repaired(self, label: Any = None) -> bool:
        """Whether the units of a cause or a sample are repairable systems."""
        return self.samples[self.select(label)[0]]._systems is not None

    def lifetime(self, at: Any = None, label: Any = None) -> Lifetime:
        """The life of a unit under a condition, from one sample or with only one cause acting."""
        (index, law), row, batch = self.select(label), self.needed_row(at), self.batch(at)
        self.check_batch(at, law)
        if law.batches is None or batch not in law.batches.labels:
            return self.unseen_lifetime(row, label, is_typical=batch == TYPICAL)
        if SCORE not in self.parameters.names:
            column = law.batches.column
            raise ValueError(f"a known {column} cannot be asked for here; leave it out of at=")
        (part,) = self.cohorts[index].parts(self.samples[index])
        seen = one_batch(part, law.batches.labels.index(batch))
        return InKnownBatch(law, row, seen, is_repaired=self.is_repaired(label))

    def unseen_lifetime(self, row: Array, label: Any, *, is_typical: bool) -> Lifetime:
        """The life at a row of the design, in a new batch or in one whose effect is 0."""
        law, is_repaired = self.select(label)[1], self.is_repaired(label)
        if law.batches is None or is_typical:
            return Lifetime(law, row, is_repaired=is_repaired)
        if is_repaired:
            return NewSystem(law, row, is_repaired=True)
        return InNewBatch(law, row)

    def other_parts(self) -> list[Part]:
        """A known batch's score is standard normal, as two halves of a lognormal failure say.

        One whole failure would have no slope at the peak, and so seem to say nothing.
        """
        if SCORE not in self.parameters.names:
            return []
        times, law = (
            np.exp([-1.0, 1.0]),
            Law(LogNormal, (Entry(0, SCORE),), self.parameters, NO_COVARIATES),
        )
        return [law.part(Terms.of(times, times, np.full(2, 0.5)))]

    def without_failures(self, samples: Any) -> Mapping[str, str]:
        """The groups that have a parameter of their own but no failure, in words, with a remedy."""
        parameters, found = self.parameters, {}
        if self.covariates and not parameters.fixed.keys() & parameters.scales.keys():
            for column, level in self.covariates.groups_without_failures():
                found[f"where {column} is {level}"] = "that group's life; merge it"
        for index, label in enumerate(self.labels):
            component, sample = parameters.components[index], samples[index % len(samples)]
            failed = sample.failures
            if self.kind == "cause":
                failed = sample.count[(sample.cause == label) & (sample.upper < np.inf)].sum()
            own = {name for name in parameters.names if parameters.label_of.get(name) == label}
            if not failed and own & set(component.powers or component.names):
                where = "of the cause" if self.kind == "cause" else "in the sample"
                found[f"{where} {label}"] = f"that {self.kind}'s life; leave it out"
        return found
