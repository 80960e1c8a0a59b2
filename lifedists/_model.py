"""The model: a family, a sample and a prior."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, Literal, TypeAlias, Unpack, overload

from numpy.typing import ArrayLike

from estimators import Loss
from estimators.marginals import warn

from ._comparison.by_method import (
    Comparison,
    Methods,
    Quantities,
    asked_by_label,
    chosen_methods,
    compare,
    labelled,
    usual_methods,
)
from ._comparison.by_prior import Sensitivity, assumptions, sensitivity
from ._data import Data
from ._inference.empirical_bayes import settled
from ._inference.methods import MLE, SPACINGS, chosen_names, method_named
from ._inference.methods.own import Estimator
from ._inference.solving import prior_alone
from ._manners.spelling import forgiving
from ._problem.degradation import Degradation
from ._problem.formulas.unknowns import checked_ranges
from ._problem.identifying import check_unknowns
from ._problem.in_pymc.model import to_pymc
from ._problem.problem import Problem, check_prior_at, check_truncation
from ._problem.specification import specify
from ._results.attempts import posterior_by
from ._results.conditions import conditions
from ._results.fit import Fit, fit_by
from ._results.intervals import Intervals
from ._results.posterior import ExactPosterior, ImportancePosterior, Posterior, VariationalPosterior
from ._results.types import AdviOptions, ExactOptions, MetropolisOptions, NutsOptions
from .families import Family
from .priors import Prior

FamilyLike: TypeAlias = type[Family] | Degradation | str
PriorLike: TypeAlias = Prior | Mapping[str, Any] | Callable[[Mapping[str, Any]], Any] | None


class Model:
    """A lifetime family fitted to a sample; or several, to competing causes or several samples.

    Parameters
    ----------
    family : a family such as ``ld.Weibull``, or its name. A dict of them gives one to each
        cause of failure, or to each sample if it has the samples' labels. For readings of wear it
        is a model from :mod:`lifedists.degradation`.
    data : a :class:`Data`, or a plain sequence of failure times. A dict of them is several samples.
        With None there are no data, and every posterior is the prior.
    prior : a dict of PyMC distributions, a joint log-density, a prior from ``ld.priors``,
        or an earlier posterior's :meth:`~Posterior.as_prior`.
        In the dict, a pair is a central 95% range, and a quantity such as ``"B10"`` may stand in
        for the time scale.
        A parameter without one gets a proper, weakly informative default; see :meth:`summary`.
    fixed : known values of any parameters.
    formula : covariates that act on the log of the time scale, such as ``"age + sex"``. Beside
        Formulaic's own terms it knows ``arrhenius(temp)`` and ``eyring(temp)`` (in °C, or with
        ``"K"`` as a second argument; their coefficients are in eV) and ``inverse_power(stress)``.
        ``offset(x)`` has a coefficient of 1, ``strata(site)`` gives each level its own baseline,
        and ``(1|batch)`` adds a random effect, as do ``(1 + x|site)``, ``(1|site/lot)`` and
        ``(1|site) + (1|rig)``.
        A dict puts formulas on any parameters, through their
        links, or on ``"hazard"`` for proportional hazards.
    unknown : the range of each name in the formula that is to be estimated, such as
        ``{"limit": (0, 270)}`` for ``"log(mpa - limit)"``. None stands for no end. Each is then a
        parameter like any other.
    shared : the parameters that all the causes or samples have in common. The others carry a
        label, as in ``k[wear]``. With causes in several samples, ``"k[wear]"`` shares one cause's.
    likelihood : ``"spacings"`` puts the product of spacings in the likelihood's place in every
        posterior.
    prior_at : the covariates at which your priors on the time scale, on a quantity, or on any
        parameter with a formula hold, such as ``{"celsius": 10}``. Without it they hold where
        every term of the formula is zero.
    repair : what a repair does to a system of :meth:`Data.repairs`. Under ``"minimal"``, the
        default, it keeps its age, and under ``"perfect"`` it is as new. The parameter ``q`` is the
        share that it keeps: under ``"kijima1"`` of the age gained since the repair before, and
        under ``"kijima2"`` of its whole age.
    truncation : where a random effect meets late entry or a cutoff, whether each ``"unit"`` was
        selected alone, or a ``"group"`` is seen only if all its units are. If it is not given, it
        is ``"unit"``, with a note.
    dependence : between competing causes. ``"clayton"``, ``"gumbel"`` or ``"frank"`` joins their
        reliabilities by a copula with the parameter ``theta``. Under ``"marshall_olkin"`` the cause
        ``"shock"`` ends all their lives at once, and ``"marshall_olkin(both)"`` names another.
        The quantity ``"kendall"`` is Kendall's τ between them.

    A *quantity* is a parameter's name, ``"R(t)"``, ``"F(t)"``, ``"h(t)"``, ``"H(t)"``, ``"B10"``
    (any percentage), ``"median"``, ``"mean"``, ``"mrl(t)"``, ``"rmst(t)"``, ``"variance"``,
    ``"cv"``, ``"entropy"``, for systems ``"mtbf(t)"`` and ``"cumulative_mtbf(t)"``, or
    arithmetic on those; an observation to come such as
    ``"order(2 of 5)"``; a :func:`difference` or a :func:`ratio` between two conditions; the
    :func:`stress_for` which another has a given value; or a
    function of a dict of the parameters. With labels there are also ``"B10[A]"``,
    ``"incidence(t)[wear]"`` and ``"P(stress < strength)"``.
    """

    @forgiving
    def __init__(
        self,
        family: FamilyLike | Mapping[Any, FamilyLike],
        data: Data | ArrayLike | Mapping[Any, Data | ArrayLike] | None,
        prior: PriorLike = None,
        fixed: Mapping[str, float] | None = None,
        *,
        formula: str | Mapping[str, str] | None = None,
        shared: Iterable[str] | str = (),
        likelihood: Literal["likelihood", "spacings"] = "likelihood",
        prior_at: Mapping[str, Any] | None = None,
        repair: Literal["minimal", "perfect", "kijima1", "kijima2"] | None = None,
        truncation: Literal["unit", "group"] | None = None,
        unknown: Mapping[str, tuple[float | None, float | None]] | None = None,
        dependence: str | None = None,
    ) -> None:
        options = likelihood, prior_at, repair, truncation, unknown, dependence
        problem = Problem(specify(family, data, prior, fixed, formula, shared, *options))
        check_unknowns(problem)
        check_truncation(problem)
        check_prior_at([problem])
        self._problem = settled(problem)

    @property
    def family(self) -> type[Family] | Any:
        """The family, or a dict of them by label."""
        return self._problem.specification.family

    @property
    def data(self) -> Data | Any:
        """The sample, or a dict of them by label."""
        return self._problem.specification.data

    @property
    def shared(self) -> tuple[str, ...]:
        return tuple(self._problem.specification.shared)

    @property
    def fixed(self) -> Mapping[str, float]:
        return MappingProxyType(self._problem.parameters.fixed)

    @property
    def formula(self) -> str | Mapping[str, str] | None:
        return self._problem.specification.formula

    @property
    def unknown(self) -> Mapping[str, tuple[float | None, float | None]] | None:
        return checked_ranges(self._problem.specification.unknown)

    @property
    def prior_at(self) -> Mapping[str, Any] | None:
        condition = self._problem.specification.prior_at
        return None if condition is None else MappingProxyType(condition)

    @property
    def repair(self) -> str | None:
        return self._problem.specification.repair

    @property
    def truncation(self) -> str | None:
        return self._problem.specification.truncation

    @property
    def dependence(self) -> str | None:
        return self._problem.specification.dependence

    def mle(self) -> "Fit[Model]":
        """The maximum likelihood fit. Raises NoMaximumError if the likelihood has no maximum."""
        return self._fit(MLE.name)

    def spacings(self) -> "Fit[Model]":
        """The fit by the maximum product of spacings, which a threshold has even with no MLE.

        Raises MethodError unless each sample's failures follow one continuous distribution.
        """
        return self._fit(SPACINGS.name)

    def fit(self, method: str | Estimator = "mle") -> "Fit[Model]":
        """The fit by any method that gives one estimate. For a posterior, see :meth:`posterior`.

        Parameters
        ----------
        method : ``"mle"``, ``"spacings"``, ``"least_squares"``, ``"weighted_least_squares"``,
            ``"cramer_von_mises"``, ``"anderson_darling"``, ``"percentiles"`` or
            ``"rank_regression"``; or your own function from the ``Data`` to a dict of the free
            parameters.

        Raises MethodError if the method cannot apply, and NoMaximumError if it finds no estimate.
        """
        (name,) = chosen_names([method])
        if method_named(name).is_bayesian:
            raise ValueError(f"{name} gives a posterior, not a fit; call model.posterior({name!r})")
        return self._fit(name)

    def _fit(self, method: str) -> "Fit[Model]":
        fit = fit_by(self, self._problem, method)
        warn(f"{fit._name} of {self._problem.parameters.title}", fit.notes)
        return fit

    @overload
    def posterior(
        self,
        method: Literal["exact"],
        *,
        seed: Any = None,
        check: bool = True,
        **options: Unpack[ExactOptions],
    ) -> "ExactPosterior[Model]": ...
    @overload
    def posterior(
        self,
        method: Literal["importance"],
        *,
        seed: Any = None,
        check: bool = True,
        **options: Unpack[ExactOptions],
    ) -> "ImportancePosterior[Model]": ...
    @overload
    def posterior(
        self,
        method: Literal["advi"],
        *,
        seed: Any = None,
        check: bool = True,
        **options: Unpack[AdviOptions],
    ) -> "VariationalPosterior[Model]": ...
    @overload
    def posterior(
        self,
        method: Literal["nuts"] = "nuts",
        *,
        seed: Any = None,
        check: bool = True,
        **options: Unpack[NutsOptions],
    ) -> "Posterior[Model]": ...
    @overload
    def posterior(
        self,
        method: Literal["metropolis"],
        *,
        seed: Any = None,
        check: bool = True,
        **options: Unpack[MetropolisOptions],
    ) -> "Posterior[Model]": ...
    @overload
    def posterior(
        self, method: str, *, seed: Any = None, check: bool = True
    ) -> "Posterior[Model]": ...
    @forgiving
    def posterior(
        self, method: str = "nuts", *, seed: Any = None, check: bool = True, **options: Any
    ) -> "Posterior[Model]":
        """The posterior by one method. Raises MethodError if that method cannot apply.

        Parameters
        ----------
        method : ``"nuts"``, ``"metropolis"``, ``"exact"``, ``"importance"``, ``"lindley"``,
            ``"tierney_kadane"``, ``"laplace"``, ``"laplace_log"`` or ``"advi"``.
        seed : makes the draws reproducible.
        check : whether to check each estimate against the model, for infinite expectations, an
            improper posterior and the like. Turn it off only inside a loop that you have checked.
        draws, chains, log_likelihood, predictive : for each method with draws. The last two
            add pointwise log-likelihoods and predictive lifetimes to ``idata``. ``importance``
            weighs four draws for each one in ``idata``.
        prior : likewise; it adds the groups ``prior`` and ``prior_predictive``.
        log_prior : likewise; it adds the log-density of each factor of the prior, which ArviZ's
            check of sensitivity needs beside ``log_likelihood``.
        tune, progress : for both samplers. By default a bar appears after three seconds, in a
            terminal or a notebook.
        sampler : ``"pymc"`` runs PyMC's own step, in place of ``"nutpie"`` for ``nuts`` and of
            ``"compiled"`` for ``metropolis``.
        target_accept : for ``nuts``. Unless it is given it is 0.8, and a run that diverges is
            repeated at 0.98.
        full_rank, steps : for ``advi``: whether its normal has correlations, and the most steps
            that it may take.
        gibbs : for ``metropolis``; False turns the Gibbs step off.
        """
        return posterior_by(self, self._problem, method, seed, check, **options)

    def prior_only(self, *, seed: Any = 0) -> "Posterior[Model]":
        """What the prior alone implies, with all that a posterior offers.

        Raises MethodError if the prior is improper.
        """
        return Posterior(self, prior_alone(self._problem, seed), check=False)

    @forgiving
    def compare(
        self,
        quantities: Quantities | None = None,
        losses: Iterable[Loss | str] | Loss | str = "squared_error",
        methods: Methods | None = None,
        *,
        at: Any = None,
        seed: Any = None,
        options: Mapping[str, Mapping[str, Any]] | None = None,
        prob: float | None = None,
        side: str = "both",
        interval: Iterable[str] | str | None = None,
        bootstrap: int = 2000,
    ) -> Comparison:
        """Estimates by each method, under each loss, of each quantity, in one table.

        By default the quantities are the free parameters, and every method runs, though
        ``importance`` only beyond the four parameters that ``exact`` can take. A dict of
        quantities labels them by its keys. ``at`` gives the covariates' values, or a table of
        them. ``options`` holds each method's own, as in ``{"nuts": {"draws": 5000}}``. A method
        that cannot apply says why in its rows. The MLE's rivals, which :meth:`fit` lists, run only
        if they are named; a function of your own may stand among them.

        With ``prob``, ``side`` or ``interval`` the table has bounds too. ``interval`` names a kind
        for the fits, a kind for the posteriors, or both; a bootstrap takes ``bootstrap`` refits.
        """
        problem = self._problem.suited_to(conditions(at)[0])
        asked = asked_by_label(problem, quantities, at)
        chosen = usual_methods(problem) if methods is None else methods
        chosen = chosen_methods(chosen, options or {})
        prob = 0.95 if prob is None and (interval or side != "both") else prob
        intervals = Intervals.asked(prob, side, interval, bootstrap, chosen)
        return compare(self, problem, asked, losses, chosen, seed, options or {}, intervals)

    @forgiving
    def sensitivity(
        self,
        quantities: Quantities | None = None,
        loss: Loss | str = "squared_error",
        *,
        priors: Mapping[str, Any] | Iterable[Any] | None = None,
        constants: Iterable[float] | None = None,
        method: str | None = None,
        at: Any = None,
        seed: Any = None,
        dependence: Iterable[float] | None = None,
        fixed: Mapping[str, Iterable[float]] | None = None,
    ) -> Sensitivity:
        """How far each estimate moves under other priors, and as the loss constant varies.

        Parameters
        ----------
        priors : the other priors, as a list or labelled in a dict; None among them is the default
            prior. If left out, they are the default prior and one that is flat in the logarithms.
        constants : the values of the loss's first constant to sweep; under squared error, of
            LINEX's. If left out, they run from −2 to 2 times the loss's own.
        method : by default ``exact`` where it applies, and ``nuts`` elsewhere.
        dependence : the values of Kendall's τ at which to fix a copula between causes. If left
            out, they are 0, 0.25, 0.5 and 0.75.
        fixed : for any parameters, the values at which to fix each in turn.
        """
        problem = self._problem.suited_to(conditions(at)[0])
        if isinstance(quantities, Iterator):  # it is read once for each prior
            quantities = list(quantities)
        labels = partial(labelled, quantities=quantities, at=at)
        assumed = assumptions(problem, dependence, fixed)
        return sensitivity(problem, labels, loss, priors, constants, method, seed, assumed)

    def to_pymc(self, effect: Callable[[], Any] | None = None) -> Any:
        """A new ``pm.Model`` with the same posterior, to extend. Its data are named ``time``.

        ``time`` has an entry for each unit, as in a posterior's ``idata``, so ArviZ can compare
        the two. Its predictive draws lie between each unit's entry and cutoff. The columns of a
        formula are the ``pm.Data`` named ``covariates``.

        ``effect()`` is called inside the model, and what it returns is added to each row's log
        time scale: the place for a random effect.
        """
        return to_pymc(self._problem, effect)

    def _of(self, problem: Problem) -> "Model":
        """The model of another problem, for a result, which cannot import this class."""
        return model_of(problem)

    def summary(self) -> str:
        """The data, the family, the fixed values and the prior."""
        return self._problem.summary()

    def __repr__(self) -> str:
        return str(self.summary())

    if not TYPE_CHECKING:  # a type checker would then accept any name

        def __getattr__(self, name: str) -> Any:
            message = f"a Model has no {name!r}"
            if name == "sample":
                message += "; call model.mle() for maximum likelihood, or model.posterior()"
            raise AttributeError(message)


def problem_of(model: Model) -> Problem:
    """For the layers above, which may not see inside a model but may have its problem."""
    return model._problem


def model_of(problem: Problem) -> Model:
    """The other way, for a problem that was not built from a user's arguments."""
    model = object.__new__(Model)
    model._problem = problem
    return model
