"""The part of a structure's assembly that concerns ``unknown=``."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

from ..._data import Data
from ..._errors import DataError
from ...families._machinery.domains import Domain
from ...families._machinery.powers import split_power
from ...families._machinery.time_scale import time_powers
from ..formulas.covariates import INPUTS, Conditions, Covariates
from ..formulas.design import Design
from ..formulas.law_design import DesignWithLaws, Inputs
from ..formulas.law_term import LawTerm, ScaledTerm
from ..formulas.unknowns import Ranges, WrittenTerm, ends_of, read_term, unknowns_in
from ..laws import BoundLaw
from ..parameters import Component, Extra, Terms
from .centring import HAZARD, TIME, moved_by
from .components import ParameterNames, Role
from .law_fitting import FittedLaws, check_ranges, fit_laws
from .strata import split_terms

_RESERVED = ("mean", "median", "time", "Intercept", "chain", "draw")


class FormulasWithUnknowns:
    """A model's formulas by their targets, split into ordinary terms and terms with unknowns.

    Attributes
    ----------
    readable : formulas without the unknowns, which use the same columns.
    priors : the default of each unknown under the model's name for it, once it has been ``bound``.
    """

    def __init__(
        self, formulas: Mapping[str, str], ranges: Ranges | None, fixed: Mapping[str, Any]
    ) -> None:
        self._ends = {name: ends_of(ranges, name) for name in ranges} if ranges else {}
        self._ordinary = dict(formulas)
        self._written: list[tuple[str, WrittenTerm]] = []
        self._fitted = FittedLaws([], {}, {})
        self.priors: dict[str, Extra] = {}
        for target, formula in formulas.items():
            if unknowns_in(str(formula), self._ends):
                terms = dict.fromkeys(split_terms(str(formula)))
                own = [term for term in terms if unknowns_in(term, self._ends)]
                self._written += [(target, read_term(term)) for term in own]
                self._ordinary[target] = " + ".join(term for term in terms if term not in own)
        for name in self._ends:
            if not any(name in term.law.names for _, term in self._written):
                raise ValueError(
                    f"unknown: {name} is not in the formula; use it in a term, as in "
                    f"formula='log(x - {name})', or leave it out"
                )
        self._fixed = {
            name: Domain(*ends, closed=True).check(name, fixed[name], "fixed")
            for name, ends in self._ends.items()
            if name in fixed
        }

    def _inputs(self, target: str | None = None) -> list[str]:
        """The columns that the terms with unknowns read, on one target or on any."""
        terms = (term for own, term in self._written if target in (own, None))
        return [name for term in terms for name in term.law.names if name not in self._ends]

    @property
    def readable(self) -> list[str]:
        inputs = [f"`{name}`" for name in self._inputs()]
        return [*(text for text in self._ordinary.values() if text or not inputs), *inputs]

    def refuse_among_slopes(self, slopes: Collection[str]) -> None:
        """``slopes`` has the targets whose formulas are those of random slopes."""
        for term in (term for target, term in self._written if target in slopes):
            raise DataError(
                f"formula: {term.text} holds an unknown, so it cannot have a random slope; give "
                "the slope to a term without one, or write a value in the unknown's place"
            )

    def check(self, data: Data, taken: Collection[str]) -> None:
        """Refuse what cannot be served. ``taken`` has the names of the other parameters."""
        for name in self._ends:
            if name in data._columns:
                meaning = "a column of the data"
            elif name in taken:
                meaning = "a parameter of the model"
            elif name in _RESERVED:
                meaning = "a word with a meaning of its own"
            else:
                continue
            raise ValueError(f"unknown: {name} is also {meaning}; give the unknown another name")
        # The kernels add exposure up at a pace that is linear in the coefficients.
        if changing := [name for name in self._inputs(TIME) if name in data._changing_columns]:
            raise DataError(
                f"formula: {changing[0]} changes within a unit, and exposure cannot be added up at "
                "a pace that holds an unknown; let the term act on the hazard, as in "
                "formula={'hazard': ...}, or write a value in the unknown's place"
            )

    def designs(self, conditions: Conditions) -> dict[str, Design]:
        """By target, for the data that set the coding. The terms' inputs come last."""
        table, seen = conditions.table, conditions.seen
        if self._written:
            written = [term for _, term in self._written]
            self._fitted = fit_laws(written, self._ends, self._fixed, conditions)
        designs: dict[str, Design] = {}
        for target, ordinary in self._ordinary.items():
            if terms := self._terms_on(target):
                designs[target] = DesignWithLaws(ordinary, terms, self._fitted.likely, table, seen)
            else:
                designs[target] = Design(ordinary, table, seen)
        if self._written:
            designs[INPUTS] = Inputs(self._fitted.terms, table, seen)
        return designs

    def check_later(self, data: Data) -> None:
        """For data other than those that set the coding."""
        if written := [term for _, term in self._written]:
            check_ranges(written, self._ends, self._fixed, Conditions.of(data))

    def _terms_on(self, target: str) -> list[LawTerm]:
        pairs = zip(self._written, self._fitted.terms, strict=True)
        return [term for (own, _), term in pairs if own == target]

    def name_unknowns(
        self, names: ParameterNames, role: Role, component: Component, targets: Collection[str]
    ) -> dict[str, str]:
        """The model's name for each unknown of a component whose formulas have these targets.

        A term's centre moves some of the family's parameters, so an unknown is shared if they are.
        """
        moved: dict[str, list[str]] = {}
        for target in targets:
            own = list(moved_by(target, component))
            if target == HAZARD and not own:
                own = [shift.target for shift in component.hazard_shifts((), centred=True)]
            for name in (name for term in self._terms_on(target) for name in term.unknowns):
                moved.setdefault(name, []).extend(own)
        name_of = {name: names.give(name, role, like=own) for name, own in moved.items()}
        self.priors |= {name: self._fitted.priors[plain] for plain, name in name_of.items()}
        return name_of

    def bound(
        self,
        target: str,
        parameter: int,
        name_of: Mapping[str, str],
        terms: Terms,
        covariates: Covariates,
        *,
        is_centred: bool,
    ) -> list[BoundLaw]:
        """A component's terms on a target, which is the family's ``parameter`` at that index.

        ``name_of`` has its names for the unknowns, and ``terms`` has its coefficients.
        """
        found, column_of = [], dict(covariates.terms[target])
        coefficient_of = {column: name for name, column in terms}
        for term in self._terms_on(target):
            column = column_of[None if term.is_offset else term.text]
            spread = float(term.centre_and_spread(self._fitted.likely)[1])
            scale = float(covariates.spreads[column])
            law = BoundLaw(
                ScaledTerm(term, is_centred, scale, None if term.is_offset else spread or None),
                parameter,
                coefficient_of[column],
                tuple(name_of[name] for name in term.unknowns),
                tuple(self._fitted.priors[name].domain for name in term.unknowns),
                column,
                tuple(dict(covariates.terms[INPUTS])[name] for name in term.inputs),
            )
            found.append(law)
        return found


def lengthening(laws: Sequence[BoundLaw], family: Any, index_of: Mapping[str, int]) -> list[int]:
    """For each term, 1 if lives grow without end as it rises, −1 if as it falls, or else 0."""
    signs = {HAZARD: -1, TIME: 1}
    if len(powers := time_powers(family)) == 1:
        signs |= {name: 1 if split_power(x)[0] > 0 else -1 for name, x in powers.items()}
    sign_at = {index: signs.get(target, 0) for target, index in index_of.items()}
    return [sign_at[law.parameter] for law in laws]
