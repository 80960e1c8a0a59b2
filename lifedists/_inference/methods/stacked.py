"""What a Bayesian method is asked for a stack of samples, and the outcomes that it may yield.

In each outcome, ``which`` holds the indices of some of the stack's samples.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from estimators import Loss, MethodError
from estimators.marginals import Marginal
from estimators.numerics import Array, Mode, Quantity, maximise, quiet

from ..._problem.quantities.predictions import Predicted
from ..expansions import NamedTarget
from ..replicates.stack import Stack

StackedMarginal: TypeAlias = Callable[[Quantity], Marginal]
"""From a quantity to its marginals in several samples, held as one."""


@dataclass(frozen=True)
class Request:
    """The ``quantities`` and ``losses`` wanted, all the method's ``options``, and the seeds.

    ``seed_of(index)`` is the seed that one sample's own solve would be given.
    """

    quantities: Sequence[Quantity]
    losses: Sequence[Loss]
    options: Mapping[str, Any]
    seed_of: Callable[[int], Any]

    @property
    def losses_stack(self) -> bool:
        """Whether every loss can read a stack of marginals."""
        return all(loss._stacks for loss in self.losses)

    @property
    def of_parameters(self) -> list[Quantity]:
        """The quantities that are functions of the parameters, and not observations to come."""
        return [quantity for quantity in self.quantities if not isinstance(quantity, Predicted)]


@dataclass(frozen=True)
class Expanded:
    """Samples whose marginals come from a formula."""

    which: Array
    marginal: StackedMarginal


@dataclass(frozen=True)
class OnLattice:
    """Samples whose posteriors are integrated. ``nodes(place)`` gives one's points and weights."""

    which: Array
    marginal: StackedMarginal
    nodes: Callable[[int], tuple[Array, Array]]


@dataclass(frozen=True)
class Chains:
    """Samples with ``points`` (sample, chain, draw, parameter).

    Draws cannot show that an expectation is infinite, so they come with ``reference`` marginals.
    """

    which: Array
    points: Array
    reference: StackedMarginal


@dataclass(frozen=True)
class Refused:
    """Samples that have no estimate. The ``reason`` is the code of a note."""

    which: Array
    reason: str


Outcome: TypeAlias = Expanded | OnLattice | Chains | Refused


def expand_each(
    expansion: Any, stack: Stack, request: Request, which: Array, centres: Mode
) -> Iterator[Outcome]:
    """Expand the posteriors of some samples, each about its own row of ``centres``.

    A formula depends on whether its quantity is positive, so samples go together only if they
    agree on that for every quantity.
    """
    quantities = request.of_parameters
    is_positive = np.reshape(
        [quantity.where_positive(centres) for quantity in quantities], (len(quantities), len(which))
    )
    patterns = np.unique(is_positive, axis=1).T if quantities else [is_positive[:, 0]]
    for pattern in patterns:
        alike = np.all(is_positive == pattern[:, None], axis=0)
        own_centres = Mode(centres.point[alike], centres.value[alike], centres.hessian[alike])
        target = NamedTarget(stack.posteriors(which[alike]))
        try:
            expanded = expansion(target, own_centres)
        except MethodError:
            yield Refused(which[alike], "not_applicable")
        else:
            yield Expanded(which[alike], expanded.marginal)


def expand_about_modes(expansion: Any, stack: Stack, request: Request) -> Iterator[Outcome]:
    """Expand each posterior that has one regular mode about that mode."""
    if not request.losses_stack:
        return
    which, modes = _single_modes(stack)
    if len(which):
        yield from expand_each(expansion, stack, request, which, modes)


@quiet
def _single_modes(stack: Stack) -> tuple[Array, Mode]:
    """The samples whose posterior has one regular mode, and that mode of the named parameters."""
    everyone = np.arange(len(stack))
    problem = stack.posteriors(everyone)
    target = NamedTarget(problem)
    unconstrained = stack.modes(problem, everyone)
    starts = problem.points(unconstrained.points, everyone)
    named = maximise(lambda points, owners: target.logpost(points, 2, owners), starts)
    which = np.flatnonzero(named.regular & unconstrained.converged)
    return which, named.mode(which)
