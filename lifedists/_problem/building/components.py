"""Which family describes which cause of which sample, and what its parameters are called."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ..._data import Data
from ..._errors import DataError


class Role(NamedTuple):
    """The ``sample`` and the ``cause`` that a family describes. Either is None if there is one."""

    sample: str | None
    cause: str | None

    @property
    def label(self) -> str | None:
        return ", ".join(part for part in self if part is not None) if self != _ONLY else None


_ONLY = Role(None, None)


def samples_by_label(data: Any) -> Mapping[Any, Data]:
    return data if isinstance(data, Mapping) else {None: data}


def families_by_role(family: Any, data: Any) -> dict[Role, Any]:
    """A dict of families is by sample if it has the samples' keys, and otherwise by cause."""
    samples = samples_by_label(data)
    if not isinstance(family, Mapping):
        return {Role(label, None): family for label in samples}
    has_causes = any(sample._cause_codes is not None for sample in samples.values())
    names_samples = not family.keys().isdisjoint(samples)
    if isinstance(data, Mapping) and (names_samples or not has_causes):
        if odd := family.keys() ^ samples.keys():
            label = sorted(odd)[0]
            lacks = "family" if label in samples else "sample"
            raise ValueError(f"{label!r} has no {lacks}; the two dicts need the same keys")
        return {Role(label, None): family[label] for label in samples}
    for label, sample in samples.items():
        _check_causes(family, sample, "" if label is None else f"sample {label}: ")
    return {Role(label, cause): own for label in samples for cause, own in family.items()}


def _check_causes(families: Mapping[str, Any], sample: Data, where: str) -> None:
    if len(families) < 2:
        raise ValueError("competing causes need at least two families, one for each cause")
    if sample._cause_codes is None:
        raise DataError(
            f"{where}a family for each cause needs the causes of the failures; give Data cause=, "
            "or for several samples give a dict of Data"
        )
    if unknown := [cause for cause in sample.causes if cause not in families]:
        raise DataError(
            f"{where}the cause {unknown[0]!r} has no family; add it beside {', '.join(families)}, "
            "or give None as the cause of a masked failure"
        )
    for family in families.values():
        if family._traits.is_discrete:
            raise ValueError(
                f"{family.__name__} cannot be a competing cause, since whole-numbered lives can "
                f"tie; use {family._traits.rounded_from.__name__} itself, and give a failure at x "
                "as Data.intervals(x, x + 1)"
            )


def title_of(families: Mapping[Role, Any], formula: Any) -> str:
    """Such as "Weibull for each sample on log(volts)"."""
    first = next(iter(families))
    by_label = {role.cause or role.sample: family.__name__ for role, family in families.items()}
    names = set(by_label.values())
    if len(names) > 1:
        title = ", ".join(f"{name} for {label}" for label, name in by_label.items())
    elif first == _ONLY:
        title = names.pop()
    else:
        title = f"{names.pop()} for each {'sample' if first.cause is None else 'cause'}"
    if first.cause is not None and first.sample is not None:
        title += " in each sample"
    if isinstance(formula, Mapping):
        return title + "".join(f", {key} on {text}" for key, text in formula.items())
    return f"{title} on {formula}" if formula else title


@dataclass
class ParameterNames:
    """Gives out the model's names for parameters. Each carries its label unless it is ``shared``.

    Attributes
    ----------
    layout : for a name such as k[wear], its plain name and its label.
    wider : for a name such as k[A, wear], those that stand for it among others: k[A] and k[wear].
    """

    shared: Sequence[str]
    layout: dict[str, tuple[str, str]] = field(default_factory=dict)
    wider: dict[str, list[str]] = field(default_factory=dict)
    _sharable: set[str] = field(default_factory=set)

    def give(self, plain: str, role: Role, *, like: Sequence[str] = ()) -> str:
        """A coefficient is ``like`` the parameters that it moves, and shared as widely."""
        labels = [self.layout[name][1] if name in self.layout else None for name in like]
        partial = [] if None in role else [role.cause, role.sample]
        wider = [f"{plain}[{part}]" for part in partial]
        self._sharable |= {plain, *wider}
        within = [
            x for x, name in zip(partial, wider, strict=True) if name in self.shared or x in labels
        ]
        if role.label is None or plain in self.shared or None in labels or len(within) > 1:
            return plain
        label = str(within[0] if within else role.label)
        name = f"{plain}[{label}]"
        self.layout[name] = plain, label
        self.wider[name] = [] if within else wider
        return name

    def check_shared(self, families: Mapping[Role, Any]) -> None:
        """Once all the names have been given."""
        if self.shared and _ONLY in families:
            raise ValueError("shared= needs a family for each cause, or a dict of several samples")
        for name in self.shared:
            if name not in self._sharable:
                choices = ", ".join(sorted(self._sharable))
                raise ValueError(f"shared: there is no parameter {name!r}; choose from {choices}")
            owners = [family for family in families.values() if name in family.params]
            for role, family in families.items():
                if owners and family not in owners and name != "Intercept":
                    raise ValueError(
                        f"shared: {family.__name__}, the family of {role.label}, has no parameter "
                        f"{name!r}"
                    )
            if len({family._domain(name) for family in owners}) > 1:
                raise ValueError(f"shared: {name} has a different range in each family")
