"""From a model as its user describes it to its structure.

Every label, of a cause or of a sample, has a component: a family whose parameters carry that label
unless they are shared. Formulas add entries to the component's law. Nothing after this module
knows which kind of model it was given.
"""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._data import Data
from .._data.columns import reject
from .._data.labels import MISSING, coded
from .._errors import DataError
from ..families._machinery.domains import NONNEGATIVE, REAL
from ..families._machinery.time_scale import time_powers
from ..families._makers.acceleration import accelerated
from ..families._makers.hazards import proportional
from ..families._makers.series import series
from .observations.stratum import Cohort
from .formulas.covariates import Conditions, Covariates
from .formulas.design import Design
from .distribution import NO_COVARIATES, Batches, Entry, Law
from .names import coefficient_names
from .parameters import Component, Extra, Parameters, Shift
from .specification import Specification
from .structure import SCORE, Structure

TIME, HAZARD = "", "hazard"
_EFFECT = re.compile(
    r"(?:\+|(?<!\s))\s*+\(\s*+1\s*+\|\s*+(?:`([^`]+)`|([^()`|\s]++(?:\s++[^()`|\s]++)*+))\s*+\)\s*"
)


def _families(given: Specification) -> tuple[str | None, dict[Any, Any]]:
    """What the labels are, and each one's family."""
    family, data = given.family, given.data
    if isinstance(data, Mapping):
        if isinstance(family, Mapping) and (odd := family.keys() ^ data.keys()):
            lacks = "family" if (label := sorted(odd)[0]) in data else "sample"
            raise ValueError(f"{label!r} has no {lacks}; the two dicts need the same keys")
        return "sample", {k: family[k] if isinstance(family, Mapping) else family for k in data}
    if not isinstance(family, Mapping):
        return None, {None: family}
    if len(family) < 2:
        raise ValueError("competing causes need at least two families, one for each cause")
    if data._cause_codes is None:
        raise DataError(
            "a family for each cause needs the causes of the failures; give Data cause=, "
            "or for several samples give a dict of Data"
        )
    if unknown := [cause for cause in data.causes if cause not in family]:
        raise DataError(
            f"the cause {unknown[0]!r} has no family; add it beside {', '.join(family)}, "
            "or give None as the cause of a masked failure"
        )
    return "cause", dict(family)


def _formulas(formula: Any, families: Collection[Any]) -> dict[str, str]:
    """Each formula by what it acts on. One on a plain time scale is one on time itself."""
    if not isinstance(formula, Mapping):
        return {} if formula is None else {TIME: formula}
    params, found = dict.fromkeys(name for family in families for name in family.params), {}
    for key, text in formula.items():
        if key not in (*params, HAZARD, "time"):
            raise ValueError(
                f"formula: there is no parameter {key!r}; choose from {', '.join(params)}, "
                "hazard, or time"
            )
        is_scale = key in params and all(time_powers(family) == {key: 1} for family in families)
        target = TIME if is_scale or (key == "time" and key not in params) else key
        if target in found:
            raise ValueError("formula: two formulas act on the time scale; join them with +")
        found[target] = text
    return found


def _split_effect(formulas: Mapping[str, str]) -> tuple[dict[str, str], tuple[str, str] | None]:
    """The formulas without any random effect, and what that acts on, with its column."""
    effects, rest = [], {}
    for target, text in formulas.items():
        found = [(target, a or b) for a, b in _EFFECT.findall(str(text))]
        left = (
            _EFFECT.sub(" ", str(text)).strip().removeprefix("~").strip().removeprefix("+").strip()
        )
        if not found or left not in ("", "1"):
            rest[target] = left if found else text
        effects += found
    if len(effects) > 1:
        raise DataError("formula: a model can have one random effect; extend model.to_pymc()")
    return rest, effects[0] if effects else None


