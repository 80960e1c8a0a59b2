"""The model: a family, a sample and a prior."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import nullcontext
from functools import cached_property
from types import MappingProxyType
from typing import Any

from estimators import Loss
from estimators.marginals import warn
from estimators.numerics import Quantity

from . import families
from ._comparison.by_method import Comparison, Quantities, compare, labelled
from ._comparison.by_prior import Sensitivity, sensitivity
from ._data import Data
from ._data.sample import as_data
from ._errors import NoMaximumError
from ._inference.checks import Audit
from ._inference.conjugate import Conjugate, find_conjugate
from ._inference.maximum import Maximum, maximise
from ._inference.methods import METHODS, check_options
from ._inference.threads import single_threaded
from ._problem.covariates import RegressionSpace
from ._problem.formula import Design
from ._problem.likelihood import Likelihood
from ._problem.parameters import Space
from ._problem.prior import PriorDensity
from ._problem.problem import Chart
from ._problem.pymc_model import to_pymc
from ._problem.quantities import resolve
from ._problem.regression_likelihood import RegressionLikelihood
from ._results.fit import Fit
from ._results.posterior import Posterior
from ._text import Text


class Model:
    """A lifetime family fitted to a sample.

    Parameters
    ----------
    family : a family such as ``ld.Weibull``, or its name.
    data : a :class:`Data`, or a plain sequence of failure times.
    prior : a dict of PyMC distributions, a joint log-density, or a prior from ``ld.priors``.
        A parameter without one gets a proper, weakly informative default; see :meth:`summary`.
    fixed : known values of any parameters.
    formula : covariates that act on the log of the time scale, such as ``"age + sex"``. Beside
        Formulaic's own terms it knows ``arrhenius(temp)`` and ``eyring(temp)`` (in °C, or with
        ``"K"`` as a second argument; their coefficients are in eV) and ``inverse_power(stress)``.

    A *quantity* is a parameter's name, a product or ratio of them such as ``"a*lam"``,
    ``"R(t)"``, ``"F(t)"``, ``"h(t)"``, ``"B10"`` (any percentage), ``"median"``, ``"mean"``, or a
    function of a dict of the parameters.
    """

    def __init__(
        self,
        family: Any,
        data: Any,
        prior: Any = None,
        fixed: Mapping[str, float] | None = None,
        *,
        formula: str | None = None,
    ) -> None:
        self._family, self._data, self._formula = families.get(family), as_data(data), formula
        if formula is None:
            self._space = Space(self._family, fixed)
        else:
            design = Design(formula, self._data)
            self._space = RegressionSpace(self._family, fixed, design, self._data)
            if gridded := PriorDensity(prior, self._space, 0.0).grid_values:
                self._space = RegressionSpace(self._family, fixed, design, self._data, gridded)
        self._prior = PriorDensity(prior, self._space, self._data._log_centre)

    @property
    def family(self) -> Any:
        return self._family

    @property
    def data(self) -> Data:
        return self._data

    @property
    def fixed(self) -> Mapping[str, float]:
        return MappingProxyType(self._space.fixed)

    @property
    def formula(self) -> str | None:
        return self._formula

    def mle(self) -> Fit:
        """The maximum likelihood fit. Raises NoMaximumError if the likelihood has no maximum."""
        fit = Fit(self, self._maximum)
        warn(f"MLE of {self.family.__name__}", fit.notes)
        return fit

    def posterior(
        self, method: str = "nuts", *, seed: Any = None, check: bool = True, **options: Any
    ) -> Posterior:
        """The posterior by one method. Raises MethodError if that method cannot apply.

        Parameters
        ----------
        method : ``"nuts"``, ``"metropolis"``, ``"exact"``, ``"lindley"``, ``"tierney_kadane"`` or
            ``"laplace"``.
        seed : makes the draws reproducible.
        check : whether to check each estimate against the model, for infinite expectations, an
            improper posterior and the like. Turn it off only inside a loop that you have checked.
        draws, chains, log_likelihood, predictive : for ``nuts``, ``metropolis`` and ``exact``.
            The last two add pointwise log-likelihoods and predictive lifetimes to ``idata``.
        tune, progress : for both samplers. By default a bar appears after three seconds.
        sampler, target_accept : for ``nuts``; the sampler is ``"nutpie"`` or ``"pymc"``. Unless
            ``target_accept`` is given it is 0.8, and a run that diverges is repeated at 0.98.
        gibbs : for ``metropolis``; False turns the Gibbs step off.
        """
        check_options(method, options)
        return METHODS[method](self, seed, check, **options)

    def compare(
        self,
        quantities: Quantities | None = None,
        losses: Iterable[Loss | str] | Loss | str = "squared_error",
        methods: Iterable[str] | str | None = None,
        *,
        at: Any = None,
        seed: Any = None,
        options: Mapping[str, Mapping[str, Any]] | None = None,
    ) -> Comparison:
        """Estimates by each method, under each loss, of each quantity, in one table.

        By default the quantities are the free parameters, and every method runs. A dict of
        quantities labels them by its keys. ``at`` gives the covariates' values, or a table of
        them. ``options`` holds each method's own, as in ``{"nuts": {"draws": 5000}}``. A method
        that cannot apply says why in its rows.
        """
        return compare(self, labelled(self, quantities, at), losses, methods, seed, options or {})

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
    ) -> Sensitivity:
        """How far each estimate moves under other priors, and as the loss constant varies.

        Parameters
        ----------
        priors : the other priors, as a list or labelled in a dict; None among them is the default
            prior. If left out, they are the default prior and one that is flat in the logarithms.
        constants : the values of the loss's first constant to sweep; under squared error, of
            LINEX's. If left out, they run from −2 to 2 times the loss's own.
        method : by default ``exact`` where it applies, and ``nuts`` elsewhere.
        """
        return sensitivity(
            self, labelled(self, quantities, at), loss, priors, constants, method, seed
        )

    def to_pymc(self, effect: Callable[[], Any] | None = None) -> Any:
        """A new ``pm.Model`` with the same posterior, to extend. Its data are named ``time``.

        ``time`` has an entry for each unit, as in a posterior's ``idata``, so ArviZ can compare
        the two. Its predictive draws lie between each unit's entry and cutoff.

        ``effect()`` is called inside the model, and what it returns is added to each row's log
        time scale: the place for a random effect.
        """
        return to_pymc(self._space, self.data, self._prior, effect)

    def summary(self) -> str:
        """The data, the family, the fixed values and the prior."""
        fixed = ", ".join(f"{name} = {value:g}" for name, value in self.fixed.items())
        priors = "\n       ".join(factor.text for factor in self._prior.factors)
        family = self._title + (f", with {fixed}" if fixed else "")
        return Text(f"{self.data.description}\nfamily: {family}\nprior: {priors}")

    def __repr__(self) -> str:
        return str(self.summary())

    @property
    def _title(self) -> str:
        return self.family.__name__ + (f" on {self.formula}" if self.formula else "")

    @property
    def _prior_label(self) -> str:
        """The prior in one line, without the default's data-dependent constants."""
        given = [factor.text.removesuffix(", improper") for factor in self._prior._given]
        return "; ".join(given + ["default"] * bool(self._prior.defaults))

    def _with_data(self, data: Data) -> "Model":
        """The same model, already compiled, for another sample without covariates."""
        other = object.__new__(Model)
        other._family, other._formula, other._space = self._family, None, self._space
        other._data, other._prior = data, self._prior.centred_at(data._log_centre)
        return other

    def _quantity(self, quantity: Any, at: Any = None, survived: float | None = None) -> Quantity:
        return resolve(quantity, self._space, self.data._log_centre, at, survived)

    @cached_property
    def _likelihood(self) -> Likelihood:
        if isinstance(self._space, RegressionSpace):
            return RegressionLikelihood(self._space, self.data)
        return Likelihood(self._space, self.data._terms)

    @cached_property
    def _search(self) -> Maximum | str:
        try:
            with single_threaded() if self.formula else nullcontext():
                return maximise(self._likelihood, self.data)
        except NoMaximumError as error:
            return str(error)

    @property
    def _maximum(self) -> Maximum:
        if isinstance(self._search, str):
            raise NoMaximumError(self._search)
        return self._search

    @cached_property
    def _chart(self) -> Chart:
        return Chart(self._likelihood, self._prior, self.data)

    @cached_property
    def _conjugate(self) -> Conjugate | None:
        modes = self._chart.modes
        return None if modes is None else find_conjugate(self._chart, modes.peak)

    @cached_property
    def _audit(self) -> Audit:
        return Audit(self)
