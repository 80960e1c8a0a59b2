"""What a method is: a record of when it applies, how it solves, and what it offers.

Only ``name``, ``title`` and ``solve`` are needed. Tables, studies, plots, files and the command
line read everything that they know of a method from its record.
"""

import inspect
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

from estimators.interface import CREDIBLE
from estimators.numerics import Array

from ..._problem.observations import LIKELIHOOD
from ..._problem.problem import Problem
from ..replicates.stack import Maxima, Stack
from ..search.maximum import Maximum
from ..search.wald import FROM_STANDARD_ERROR
from ..solutions import Solution
from .stacked import Outcome, Request

WALD = tuple(FROM_STANDARD_ERROR)
BOOTSTRAP = ("bootstrap", "bootstrap_t", "bootstrap_normal", "bootstrap_bca")
CONFIDENCE = (*WALD, "profile", *BOOTSTRAP, "robust")


@dataclass(frozen=True)
class Cost:
    """Roughly how long one sample of 50 rows takes in a study, which sizes its tasks by that.

    Attributes
    ----------
    milliseconds : with one, two, three, and more free parameters.
    unstacked_factor, unstacked_extra : how that grows if a loss cannot read a stack of posteriors.
    """

    milliseconds: tuple[float, float, float, float]
    unstacked_factor: float = 1.0
    unstacked_extra: float = 0.0


def _applies_to_any(problem: Problem) -> None:
    return None


def _always(problem: Problem) -> bool:
    return True


@dataclass(frozen=True, kw_only=True, eq=False)
class Method:
    """What every method has.

    Attributes
    ----------
    name : what users type, and what tables and files hold.
    title, long_title : its name in a legend and, if that differs, in a sentence.
    solve : from one problem to its result; see the two kinds of method below.
    check_applies : raises MethodError for a model that it cannot serve, whatever the sample.
    only_if_named : whether ``compare`` and ``simulate`` leave it out unless it is asked for.
    is_worth_running : whether ``compare`` runs it on a problem unasked.
    intervals : its kinds of interval, the usual one first.
    trust : a report leads with the most trusted method that it has.
    cost : how long it takes.
    error_order : the power of the sample size in its distance from the exact estimate.
    short_run : options under which it keeps up with a slider. With None, the teaching plots
        leave it out unless it is asked for.
    color, marker, line : how it is drawn, in Matplotlib's terms. The built-in colours are mostly
        Okabe and Ito's, which the common kinds of colour blindness can tell apart.
    has_draws : whether it gives the whole posterior, from which points can be drawn.
    has_chains : whether those are Markov chains, with diagnostics.
    has_weights : whether they carry importance weights.
    is_exact : whether it integrates the posterior, so that nothing could check it.
    is_normal : whether it takes the posterior to be normal.
    is_variational : whether its draws are of an approximation, and so are checked like a formula.
    density : for a method without draws, from a marginal and some values to the density there.
    """

    is_bayesian: ClassVar[bool]

    name: str
    title: str
    long_title: str = ""
    solve: Callable[..., Any]
    check_applies: Callable[[Problem], None] = _applies_to_any
    only_if_named: bool = False
    is_worth_running: Callable[[Problem], bool] = _always
    intervals: tuple[str, ...]
    trust: int = 0
    cost: Cost = Cost((40, 40, 60, 100))
    error_order: float = -0.5
    short_run: Mapping[str, Any] | None = field(default_factory=dict)
    color: str = "#44AA99"
    marker: str = "d"
    line: str = "-"
    has_draws: bool = False
    has_chains: bool = False
    has_weights: bool = False
    is_exact: bool = False
    is_normal: bool = False
    is_variational: bool = False
    density: Callable[[Any, Array], Array] | None = None

    @property
    def is_random(self) -> bool:
        """Whether its estimates come from draws, and so depend on the seed."""
        return self.has_draws and not self.is_exact

    @property
    def is_quick(self) -> bool:
        """Whether the teaching plots run it unasked."""
        return self.short_run is not None and not self.only_if_named

    @property
    def is_approximate(self) -> bool:
        """Whether its error would remain however long it ran."""
        return self.is_variational or not self.has_draws

    @property
    def has_density(self) -> bool:
        """Whether it gives each quantity a smooth density."""
        return self.is_exact or self.density is not None

    @property
    def options(self) -> dict[str, Any]:
        """Its options and their defaults, which are the keyword-only arguments of ``solve``."""
        parameters = inspect.signature(self.solve).parameters.values()
        return {each.name: each.default for each in parameters if each.kind is each.KEYWORD_ONLY}

    def check_options(self, options: Mapping[str, Any]) -> None:
        """Raise TypeError if any of these is not an option of the method."""
        for name in options:
            if name not in self.options:
                known = ", ".join(self.options)
                choices = f"choose from {known}" if known else "it takes none"
                raise TypeError(f"{self.name} has no option {name!r}; {choices}")

    def without_progress(self, options: Mapping[str, Any]) -> dict[str, Any]:
        """The options, with the method's progress bar turned off if it has one."""
        if "progress" in self.options:
            return {**options, "progress": False}
        return dict(options)


@dataclass(frozen=True, kw_only=True, eq=False)
class BayesianMethod(Method):
    """A method that gives a posterior.

    Attributes
    ----------
    solve : ``solve(problem, seed, check, *, its own options)`` gives a ``Solution``.
    solve_stack : an optional shortcut for studies, which yields outcomes for many samples at once.
        Every sample that it passes over, or leaves unsettled, goes through ``solve``.
    """

    is_bayesian = True

    solve: Callable[..., Solution]
    solve_stack: Callable[[Stack, Request], Iterator[Outcome]] | None = None
    intervals: tuple[str, ...] = CREDIBLE


@dataclass(frozen=True, kw_only=True, eq=False)
class FitMethod(Method):
    """A method that gives one point, with confidence intervals.

    Attributes
    ----------
    solve : from a problem to its ``Maximum``, whose curvature gives the standard errors. It raises
        NoMaximumError if there is none, and takes no options.
    solve_stack : an optional shortcut, from a stack of samples to the same maxima.
    likelihood : the form of the problem that both are given, as in ``Problem.using``.
    check_samples : raises MethodError for stacks of samples whose scheme it cannot serve. A study
        tries that on each of its plans before it starts.
    principle : the words that follow "fitted by".
    estimate_title : what its estimate is called.
    maximises_likelihood : whether the height of its maximum is the log-likelihood.
    """

    is_bayesian = False

    solve: Callable[[Problem], Maximum]
    solve_stack: Callable[[Stack], Maxima] | None = None
    likelihood: str = LIKELIHOOD
    check_samples: Callable[[Sequence[Any]], None] | None = None
    principle: str = "its own rule"
    estimate_title: str = "estimate"
    maximises_likelihood: bool = False
    intervals: tuple[str, ...] = (*WALD, *BOOTSTRAP)
    error_order: float = -1.0

    def check_stack(self, stack: Stack) -> None:
        """Raises MethodError if it cannot serve this model, or the scheme of these samples."""
        self.check_applies(stack.problem)
        if self.check_samples:
            self.check_samples(stack.samples)

    def maxima(self, stack: Stack) -> Maxima:
        """The maximum of each sample of a stack that has one, and why the others have none."""
        self.check_stack(stack)
        if self.solve_stack is None:
            return stack.maximise_each(self.solve)
        return self.solve_stack(stack)