@dataclass
class _Builder:
    given: Specification
    data: Data
    uncentred: Collection[str]
    layout: dict[str, tuple[str, str]] = field(default_factory=dict)
    plain: set[str] = field(default_factory=set)

    def name(self, plain: str, label: str | None, *, shared: bool = False) -> str:
        """A parameter's name in the model."""
        self.plain.add(plain)
        if label is None or shared or plain in self.given.shared:
            return plain
        self.layout[f"{plain}[{label}]"] = plain, label
        return f"{plain}[{label}]"

    def moved_by(self, target: str, component: Component) -> dict[str, tuple[float, str | None]]:
        """The parameters that a formula moves, each with its power."""
        if target == TIME:
            return component.powers
        return {component.name_of[target]: (1.0, None)} if target in component.name_of else {}

    def is_centred(self, target: str, components: Sequence[Component], designs: Any) -> bool:
        """A known value is that at covariates of zero, so there is then nothing to centre."""
        fixed = self.given.fixed if isinstance(self.given.fixed, Mapping) else {}
        if target == HAZARD and not any(HAZARD in own.name_of for own in components):
            return self.can_centre_hazard(components, {*fixed, *self.uncentred}, designs)
        for component in components:
            own = {name: plain for plain, name in component.name_of.items()}
            for name, (_, by) in self.moved_by(target, component).items():
                known = {name, own[name]} & {*fixed, *self.uncentred}
                if known or (
                    by and (own[by] in designs or (by in self.layout and name not in self.layout))
                ):
                    return False
        return any(self.moved_by(target, component) for component in components)

    def can_centre_hazard(
        self, components: Sequence[Component], known: set[str], designs: Mapping[str, Design]
    ) -> bool:
        """Whether free parameters can take up the hazard ratio of the mean covariates.

        Like components of a mixture are in the order that they have at covariates of zero.
        """
        if not self.given.centres_hazard:
            return False
        shared = set(self.given.shared)
        is_one_model = len({own.family for own in components}) == 1 and shared.issuperset(
            f"{HAZARD}~{name}" for name in designs[HAZARD].names
        )
        for component in components:
            plain = {name: own for own, name in component.name_of.items()}
            shifts = component.hazard_shifts((), centred=True)
            if not shifts or component.family._traits.mixtures:
                return False
            for shift in shifts:
                target, by = plain[shift.target], shift.by and plain[shift.by]
                moves_alike = is_one_model and (by is None or by in shared)
                if {shift.target, target} & known or by in designs:
                    return False
                if target in shared and not moves_alike:
                    return False
        return True

    def covariates(self, formulas: Mapping[str, str], components: Sequence[Component]) -> Any:
        steps = self.data._steps
        if steps is not None and TIME not in formulas:
            raise DataError(
                "steps of stress need a formula for how the stress acts on life, such as "
                f"formula={str(steps.table.columns[0])!r}"
            )
        if not formulas:
            return None, {}
        conditions = Conditions.of(self.data)
        designs = {
            t: Design(text, conditions.table, conditions.seen) for t, text in formulas.items()
        }
        for target, design in designs.items() if steps is not None else ():
            stepped = [name for name in design.columns if name in steps.table]  # type: ignore[union-attr]
            if target != TIME and stepped:
                raise DataError(
                    f"formula: {stepped[0]} changes in steps, so it can act only on the time scale"
                )
        centred = {target: self.is_centred(target, components, designs) for target in formulas}
        return Covariates(designs, conditions, centred), centred

    def batches(self, column: str, sample: Data, first: int, slot: int, sd: str) -> Batches:
        if sample.covariates is None or column not in sample.covariates:
            raise DataError(f"formula: there is no column {column!r} among the covariates")
        codes, labels = coded(column, sample.covariates[column], len(sample))
        reject(codes == MISSING, lambda i: f"{column} is missing; give it or drop the row")
        if len(labels) < 2 and not {sd, f"sd({column})"} & {*(self.given.fixed or ())}:
            raise DataError(f"{column} has only one level, so its effect has no spread to estimate")
        of_row = np.zeros(len(self.data), dtype=int)
        of_row[first : first + len(sample)] = codes
        return Batches(column, labels, of_row, slot, sd)


def _title(kind: str | None, families: Mapping[Any, Any], formula: Any) -> str:
    names = [family.__name__ for family in families.values()]
    title = ", ".join(f"{name} for {label}" for label, name in zip(families, names, strict=True))
    if len(set(names)) == 1:
        title = names[0] + f" for each {kind}" * (kind is not None)
    if isinstance(formula, Mapping):
        return title + "".join(f", {key} on {text}" for key, text in formula.items())
    return title + (f" on {formula}" if formula else "")


