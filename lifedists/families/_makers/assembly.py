"""What every maker of families needs: checked arguments, free names, and the new class."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cache, wraps
from itertools import count
from typing import Any

from .._machinery.family import Family, Formula
from .._machinery.powers import Powers, split_power
from .._machinery.time_scale import time_powers
from .._machinery.traits import Default, Traits
from .._machinery.validity import is_built_in

SHAPE = Default(0.0, 0.0, 1.5)
SCALE = Default(1.0, 0.0, 2.5)


def _with_unit(power: float) -> Default:
    """For one of several time scales, any of which may lie far beyond the failures."""
    return Default(power, 0.0, SCALE.sd * abs(power), shift=power, slack=3 * abs(power))


def check_families(maker: str, families: Iterable[Any]) -> None:
    for base in families:
        if not (isinstance(base, type) and issubclass(base, Family) and base.params):
            raise TypeError(f"{maker} takes a family, such as ld.Weibull, not {base!r}")


def numbered(taken: Sequence[str], wanted: Iterable[str]) -> tuple[str, ...]:
    """The wanted names, each with a number if it is taken."""
    names = list(taken)
    for name in wanted:
        options = (name + (str(n) if n > 1 else "") for n in count(1))
        names.append(next(option for option in options if option not in names))
    return tuple(names[len(taken) :])


def new_family(
    name: str, definition: str, bases: Sequence[Any], formulas: Mapping[str, Formula], **body: Any
) -> type[Family]:
    """It takes the module of a user's family among the bases, and so counts as a user's too."""
    modules = [base.__module__ for base in sorted(bases, key=is_built_in)]
    body = {
        "__doc__": definition,
        "__module__": modules[0] if modules else __name__,
        "_bases": tuple(bases),
        "_smooth": all(base._smooth for base in bases),
        **{key: staticmethod(formula) for key, formula in formulas.items()},
        **body,
    }
    metaclass: Any = type(Family)
    return metaclass(name, (Family,), body)


def made_by(maker: str, arguments: Sequence[Any], family: Any) -> type[Family]:
    """Note how a family was made, so that a file can say so."""
    if "_recipe" not in vars(family) and family not in arguments:
        family._recipe = maker, tuple(arguments)
    return family


def generator(build: Callable[[type[Family]], type[Family]]) -> Callable[[Any], type[Family]]:
    """Check the base, and give the same class each time so that it is compiled once."""
    remembered: Callable[[Any], type[Family]] = cache(build)

    @wraps(build)
    def generate(base: Any) -> type[Family]:
        check_families(build.__name__, [base])
        return made_by(build.__name__, [base], remembered(base))

    return generate


class Together:
    """Several families, with the parameters of each in turn."""

    def __init__(self, families: Sequence[Any]) -> None:
        self.families = tuple(families)
        self.params: tuple[str, ...] = ()
        self.names: list[tuple[str, ...]] = []
        for family in families:
            self.names.append(numbered(self.params, family.params))
            self.params += self.names[-1]
        self.pairs = [
            (family, dict(zip(family.params, names, strict=True)))
            for family, names in zip(families, self.names, strict=True)
        ]
        self.title = ", ".join(family.__name__ for family in families)

    def split(self, params: Sequence[Any]) -> list[list[Any]]:
        return [[params[self.params.index(name)] for name in names] for names in self.names]

    def each(self, key: str, params: Sequence[Any], *leading: Any) -> list[Any]:
        pairs = zip(self.families, self.split(params), strict=True)
        return [getattr(family, key)(*leading, *own) for family, own in pairs]

    def spans(self, params: Sequence[Any]) -> list[list[Any]]:
        pairs = zip(self.families, self.split(params), strict=True)
        return [f._traits.span(*own) if f._traits.span else [0.0, float("inf")] for f, own in pairs]

    @property
    def domains(self) -> dict[str, Any]:
        return {new[own]: x for family, new in self.pairs for own, x in family.domains.items()}

    @property
    def powers(self) -> Powers:
        """Empty unless every family has a time scale."""
        found: dict[str, float | str] = {}
        for family, new in self.pairs:
            if not time_powers(family):
                return {}
            for own, power in time_powers(family).items():
                factor, by = split_power(power)
                found[new[own]] = "-" * (factor < 0) + new[by] if by else factor
        return found

    def traits(self, **changes: Any) -> Traits:
        """Those that any combination inherits."""
        defaults: dict[str, Default] = {}
        for family, new in self.pairs:
            # Beside a family with no time scale, this one's own powers would be forgotten.
            if (powers := time_powers(family)) and not self.powers:
                numbers = {own: powers.get(own, 0) for own in new}
                defaults |= {
                    new[own]: _with_unit(x) if x else SHAPE
                    for own, x in numbers.items()
                    if not isinstance(x, str)
                }
            defaults |= {new[own]: x for own, x in family._traits.defaults.items()}
        mixtures = tuple(m.renamed(new) for f, new in self.pairs for m in f._traits.mixtures)
        rigid = next((f._traits.rigid for f in self.families if f._traits.rigid), "")
        defaults |= changes.pop("defaults", {})
        constraint = max(family._traits.constraint for family in self.families)
        traits = Traits(mixtures=mixtures, defaults=defaults, rigid=rigid, constraint=constraint)
        return replace(traits, **changes)
