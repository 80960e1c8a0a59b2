"""Episodes: each row is one unit, whose steps are what was seen of it from age to age."""

import numpy as np
import pandas as pd

from estimators import Note

from ..._data import Data
from ..._data.labels import MISSING
from ..._text import listed
from ...plans._samples import Samples
from ..example import Example
from .lifetimes import ASSUMED, Lifetimes, Reading


class Episodes(Lifetimes):
    name = "episodes"

    @classmethod
    def suits(cls, sample: Data, reading: Reading) -> bool:
        return sample._has_episodes

    @classmethod
    def example(cls, model: Example) -> None:
        """Half of the older units take on a load, and some of those after a gap."""
        rows = model.rows.assign(id=model.rows.index, load=0.0, start=0.0)
        changes = (rows.time > 45 * model.unit) & (rows.id % 2 == 0)
        before = rows[changes].assign(time=35 * model.unit, event=0)
        rows.loc[changes, "load"] = 1.0
        rows.loc[changes, "start"] = np.where(before.id % 8 == 0, 45, 35) * model.unit
        model.rows = pd.concat([before, rows], ignore_index=True)
        model.arguments |= {"id": "id", "entry": "start"}
        model.covariates.append("load")
        model.hazard_terms.append("load")
        model.at["load"] = 0.0

    def notes(self, on_time: list[str]) -> list[Note]:
        """Exposure counts from age 0, so it needs the covariates even where nobody saw them."""
        sample, steps = self.sample, self.sample._steps
        changing = [name for name in on_time if name in steps.table]
        is_unseen = sample.entry > 0
        is_unseen[steps.owners[~steps.is_watched]] = True
        if not (changing and (units := sample.count[is_unseen].sum())):
            return super().notes(on_time)
        text = (
            f"The exposure of {units:,.0f} of the units includes time before entry or in a gap, "
            f"when {listed(changing)} went unrecorded. It is taken as in a unit's first row, or as "
            'in the row before the gap; formula={"hazard": ...} needs no such assumption.'
        )
        return [*super().notes(on_time), Note(ASSUMED, text)]

    def resample(self, count: int, rng: np.random.Generator) -> Samples | None:
        """Whole units are drawn, each with its history.

        A simulated unit may outlive the history that it had. To go on with its last covariates
        would make another test, in which no unit ever changed after that age.
        """
        sample, stratum = self.sample, self.stratum
        if stratum.distribution.predictor.is_constant or stratum.effect:
            return None
        counts = rng.multinomial(sample.n, sample.count / sample.count.sum(), count).astype(float)
        causes = sample._causes_among(list(stratum.causes)) if stratum.causes else MISSING
        columns = sample.lower, sample.upper, counts, sample.entry, sample.cutoff, causes
        return Samples(*columns, self.rows)
