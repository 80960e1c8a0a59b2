"""A test that would show a requirement to be met.

It passes if no more than the allowed number of its units fail. It is large enough if, even with
that many failures, the posterior after it would give the requirement the confidence that is asked.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import betainc, betaincinv

from estimators import MethodError
from estimators.interface import Level
from estimators.marginals import Moment, distinct, warn
from estimators.numerics import Array, Quantity, other_tail, quiet, root_outward

from ..._errors import whole_number
from ..._kernels.terms import LOGSF
from ..._problem.lives.lifetime import Lifetime
from ..._problem.population import joined
from ..._problem.quantities.reach import NEARLY_ALL, Reach
from ..._problem.requirements import Requirement
from ..conditions import about, conditions, one_condition
from .base import Decision, duration, plug_in_point, plug_in_points, spelt, time_label

_MOST_UNITS = 10**8
_MET, _PASSES = "requirement met, if it passes", "test passes"  # the columns of the curve


@dataclass(frozen=True, repr=False, eq=False)
class Demonstration(Decision):
    """The result of :meth:`Posterior.demonstration`.

    Attributes
    ----------
    n, test_time, failures : the units, how long each runs, and how many may fail.
    probability, probability_before : that the requirement is met, after the worst result that
        passes and before the test.
    assurance, plug_in_assurance : that the test will pass, over the posterior and at the MLE.
    classical_n, classical_test_time : the classical plan, which uses no earlier knowledge but takes
        the shape as known. It is NaN for a requirement that a time scale cannot meet.
    """

    n: int
    test_time: float
    failures: int
    probability: float
    probability_before: float
    assurance: float
    plug_in_assurance: float
    classical_n: float
    classical_test_time: float


def _least(is_enough: Callable[[int], bool], start: int, floor: int) -> int:
    """The least whole number from ``floor`` that is enough, searching outward from ``start``."""
    low, high, stride = start - 1, start, 1
    while not is_enough(high):
        if high > _MOST_UNITS:
            raise MethodError(
                "No number of units would show that in so short a test; run them for longer, or "
                "say more in the prior."
            )
        low, high, stride = high, high + stride, 2 * stride
    while low >= floor and is_enough(low):
        high, low, stride = low, max(low - stride, floor - 1), 2 * stride
    while high > low + 1:
        middle = (low + high) // 2
        low, high = (low, middle) if is_enough(middle) else (middle, high)
    return high


def _passes(logsf: Array, n: int, failures: int) -> Array:
    """The chance of at most so many failures among n units, each of which has this log R."""
    if n <= failures:
        return np.ones_like(logsf)
    return betainc(n - failures, failures + 1, np.exp(logsf))


@dataclass(frozen=True)
class _Test:
    """Its units have the ``lifetime``, and the requirement is about those ``in_use``."""

    solution: Any
    lifetime: Lifetime
    in_use: Lifetime
    requirement: Requirement
    quantity: Quantity
    level: float
    failures: int

    @property
    def above(self) -> bool:
        """Whether the quantity is to exceed the level."""
        return self.requirement.sign.startswith(">")

    @property
    def usual_time(self) -> float | None:
        """The first time that the requirement names, if it names any."""
        left = self.requirement.left
        missions = [operand.mission for operand in left.operands if operand.mission]
        if missions:
            return missions[0]
        return self.level if left.is_duration and self.requirement.has_level else None

    def logsf(self, points: Array, time: float) -> Array:
        return np.fmax(self.lifetime.log(LOGSF, points, np.log(time)), -1e300)

    def assurance(self, n: int, time: float, points: Array, weights: Array) -> float:
        """The chance that n units pass a test of this length, over some weighted points."""
        if not time:
            return 1.0
        return float(weights @ _passes(self.logsf(points, time), n, self.failures))

    def confidence(self, n: int, time: float, *, rough: bool = False) -> Moment:
        """The probability that the requirement is met, after the worst result that passes."""
        failures = min(self.failures, n)

        def log_likelihood(points: Array) -> Array:
            logs = self.logsf(points, time)
            return (n - failures) * logs + (failures * other_tail(logs) if failures else 0.0)

        find = self.solution.reweighted_probability if rough else self.solution.probability_after
        below = find(self.quantity, self.level, log_likelihood)
        return Moment(1 - below.value if self.above else below.value, below.noise, below.notes)

    def stretch(self, point: Array, near: float) -> float:
        """The factor on a point's lifetimes at which it would just meet the requirement.

        It is NaN if no such factor is known.
        """
        left = self.requirement.left
        if not self.requirement.has_level:
            return np.nan
        if left.is_duration and self.above:
            return self.level / self.quantity.values(point)[0]
        if left.alone is None or left.alone.mission is None:
            return np.nan
        logsf = np.array([left.alone.log_reliability(self.level, at_least=self.above)])
        if np.isnan(logsf[0]):
            return np.nan
        family, family_points = self.in_use.family, self.in_use.family_points(point)
        lasts = np.exp(family.log_quantile(family_points, other_tail(logsf), logsf, near)[0])
        return left.alone.mission / lasts


def _classical(
    test: _Test, point: Array, near: float, confidence: float, n: int | None, time: float | None
) -> tuple[float, float]:
    """The least test that a product which only just fails the requirement would seldom pass."""
    if np.isnan(stretch := test.stretch(point, near)):
        return np.nan, np.nan
    if time is not None:
        logsf = test.logsf(point, time / stretch)
        if not logsf[0] < -1e-7:
            return np.inf, time
        return _least(lambda x: _passes(logsf, x, test.failures)[0] <= 1 - confidence, 1, 1), time
    assert n is not None
    logs = np.log([betaincinv(n - test.failures, test.failures + 1, 1 - confidence)])
    own = test.lifetime.family.log_quantile(
        test.lifetime.family_points(point), other_tail(logs), logs, near
    )
    return n, float(stretch * np.exp(own[0]))


def _typical_point(points: Array, weights: Array) -> Array:
    """The median of draws, or else the point with the most weight."""
    if np.ptp(weights) == 0:
        return np.median(points, axis=0, keepdims=True)
    return points[[weights.argmax()]]


def _allowance(failures: int) -> str:
    if failures == 0:
        return "no failures"
    return "at most 1 failure" if failures == 1 else f"at most {failures} failures"


def _least_units(test: _Test, time: float, confidence: float) -> int:
    """The number of units that gives this confidence: roughly at first, and then in full."""

    @cache
    def is_enough(n: int, rough: bool) -> bool:
        return test.confidence(n, time, rough=rough).value >= confidence

    units = fewest = test.failures + 1
    for rough in (True, False):
        units = _least(partial(is_enough, rough=rough), units, fewest)
    return units


def _least_time(test: _Test, n: int, confidence: float, guess: float) -> float:
    """The length of test that gives this confidence: roughly at first, and then in full."""

    def excess(log_time: float, rough: bool) -> float:
        return test.confidence(n, np.exp(log_time), rough=rough).value - confidence

    log_time = np.log(guess)
    for rough, first_stride in ((True, 0.5), (False, 0.05)):
        distances = first_stride * np.cumsum(1.5 ** np.arange(20))
        log_time = root_outward(
            partial(excess, rough=rough), log_time, distances[distances < 60], 1e-7
        )
        if not np.isfinite(log_time):
            raise MethodError(f"No length of test with {n} units would show that; use more.")
    return float(np.exp(log_time))


def _condition_on_test(at: Any, test_at: Any) -> Any:
    """That of use, but for the covariates in ``test_at``."""
    each, _ = conditions(test_at)
    if len(each) > 1 or not each[0]:
        raise ValueError("test_at must be one condition, such as {'celsius': 120}")
    return joined(one_condition(at), each[0])


def _in_words(condition: Any) -> str:
    return ", ".join(f"{name}={value}" for name, value in about(condition).items())


class Demonstrations:
    @quiet
    def demonstration(
        self: Any,
        requirement: str,
        confidence: float = 0.9,
        *,
        test_time: Any = None,
        n: int | None = None,
        failures: int = 0,
        at: Any = None,
        test_at: Any = None,
    ) -> Demonstration:
        """The smallest test whose passing would show a requirement, such as ``"R(22) >= 0.9"``.

        Give ``test_time`` to find the number of units, or ``n`` to find how long each must run.
        With neither, they run for the requirement's own time. Up to ``failures`` of them may fail.
        For a plan from a prior alone, use ``Model(family, None, prior).posterior("exact")``.

        The requirement holds at the condition ``at``. ``test_at`` has any covariates that differ on
        test, such as a raised stress. What is unknown of the acceleration then counts too.
        """
        on_test = at if test_at is None else _condition_on_test(at, test_at)
        own, confidence = self._suited_to(at)._suited_to(on_test), Level(confidence).prob
        problem, posterior = own._problem, own._weighted_points()
        required = Requirement.of(problem, requirement)
        quantity, level = required.resolved(problem, at)
        in_use = problem.lifetime(at, required.label)
        try:
            lifetime = problem.lifetime(on_test, required.label)
        except ValueError as error:
            raise type(error)(str(error).replace("at=", "test_at=")) from None
        allowed = whole_number("failures", failures, 0)
        test = _Test(own._solution, lifetime, in_use, required, quantity, level, allowed)
        if n is not None and test_time is not None:
            raise ValueError("give test_time or n, and the other is found")
        given = test.usual_time if test_time is None else test_time
        if given is None:
            raise ValueError(f"{requirement!r} names no time; give test_time")
        given_time = duration("test_time", given, problem)

        before = own.probability(requirement, at=at).value
        is_shown = before >= confidence and not allowed
        mle, at_mle = plug_in_point(problem), plug_in_points(problem)
        typical = _typical_point(*posterior) if mle is None else mle
        near = problem.data._log_centre
        if n is None:
            classical = _classical(test, typical, near, confidence, None, given_time)
            units = 0 if is_shown else _least_units(test, given_time, confidence)
            time, axis = given_time, "units on test"
            most = max(2 * units, allowed + 10)
            choices = np.unique(np.linspace(allowed + 1, most, 14).astype(int))
            plans = [(int(size), time) for size in choices]
        else:
            units = whole_number("n", n, allowed + 1)
            classical = _classical(test, typical, near, confidence, units, None)
            time = 0.0 if is_shown else _least_time(test, units, confidence, given_time)
            axis = time_label("length of the test", problem)
            choices = np.linspace(0.25, 1.75, 13) * (time or given_time)
            plans = [(units, length) for length in choices]

        chosen = units if n is None else time
        after = Moment(before) if is_shown else test.confidence(units, time)
        assurance = test.assurance(units, time, *posterior)
        plug_in = np.nan if at_mle is None else test.assurance(units, time, *at_mle)
        curve = {
            axis: choices,
            _MET: [test.confidence(*plan, rough=problem.size > 2).value for plan in plans],
            _PASSES: [test.assurance(*plan, *posterior) for plan in plans],
        }
        if at_mle is not None:
            curve[f"{_PASSES}, plug-in"] = [test.assurance(*plan, *at_mle) for plan in plans]

        if is_shown:
            words = f"No test is needed: {requirement} already has a probability of {before:.1%}."
        else:
            by_plug_in = "" if mle is None else f" ({plug_in:.1%} at the MLE)"
            where = "" if test_at is None else f" at {_in_words(on_test)}"
            words = (
                f"Run {units:,} units for {spelt(time, problem, given=n is None)} each{where}, "
                f"with {_allowance(allowed)}. A pass takes the probability of {requirement} from "
                f"{before:.1%} to {after.value:.1%}, and has a chance of {assurance:.1%}"
                f"{by_plug_in}."
            )
        classical_n, classical_time = classical
        if np.isfinite(classical).all():
            length = spelt(classical_time, problem)
            words += f" The classical test is {classical_n:,} units for {length}"
            words += "." if test_at is None else ", if the acceleration is taken as known."
        warn("demonstration", after.notes)
        tested = [] if test_at is None else [Reach(on_test, required.label, time, limit=NEARLY_ALL)]
        distance = own._distance([*quantity.reaches, *tested])
        return Demonstration(
            curve=pd.DataFrame(curve),
            notes=distinct([*own._forecast_notes("demonstration", distance.notes), *after.notes]),
            _words=words,
            _y_label="probability",
            _marks={_MET: (chosen, after.value), _PASSES: (chosen, assurance)},
            n=units,
            test_time=time,
            failures=allowed,
            probability=float(after.value),
            probability_before=before,
            assurance=assurance,
            plug_in_assurance=plug_in,
            classical_n=classical_n,
            classical_test_time=classical_time,
        )
