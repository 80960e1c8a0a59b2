"""The entry point of the search for an optimal plan."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from estimators import MethodError, Note
from estimators.interface import QuantityLike
from estimators.marginals import distinct, warn
from estimators.numerics import Array, quiet

from ..._errors import whole_number
from ..._inference.prior_draws import prior_draws
from ..._limits import check_limit
from ..._manners.spelling import forgiving
from ..._model import FamilyLike, PriorLike
from ..._problem.information import check_informative
from ..._problem.problem import Problem
from ..._problem.simulation import stand_in
from ..._problem.specification import specify
from ..._results.decisions.base import amount
from ..._results.fit import Fit
from ..._results.posterior import Posterior
from ...plans import complete
from ...plans._watched import removal_chances
from ..large_samples import FEWEST_FAILURES, rests_on_a_few
from ..truths import FROM_PRIOR, check_drawable
from . import inspected, timed
from .goal import Criterion, Goal, criteria
from .result import OptimalPlan, spell_removals
from .search import BEST, Found, Request

_USUAL_DRAWS, _MOST_DRAWS = 200, 10_000


class _Scheme(NamedTuple):
    """A kind of plan: its search, the arguments that it needs, and those that it may take."""

    search: Callable[[Request], Found]
    needs: tuple[str, ...]
    takes: tuple[str, ...] = ()


# If none is named, it is the first that suits the arguments.
_SCHEMES = {
    "progressive": _Scheme(timed.progressive, ("failures",)),
    "progressive_first_failure": _Scheme(timed.progressive, ("failures", "k")),
    "progressive_hybrid": _Scheme(timed.progressive_hybrid, ("failures",), ("end",)),
    "hybrid_type1": _Scheme(timed.hybrid_type1, ("failures",)),
    "hybrid_type2": _Scheme(timed.hybrid_type2, ("failures",)),
    "inspections": _Scheme(inspected.inspections, ("inspections",), ("end",)),
    "progressive_interval": _Scheme(inspected.inspections, ("inspections", "p"), ("end",)),
    "type1": _Scheme(timed.type1, ()),
}


@forgiving
@quiet
def optimal_plan(
    family: FamilyLike,
    truth: Mapping[str, float] | Fit | Posterior | str,
    *,
    n: int,
    failures: int | None = None,
    criterion: QuantityLike = "determinant",
    scheme: str | None = None,
    inspections: int | None = None,
    end: float | None = None,
    k: int | None = None,
    p: Any = None,
    duration: float | None = None,
    time_cost: float = 0.0,
    failure_cost: float = 0.0,
    prior: PriorLike = None,
    fixed: Mapping[str, float] | None = None,
    draws: int | None = None,
    seed: Any = 0,
) -> OptimalPlan:
    """The removals or the times of a test of ``n`` units that give the most precise MLE.

    The covariance is the inverse of the expected information under the plan.

    Parameters
    ----------
    truth : a dict of the parameters, or a fit. With ``"prior"``, or a posterior, the criterion is
        averaged over so many ``draws`` of that, by default 200.
    criterion : the ``"trace"`` or the ``"determinant"`` of the parameters' covariance, or a
        quantity such as ``"log(B10)"``, for its variance.
    scheme : the function of ``ld.plans`` whose arguments are sought. With ``failures`` it is
        ``"progressive"``, or else ``"progressive_first_failure"``, ``"progressive_hybrid"``,
        ``"hybrid_type1"`` or ``"hybrid_type2"``. With a number of ``inspections`` it is
        ``"inspections"`` or ``"progressive_interval"``. With neither it is ``"type1"``.
    end : the time that ends a progressive hybrid test, or of the last inspection. If it is not
        given, it is sought too.
    k : the size of the groups in a first-failure test. Then ``n`` counts the groups.
    p : the chance that a survivor is removed at each inspection but the last.
    duration : the longest that the test may be expected to take.
    time_cost, failure_cost : what a unit of expected duration, and an expected failure, add to the
        criterion. The end of a hybrid or Type I test needs one of these, or ``duration``.
    fixed : the parameters that the analysis will take as known.
    """
    n = whole_number("n", n)
    settings: dict[str, Any] = {
        "failures": None if failures is None else whole_number("failures", failures, 1, n),
        "inspections": None if inspections is None else whole_number("inspections", inspections),
        "end": None if end is None else amount("end", end),
        "k": None if k is None else whole_number("k", k),
        "p": p,
    }
    search = _chosen(scheme, [name for name, x in settings.items() if x is not None]).search
    if p is not None:
        settings["p"] = removal_chances(p, settings["inspections"])
    problem, points, where = _truths(family, truth, prior, fixed, draws, seed)
    chosen, shown = criteria(problem, points, criterion)
    goal = Goal(
        chosen,
        time_cost=amount("time_cost", time_cost, may_be_zero=True),
        failure_cost=amount("failure_cost", failure_cost, may_be_zero=True),
        longest=np.inf if duration is None else amount("duration", duration),
    )
    found = search(Request(problem.lifetime(), points, goal, n, **settings))
    _check_found(found, goal)
    of_truth = truth.notes if isinstance(truth, Fit | Posterior) else ()
    if isinstance(truth, Posterior):
        of_truth = distinct([*of_truth, *truth._parameter_notes()])
    result = _result(found, goal, shown, f"{problem.title} {where}", of_truth)
    warn("optimal_plan", result.notes[0])
    return result


def _chosen(name: str | None, given: list[str]) -> _Scheme:
    def fault(scheme: _Scheme) -> str:
        missing = [f"needs {x}=" for x in scheme.needs if x not in given]
        idle = [f"has no use for {x}=" for x in given if x not in scheme.needs + scheme.takes]
        return " and ".join(missing + idle)

    if name is None:
        for scheme in _SCHEMES.values():
            if not fault(scheme):
                return scheme
        raise ValueError(
            f"no scheme takes just {', '.join(given)}; give failures= for a progressive or hybrid "
            "test, or inspections= for one that is inspected"
        )
    if not isinstance(name, str) or name not in _SCHEMES:
        raise ValueError(f"scheme is {name!r}; choose from {', '.join(_SCHEMES)}")
    if words := fault(_SCHEMES[name]):
        raise ValueError(f"the scheme {name} {words}")
    return _SCHEMES[name]


def _truths(
    family: Any, truth: Any, prior: Any, fixed: Any, draws: Any, seed: Any
) -> tuple[Problem, Array, str]:
    """The model, its points over which the criterion is averaged, and those in words."""
    is_prior = isinstance(truth, str) and truth == FROM_PRIOR
    if not (is_prior or isinstance(truth, Mapping | Fit | Posterior)):
        raise ValueError(
            f'truth is {truth!r}; give a dict of parameters, a fit, a posterior, or "prior"'
        )
    if prior is not None and not is_prior:
        raise ValueError('a prior serves only to draw the truths; give truth="prior", or drop it')
    if draws is not None and isinstance(truth, Mapping | Fit):
        raise ValueError("draws are of a prior or a posterior, and this truth is one point")
    if isinstance(family, Mapping):
        raise MethodError(
            "optimal_plan serves one family; compare plans for several causes or samples by "
            "ld.simulate."
        )
    count = _USUAL_DRAWS if draws is None else whole_number("draws", draws, 10)
    check_limit("draws", count, _MOST_DRAWS, "take fewer")
    rng = np.random.default_rng(seed)

    if isinstance(truth, Fit | Posterior):
        problem = _problem_of(truth, family, fixed)
    else:
        sample = stand_in(complete(1), family)
        problem = Problem(specify(family, sample, prior, fixed, None, ()))
    check_informative(problem, None)
    if is_prior:
        check_drawable(problem)
        return problem, prior_draws(problem, count, rng), f"over {count} draws of the prior"
    if isinstance(truth, Posterior):
        truth._weighted_points()  # refuses a method with no draws
        points = truth._solution.draw(count, rng)
        return problem, points, f"over {len(points)} draws of the posterior"

    parameters = problem.parameters
    values = parameters.by_parameter(truth.params if isinstance(truth, Fit) else truth, "truth")
    for name, known in parameters.fixed.items():
        if values.get(name, known) != known:
            raise ValueError(f"truth has {name} = {values[name]}, but it is fixed at {known:g}")
    point = parameters.true_point(values)[None]
    words = [f"{name} = {float(values[name]):.5g}" for name in parameters.names]
    words += [f"{name} known to be {x:.5g}" for name, x in parameters.fixed.items()]
    return problem, point, f"at {', '.join(words)}"


def _problem_of(result: Fit | Posterior, family: Any, fixed: Any) -> Problem:
    problem = result._problem
    if len(problem.models) > 1 or not problem.units_are_alike:
        raise MethodError(
            "optimal_plan serves one family and units that are alike; give the truth as a dict, "
            "or see ld.accelerated_plan."
        )
    given = specify(family, problem.data, None, None, None, ()).family
    if given is not problem.specification.family:
        raise ValueError(f"truth is a result of {problem.title}, and not of {given.__name__}")
    if fixed is not None and dict(fixed) != problem.parameters.fixed:
        raise ValueError("truth is a result whose model has its own fixed values; drop fixed")
    return problem


def _check_found(found: Found, goal: Goal) -> None:
    if np.isfinite(goal(found.candidates[BEST].prospects)[0]):
        return
    each = [candidate.prospects for candidate in found.candidates.values()]
    durations = [x.duration[0] for x in each if np.isfinite(goal.criterion(x.information)[0])]
    if not durations:
        raise MethodError(
            "The information is singular under every plan that was tried, so some parameter "
            "cannot be estimated; fix one, or allow a longer test."
        )
    if min(durations) == np.inf:
        raise MethodError("These tests have no finite expected duration; plan for fewer failures.")
    raise MethodError(
        f"No plan of this kind was found whose expected duration is within {goal.longest:g}; the "
        f"quickest of the usual ones takes {min(durations):.4g}."
    )


def _result(
    found: Found, goal: Goal, shown: list[Criterion], model: str, of_truth: tuple[Note, ...]
) -> OptimalPlan:
    candidates, criterion = found.candidates, goal.criterion
    best = candidates[BEST]
    value = float(criterion(best.prospects.information)[0])
    rows = []
    for name, (plan, prospects, _, _) in candidates.items():
        measures = {own.name: own(prospects.information) for own in shown}
        measures["efficiency"] = criterion.efficiency(value, measures[criterion.name])
        measures |= {"duration": prospects.duration, "failures": prospects.failures}
        measures |= {"total": goal.total(prospects)} if goal.has_costs else {}
        rows.append({"scheme": name, "plan": str(plan)} | {k: x[0] for k, x in measures.items()})
    table = pd.DataFrame(rows)

    shares = criterion.shares(best.prospects.information)
    error = value * shares.std(ddof=1) / np.sqrt(len(shares)) if len(shares) > 1 else 0.0
    too_long = Note("too_long", f"It is expected to take longer than {goal.longest:g}.")
    notes = [(too_long,) * bool(time > goal.longest) for time in table["duration"]]
    notes[0] = (*_doubts(found, shares), *found.notes, *of_truth)

    aim = criterion.name + " plus costs" * goal.has_costs
    limit = f", with an expected duration within {goal.longest:g}" * (goal.longest < np.inf)
    heading = f"{model}; {best.plan.n} units\nthe least {aim}{limit}\ntried: {found.how}"
    settings = {}
    if best.removed:
        settings["removed"] = [spell_removals(own.removed) for own in candidates.values()]
    if best.times:
        times = [", ".join(f"{x:.5g}" for x in own.times) or "-" for own in candidates.values()]
        settings["end" if len(best.times) == 1 else "times"] = times
    return OptimalPlan(
        table=table,
        notes=tuple(notes),
        heading=heading,
        plan=best.plan,
        removed=best.removed,
        times=best.times,
        value=value,
        error=float(error),
        exhaustive=found.exhaustive,
        plans={name: own.plan for name, own in candidates.items()},
        _settings=settings,
    )


def _doubts(found: Found, shares: Array) -> list[Note]:
    notes, failures = [], found.candidates[BEST].prospects.failures[0]
    if not found.exhaustive:
        text = f"The search was not exhaustive, so a better plan may exist. It tried {found.how}."
        notes.append(Note("not_exhaustive", text))
    if round(failures, 6) < FEWEST_FAILURES:
        text = (
            f"Only {failures:.2g} failures are expected, so the large-sample variance may be off; "
            "check the plan by ld.simulate."
        )
        notes.append(Note("few_failures", text))
    if len(shares) > 1 and rests_on_a_few(shares):
        text = (
            "The average rests on a few draws, and may be infinite; plan for the log of a "
            "quantity or by the determinant, or say more in the prior."
        )
        notes.append(Note("tail_dominates", text))
    return notes
