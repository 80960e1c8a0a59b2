"""The assembly of a model of degradation."""

from functools import partial

import numpy as np

from estimators.numerics import Array

from ..._data.readings import ID
from ...families._machinery.domains import NONNEGATIVE
from ..covariance import Covariance
from ..degradation.path import Path
from ..degradation.wearing import AlongPath, ByProcess
from ..distribution import Distribution
from ..effects import NoEffect
from ..effects.blocks import Block, Entry, default_spreads
from ..effects.of_units import UnitEffects, each_unit
from ..parameters import Extra, Parameters
from .structure import Assembly, Draft


class DegradationAssembly(Assembly):
    def _formulas(self) -> dict[str, str]:
        if self.given.unknown:
            raise ValueError(
                "a model of degradation takes no unknown=; any name in a path is a parameter, and "
                "a uniform prior gives it a range"
            )
        return self.given.family.formulas(self.given.formula)

    def _add_effect(self, draft: Draft) -> None:
        """Its parameters get their default priors here too, since the readings place those."""
        name_of = draft.component.name_of
        self.extras |= {name_of[own]: extra for own, extra in draft.family.extras.items()}
        super()._add_effect(draft)
        if isinstance(path := draft.family, Path) and path.random:
            draft.blocks = [block := self._random_parameters(path, draft)]
            self.extras |= zip(block.covariance.names, block.extras, strict=True)

    def _random_parameters(self, path: Path, draft: Draft) -> Block:
        give, entries = partial(self.names.give, role=draft.role), []
        for name in path.random:
            index = path.unknowns.index(name)
            entries.append(Entry(f"effect({name})", index, None, 1 / path.steps[index]))
        plain = path.covariance
        covariance = Covariance(tuple(map(give, plain.sds)), tuple(map(give, plain.correlations)))
        sds = [Extra(NONNEGATIVE, *normal) for normal in path.spreads]
        correlations = default_spreads([0.0] * len(sds))[len(sds) :]
        return Block((ID,), tuple(entries), covariance, (*sds, *correlations))

    def _design(self) -> Array:
        return np.zeros((len(self.data), 0)) if self.covariates is None else self.covariates.rows

    def _effect_of(self, draft: Draft, parameters: Parameters, first_row: int) -> NoEffect:
        if not (isinstance(draft.family, Path) and draft.blocks):
            return super()._effect_of(draft, parameters, first_row)
        units = each_unit(self.samples[draft.role.sample]).among(first_row, len(self.data))
        effect = UnitEffects.of(draft.blocks, [units], parameters, None)
        effect.check()
        return effect

    def _distribution(self, draft: Draft, parameters: Parameters, first_row: int) -> Distribution:
        plain = super()._distribution(draft, parameters, first_row)
        readings, readers = self._coding_data._readings, []
        assert readings is not None
        kind = AlongPath if isinstance(draft.family, Path) else ByProcess
        if kind is AlongPath and self.covariates is not None:
            columns = [column for terms in self.covariates.terms.values() for _, column in terms]
            readers = [(column, float(self.covariates.spreads[column])) for column in columns]
        own = plain.family, plain.predictor, plain.effect, plain.label
        return kind(*own, destructive=readings.one_each, readers=tuple(readers))