def build_structure(given: Specification, data: Data, uncentred: Collection[str] = ()) -> Structure:
    """``data`` has the rows of all the samples.

    A parameter that is fixed or ``uncentred`` keeps its value at zero covariates as its coordinate.
    """
    kind, families = _families(given)
    title, samples = _title(kind, families, given.formula), given.data
    samples = tuple(samples.values()) if kind == "sample" else (samples,)
    acting = _formulas(given.formula, families.values())
    formulas, effect = _split_effect(acting)
    if effect and kind == "cause":
        raise DataError(
            "a random effect cannot be joined to competing causes; fit each cause alone"
        )
    _check_discrete(kind, families, data)
    builder, components = _Builder(given, data, uncentred), []
    for label, family in families.items():
        if TIME in acting and (why := family._traits.rigid):
            raise ValueError(
                f"covariates cannot stretch the lives of {family.__name__}, since {why}; "
                'let them act on the hazard, as in formula={"hazard": "x"}'
            )
        if TIME in acting and not time_powers(family):
            family = accelerated(family, "Intercept")
        components.append(Component(family, tuple(builder.name(p, label) for p in family.params)))
    covariates, centred = builder.covariates(formulas, components)

    taken = {name for component in components for name in component.family.params}
    scales: dict[str, float] = {}
    extras: dict[str, Extra] = {}
    aliases: dict[str, str] = {}
    shifts: dict[tuple[bool, str], Shift] = {}
    of_hazard: list[Shift] = []
    recipes = []
    firsts = np.cumsum([0, *map(len, samples)]).tolist()
    for index, (label, component) in enumerate(zip(families, components, strict=True)):
        family, slots = (
            component.family,
            {name: i for i, name in enumerate(component.family.params)},
        )
        entries = [Entry(slot, name) for slot, name in enumerate(component.names)]
        for target, extend in ((HAZARD, proportional), (TIME, accelerated)):
            if target in acting and target not in slots:
                slots[target], family = len(family.params), extend(family)
        for target, terms in covariates.terms.items() if covariates else ():
            if target not in slots:
                continue
            moved = builder.moved_by(target, component)
            # What moves a shared parameter is shared with it.
            shared = any(name not in builder.layout for name in moved)
            wanted = [name if target == TIME else f"{target}~{name}" for name, _ in terms if name]
            names = [
                builder.name(n, label, shared=shared) for n in coefficient_names(wanted, taken)
            ]
            named = tuple(zip([*names, None], (column for _, column in terms), strict=False))
            scales |= {name: float(covariates.spreads[k]) for name, k in named if name}
            entries += [Entry(slots[target], *term) for term in named]
            for name, power in moved.items():
                shifts[target == TIME, name] = Shift(name, *power, named, centred[target])
            if centred[target] and target == HAZARD and not moved:
                of_hazard += component.hazard_shifts(named, centred=True)
            for key in component.family.params if target == TIME else ():
                if component.name_of[key] in moved:
                    aliases |= {f"{key}~{name}": name for name in (*names, *wanted)}
        batches = None
        if effect and effect[0] in slots:
            sd = builder.name(f"sd({effect[1]})", label)
            extras[sd] = Extra(NONNEGATIVE, -1.0, 1.25)
            batches = builder.batches(
                effect[1], samples[index], firsts[index], slots[effect[0]], sd
            )
        recipes.append((family, tuple(entries), slots.get(TIME), batches))

    _check_shared(given.shared, kind, families, builder.plain, taken)
    if given.scored:
        extras[SCORE] = Extra(REAL, 0.0, 1e6)
    # The time scale's power may be a parameter that other covariates move, so it goes last.
    ordered = [shifts[key] for key in sorted(shifts, key=lambda key: key[0])]
    ordered += dict.fromkeys(of_hazard)
    origin = covariates and covariates.origin
    parameters = Parameters(
        components,
        given.fixed,
        scales,
        ordered,
        origin,
        extras,
        builder.layout,
        aliases,
        list(families) * bool(kind),
        kind == "cause",
    )
    design = (
        covariates.rows if covariates else np.zeros((len(data), 0)) if effect else NO_COVARIATES
    )
    steps = (data._steps.first, data._steps.until) if data._steps else None
    laws = [
        Law(f, entries, parameters, design, clock, steps, b) for f, entries, clock, b in recipes
    ]  # type: ignore[arg-type]
    if kind == "cause":
        cohorts = (Cohort(_in_series(laws), causes=dict(zip(families, laws, strict=True))),)
    else:
        cohorts = tuple(map(Cohort, laws, families, firsts))  # type: ignore[assignment]
    return Structure(title, parameters, cohorts, samples, covariates, kind)


def _check_discrete(kind: str | None, families: Mapping[Any, Any], data: Data) -> None:
    for family in (family for family in families.values() if family._traits.is_discrete):
        remedy = (
            f"use {family._traits.rounded_from.__name__} itself, and give a failure at x as "
            "Data.intervals(x, x + 1)"
        )
        if kind == "cause":
            raise ValueError(
                f"{family.__name__} cannot be a competing cause, since whole-numbered lives can "
                f"tie; {remedy}"
            )
        if data._steps is not None:
            raise ValueError(
                f"{family.__name__} cannot be used under steps of stress, since the exposure "
                f"is not a whole number; {remedy}"
            )


def _in_series(laws: Sequence[Law]) -> Law:
    entries, first = [], 0
    for law in laws:
        entries += [entry._replace(slot=first + entry.slot) for entry in law.entries]
        first += len(law.family.params)
    family, like = series(*(law.family for law in laws)), laws[0]
    return Law(family, tuple(entries), like.parameters, like.design, steps=like.steps)


def _check_shared(
    shared: Sequence[str],
    kind: str | None,
    families: Mapping[Any, Any],
    plain: set[str],
    own: set[str],
) -> None:
    if shared and kind is None:
        raise ValueError("shared= needs a family for each cause, or a dict of several samples")
    for name in shared:
        if name not in plain:
            raise ValueError(
                f"shared: there is no parameter {name!r}; choose from {', '.join(sorted(plain))}"
            )
        for label, family in families.items() if name in own - {"Intercept"} else ():
            if name not in family.params:
                raise ValueError(
                    f"shared: {family.__name__}, the family of {label}, has no parameter {name!r}"
                )
        if len({f._domain(name) for f in families.values() if name in f.params}) > 1:
            raise ValueError(f"shared: {name} has a different range in each family")
