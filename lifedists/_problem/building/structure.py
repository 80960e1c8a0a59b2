"""The assembly of a structure.

Each cause of each sample has a component: a family, with the model's names for its parameters.
Formulas add coefficients to it, and perhaps a random effect. Then the kinds of predictor, of
effect and of observation are chosen from their lists.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from estimators.numerics import Array

from ..._data import Data
from ..._data.several import pooled
from ..._errors import DataError
from ...families._machinery.time_scale import time_powers
from ...families._makers.acceleration import accelerated
from ...families._makers.assembly import numbered
from ...families._makers.hazards import proportional, repairable
from ..distribution import Distribution
from ..effects import NoEffect, effect_for
from ..effects.blocks import Block, Groups, blocks_of, can_centre
from ..effects.terms import split_effects
from ..formulas.covariates import Conditions, Covariates, faults_by_unit, with_steps_for
from ..laws import BoundLaw
from ..lives.known_batch import score_parameters
from ..names import coefficient_names
from ..observations import MINIMAL, events_of, observation_for
from ..observations.causes import CompetingCauses
from ..observations.stratum import Stratum
from ..parameters import Component, Extra, Parameters, Shift
from ..predictors import NO_COVARIATES, LinearPredictor, Summand, WithUnknowns, predictor_for
from ..specification import Specification
from ..structure import Structure
from .centring import HAZARD, TIME, Centring, formulas_by_target, moved_by
from .components import ParameterNames, Role, families_by_role, samples_by_label, title_of
from .dependence import Dependence
from .strata import with_strata
from .unknowns import FormulasWithUnknowns, lengthening


@dataclass
class Draft:
    """A component's distribution, before the model's parameters are all known.

    Attributes
    ----------
    family : the component's, with a further parameter for each of a hazard ratio and a time scale
        that a formula needs.
    index_of : the index among that family's parameters of each target of a formula.
    scales : the index of its time scale, if it was given one.
    blocks : its random effects.
    laws : its terms that have unknowns in them.
    """

    role: Role
    component: Component
    family: Any
    index_of: dict[str, int]
    summands: list[Summand]
    scales: tuple[int, ...]
    blocks: list[Block] = field(default_factory=list)
    laws: list[BoundLaw] = field(default_factory=list)


class Assembly:
    def __init__(self, given: Specification, data: Data, uncentred: Collection[str]) -> None:
        self.given, self.data, self.uncentred = given, data, frozenset(uncentred)
        self.samples = samples_by_label(given.data)
        self.families = families_by_role(given.family, given.data)
        families = self.families.values()
        self.fixed = given.fixed if isinstance(given.fixed, Mapping) else {}
        changing = list(data._steps.table) if data._steps and data._has_episodes else []
        self.targets = with_strata(self._formulas(), families, self.fixed, changing)
        formulas, self.random = split_effects(self.targets)
        self.slopes = {term.design: term for term in self.random if term.slopes}
        formulas |= {key: term.slopes for key, term in self.slopes.items()}
        self.unknowns = FormulasWithUnknowns(formulas, given.unknown, self.fixed)
        self.unknowns.refuse_among_slopes(self.slopes)
        self.data = data = with_steps_for(data, self.unknowns.readable)
        self.names, self.predictor = ParameterNames(given.shared), predictor_for(data)
        self.kinds = _kinds_of_observation(given, self.samples)
        self.extras: dict[str, Extra] = {}
        self.drafts = [self._draft(role, family) for role, family in self.families.items()]
        self.dependence = Dependence(given.dependence, self.families, self.names)
        self._check_dependence()
        self.extras |= self.dependence.extras
        self.components = [draft.component for draft in self.drafts]
        self.unknowns.check(data, [*(x for own in families for x in own.params), *self.extras])
        self.covariates, self.is_centred = self._covariates(formulas, uncentred)

        # What the formulas add to the parameters.
        self.scales: dict[str, float] = {}
        self.aliases: dict[str, str] = {}
        self.shifts: dict[tuple[bool, str], Shift] = {}
        self.hazard_shifts: list[Shift] = []
        for draft in self.drafts:
            targets = [target for target in formulas if target in draft.index_of]
            name_of = self.unknowns.name_unknowns(self.names, draft.role, draft.component, targets)
            for target in targets:
                self._add_coefficients(draft, target, name_of)
            self._add_effect(draft)

    def _check_dependence(self) -> None:
        refuse = self.dependence.refuse
        if self.random:
            refuse("a random effect", "the causes' effects could not be integrated out one by one")
        if self.data._steps is not None:
            refuse("steps or episodes", "it joins the lives of a unit under one condition")
        if any(events_of(own).goes_on for own in self.samples.values()):
            refuse("repairs", "it does not say how the causes depend after the first failure")

    def _formulas(self) -> dict[str, str]:
        """Each formula, by what it acts on."""
        return formulas_by_target(self.given.formula, self.families.values())

    def _draft(self, role: Role, family: Any) -> Draft:
        if TIME in self.targets and family._traits.rigid:
            raise ValueError(
                f"covariates cannot stretch the lives of {family.__name__}, since "
                f"{family._traits.rigid}; let them act on the hazard, as in "
                'formula={"hazard": "x"}'
            )
        if TIME in self.targets and not time_powers(family):
            family = accelerated(family, "Intercept")
        component = Component(family, tuple(self.names.give(own, role) for own in family.params))
        index_of = {name: index for index, name in enumerate(family.params)}
        summands = [Summand(index, name) for index, name in enumerate(component.names)]
        if HAZARD in self.targets and HAZARD not in index_of:
            index_of[HAZARD], family = len(family.params), proportional(family)
        share_kept = self._share_kept(role, family)
        if share_kept:
            summands.append(Summand(len(family.params), share_kept))
            family = repairable(family)
        scales: tuple[int, ...] = ()
        # The slope in a system's virtual age is found from that in a time scale.
        if TIME in self.targets or share_kept:
            scales, family = (len(family.params),), accelerated(family)
        if TIME in self.targets:
            index_of[TIME] = scales[0]
        return Draft(role, component, family, index_of, summands, scales)

    def _share_kept(self, role: Role, family: Any) -> str | None:
        """The name of the parameter for imperfect repair, which all of a system's causes share."""
        for wanted, extra in self.kinds[role.sample].new_parameters().items():
            if family._traits.is_discrete:
                raise ValueError(
                    f"{family.__name__} cannot be used under imperfect repair, since a virtual age "
                    f"is not a whole number; use {family._traits.rounded_from.__name__} itself"
                )
            taken = [name for own in self.families.values() for name in own.params]
            name = self.names.give(numbered(taken, [wanted])[0], Role(role.sample, None))
            self.extras[name] = extra
            return name
        return None

    def _covariates(
        self, formulas: Mapping[str, str], uncentred: Collection[str]
    ) -> tuple[Covariates | None, dict[str, bool]]:
        """The formulas' columns, and for each formula whether they are centred."""
        given, families = self.given, self.families.values()
        if not formulas:
            self.predictor.check(self.data, families, {})
            return None, {}
        coding_data = with_steps_for(self._coding_data, self.unknowns.readable)
        conditions = Conditions.of(coding_data)
        with faults_by_unit(coding_data):
            designs = self.unknowns.designs(conditions)
        columns: dict[str | None, list[str]] = {}
        for key in formulas:
            target = self.slopes[key].target if key in self.slopes else key
            columns.setdefault(target or None, []).extend(designs[key].columns)
        self.predictor.check(self.data, families, columns)
        known = {*self.fixed, *uncentred}
        known |= {name for name, wider in self.names.wider.items() if not known.isdisjoint(wider)}
        centring = Centring(
            self.components,
            {target: designs[target].names for target in formulas},
            known,
            labelled=self.names.layout,
            shared=given.shared,
            centres_hazard=given.centres_hazard,
        )
        is_centred = {target: centring.is_possible(target) for target in formulas}
        held = [*known, *given.shared]
        is_centred |= {key: can_centre(term, held) for key, term in self.slopes.items()}
        covariates = Covariates(designs, conditions, is_centred)
        if given.coded_by is not None:
            with faults_by_unit(self.data):
                covariates = covariates.for_conditions(Conditions.of(self.data))
                self.unknowns.check_later(self.data)
        return covariates, is_centred

    @property
    def _coding_data(self) -> Data:
        if self.given.coded_by is None:
            return self.data
        return pooled(list(samples_by_label(self.given.coded_by).values()))

    def _add_coefficients(self, draft: Draft, target: str, unknowns: Mapping[str, str]) -> None:
        assert self.covariates is not None
        component, columns = draft.component, self.covariates.terms[target]
        moved = moved_by(target, component)
        wanted = [name if target == TIME else f"{target}~{name}" for name, _ in columns if name]
        taken = {name for own in self.components for name in own.family.params}
        names = [
            self.names.give(name, draft.role, like=list(moved))
            for name in coefficient_names(wanted, taken)
        ]
        # An offset has no coefficient, and comes last.
        terms = tuple(zip([*names, None], (column for _, column in columns), strict=False))
        draft.summands += [Summand(draft.index_of[target], *term) for term in terms]
        self.scales |= {name: float(self.covariates.spreads[k]) for name, k in terms if name}

        is_centred, index = self.is_centred[target], draft.index_of[target]
        draft.laws += self.unknowns.bound(
            target, index, unknowns, terms, self.covariates, is_centred=is_centred
        )
        for name, power in moved.items():
            self.shifts[target == TIME, name] = Shift(name, *power, terms, is_centred)
        if target == HAZARD and is_centred and not moved:
            self.hazard_shifts += component.hazard_shifts(terms, centred=True)
        if target == TIME:  # its coefficients may also be called scale~x
            for plain in (own for own, name in component.name_of.items() if name in moved):
                self.aliases |= {f"{plain}~{name}": name for name in (*names, *wanted)}

    def _add_effect(self, draft: Draft) -> None:
        give = partial(self.names.give, role=draft.role)
        draft.blocks = blocks_of(self.random, draft.index_of, self.covariates, give)
        for block in draft.blocks:
            self.extras |= zip(block.covariance.names, block.extras, strict=True)

    def _parameters(self) -> Parameters:
        self.names.check_shared(self.families)
        extras = self.unknowns.priors | self.extras
        if self.given.scored:
            samples = [x.role.sample for x in self.drafts for own in x.blocks for _ in own.entries]
            extras |= score_parameters(max(map(samples.count, samples)))
        # The time scale's power may be a parameter that other covariates move, so it goes last.
        shifts = [self.shifts[key] for key in sorted(self.shifts, key=lambda key: key[0])]
        roles = list(self.families)
        return Parameters(
            self.components,
            self.given.fixed,
            scales=self.scales,
            shifts=[*shifts, *dict.fromkeys(self.hazard_shifts)],
            origin=self.covariates.origin if self.covariates else None,
            extras=extras,
            layout=self.names.layout,
            wider=self.names.wider,
            aliases=self.aliases,
            labels=[role.label for role in roles if role.label is not None],
            competing=roles[0].cause is not None,
            covariances=[block.covariance for draft in self.drafts for block in draft.blocks],
            laws=[draft.laws for draft in self.drafts],
            gridded=self.uncentred,
        )

    def _design(self) -> Array:
        if self.covariates is not None:
            return self.covariates.rows
        design = self.predictor.without_columns(self.data)
        return np.zeros((len(self.data), 0)) if self.random and design is NO_COVARIATES else design

    def _effect_of(self, draft: Draft, parameters: Parameters, first_row: int) -> NoEffect:
        sample, groups = self.samples[draft.role.sample], []
        for block in draft.blocks:
            groups.append(Groups.of(sample, block.grouping).among(first_row, len(self.data)))
            is_fixed = set(block.covariance.sds) <= parameters.fixed.keys()
            if len(groups[-1].levels) < 2 and not is_fixed and self.given.coded_by is None:
                raise DataError(
                    f"{block.title} has only one level, so its effect has no spread to estimate"
                )
        kind = effect_for(draft.blocks)
        effect = kind.of(draft.blocks, groups, parameters, self.given.truncation)
        if self.given.coded_by is None:
            effect.check()
            if len(self._design()) == len(sample):  # other samples or steps could settle more
                effect.check_design(self._design())
        return effect

    def _distribution(self, draft: Draft, parameters: Parameters, first_row: int) -> Distribution:
        size, summands = len(draft.family.params), tuple(draft.summands)
        plain = LinearPredictor(
            size, summands, parameters, self._design(), draft.index_of.get(TIME), draft.scales
        )
        effect = self._effect_of(draft, parameters, first_row)
        laws = parameters.laws.of(self.drafts.index(draft))
        signs = lengthening(laws, draft.component.family, draft.index_of)
        family, plain = WithUnknowns.widening(draft.family, plain, laws, signs)
        return Distribution(family, self.predictor.of(self.data, plain), effect, draft.role.label)

    def structure(self) -> Structure:
        parameters, observations, first_row = self._parameters(), [], 0
        for label, sample in self.samples.items():
            by_cause: dict[Any, Distribution] = {
                draft.role.cause: self._distribution(draft, parameters, first_row)
                for draft in self.drafts
                if draft.role.sample == label
            }
            if None in by_cause:
                stratum = Stratum(by_cause[None], label, first_row)
            else:
                stratum = self.dependence.joined(CompetingCauses.of(by_cause, label, first_row))
            observations.append(self.kinds[label].of(stratum, sample))
            first_row += len(sample)
        title = title_of(self.families, self.given.formula)
        if self.given.reading.repair != MINIMAL:
            title += f", with repair={self.given.repair!r}"
        if self.given.dependence is not None:
            title += f", with dependence={self.given.dependence!r}"
        return Structure(
            title, parameters, tuple(observations), self.covariates, uncentred=self.uncentred
        )


def _kinds_of_observation(given: Specification, samples: Mapping[Any, Data]) -> dict[Any, Any]:
    if given.repair is not None and not any(events_of(own).goes_on for own in samples.values()):
        raise DataError(
            "repair= needs the histories of repairable systems; give them through Data.repairs, "
            "or ld.read(..., system=...)"
        )
    return {label: observation_for(own, given.reading) for label, own in samples.items()}
