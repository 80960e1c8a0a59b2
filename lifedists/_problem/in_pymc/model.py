"""A problem as a plain PyMC model."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.graph import vectorize_graph
from scipy import stats

from estimators import MethodError
from estimators.marginals import stored_name

from ..._data import Data
from ...families._functions.logspace import Tensor
from ...families._machinery.family import as_double
from ...families._makers.acceleration import accelerated
from ...priors._base import E_BAYES
from ..distribution import Distribution
from ..effects.intercept import RandomIntercept
from ..observations.readings import WearReadings
from ..pointwise import pointwise_rows
from ..priors.density import PriorDensity
from ..priors.stated import EARLIER_TESTS
from ..problem import Problem
from ..structure import Structure
from .confinement import confine
from .layout import Dimensions, declare_design, gather_labelled
from .prior import declare
from .readings import observe_readings
from .symbolic import SymbolicDistribution

Tensors = dict[str, Tensor]
Graphs = Mapping[Distribution, SymbolicDistribution]

# The trapezoid rule for an average over a standard normal effect.
_SCORES = np.linspace(-12, 12, 241)
_LOG_MASSES = stats.norm.logpdf(_SCORES) + np.log(_SCORES[1] - _SCORES[0])


def to_pymc(problem: Problem, effect: Callable[[], Any] | None) -> Any:
    """``effect`` is the user's own, on each row's log time scale."""
    if any(hyperprior.reading == E_BAYES for hyperprior in problem.prior.hyperpriors):
        raise MethodError(
            "E-Bayes averages the estimates of many posteriors, so it is no one PyMC model; "
            "use ld.priors.hierarchical."
        )
    problem = problem.as_lifetimes()
    data, dims = problem.data, Dimensions.of(problem.data)
    coords = {"row": np.arange(len(data)), dims.observed: np.arange(len(pointwise_rows(data)[0]))}
    with pm.Model(coords=coords, model=None) as model:
        values, labels = declare(problem.prior, dims.observed)
        design = declare_design(problem, dims, may_resize=_has_plain_units(problem))
        graphs = _graphs(problem.structure, values, design)
        readings = [x for x in problem.structure.observations if isinstance(x, WearReadings)]
        if _is_one_family(graphs) and not readings:
            graphs = {key: _with_effect(own, effect, dims) for key, own in graphs.items()}
        elif effect is not None:
            raise ValueError(
                "effect= serves a model of one family and one sample, without steps; "
                "for a batch effect put (1|batch) in the formula"
            )
        if readings:
            observe_readings(readings, graphs)
        else:
            _observe(problem, graphs, dims.observed)
        if any(own.selection() for own in problem.structure.observations):
            pm.Potential("selection", _selection(problem.structure, graphs, values, design))
        _add_earlier_tests(problem.prior, values)
        confine(model, problem, values, labels)
        gather_labelled(problem, labels)
    return model


def _add_earlier_tests(prior: PriorDensity, values: Tensors) -> None:
    """Their likelihoods, each at its power, as one potential."""
    if prior.earlier is None:
        return
    if not prior.earlier.structures[0].observations[0].follows_a_plan:
        raise MethodError("Earlier readings have no PyMC form as a prior; use posterior.update.")
    terms: list[Tensor] = []
    for test, given in zip(prior.earlier.tests, prior.earlier.specifications, strict=True):
        structure = Problem(given).as_lifetimes().structure
        design = structure.covariates.rows if structure.covariates else None
        graphs = _graphs(structure, values, design, prefix=f"earlier{len(terms) + 1}_")
        counts = np.concatenate([sample.count for sample in structure.samples])
        selection = _selection(structure, graphs, values, design, test.power)
        terms.append(test.power * (counts * _pointwise(structure, graphs)).sum() + selection)
    pm.Potential(EARLIER_TESTS, sum(terms))


def _selection(
    structure: Structure, graphs: Graphs, values: Tensors, design: Any, power: float = 1.0
) -> Tensor:
    """A group that was selected whole has an effect in proportion to its chance of being seen.

    This is the log of that chance, less the log of its average over all effects.
    """
    total = as_double(0)
    for observation in structure.observations:
        weights, rows = power * observation.sample._weight, observation.rows
        for distribution, entry, cutoff, factor in observation.selection():
            effect, own_weights = distribution.effect, weights * factor
            if not isinstance(effect, RandomIntercept):
                raise MethodError(
                    "The chance that a whole group is seen is an integral over all its effects, "
                    "which has a PyMC form only for one intercept."
                )
            at_own_effect = graphs[distribution].log_probabilities(entry, cutoff, rows)
            total += (own_weights * at_own_effect).sum()

            shift = pt.dscalar("effect")
            of_rows = [pt.full((len(effect.group_of_row),), shift)]
            shifted = SymbolicDistribution(
                distribution, _parameters_at(distribution, values, design, of_rows)
            )
            logs = own_weights * shifted.log_probabilities(entry, cutoff, rows)
            by_group = pt.zeros(len(effect.labels), "float64")[effect.group_of_row[rows]].inc(logs)
            at_nodes = vectorize_graph(by_group, {shift: values[effect.sd] * _SCORES})
            total -= pt.logsumexp(at_nodes + _LOG_MASSES[:, None], axis=0).sum()
    return total


def _graphs(structure: Structure, values: Tensors, design: Any, prefix: str = "") -> Graphs:
    """Each distribution of a structure, with its family's parameters for each row of a design.

    The ``prefix`` begins the names of any random effect's variables.
    """
    return {
        distribution: SymbolicDistribution(
            distribution, _family_parameters(distribution, values, design, prefix)
        )
        for distribution in _distributions_of(structure)
    }


def _distributions_of(structure: Structure) -> list[Distribution]:
    """Those that its likelihood or its predictions use."""
    found = []
    for observation in structure.observations:
        found += [own.distribution for own in observation.contributions(observation.sample)]
        found += observation.stratum.drawn_from(observation.sample.cutoff)
    return list(dict.fromkeys(found))


def _is_one_family(distributions: Collection[Distribution]) -> bool:
    """Whether each unit's life is that of one family, with constant parameters."""
    return len(distributions) == 1 and next(iter(distributions)).predictor.is_constant


def _is_truncated(data: Data) -> bool:
    return bool(data.entry.any() or np.isfinite(data.cutoff).any())


def _has_plain_units(problem: Problem) -> bool:
    """Whether each row is one unit whose life depends on nothing but that row of the design."""
    data, structure = problem.data, problem.structure
    is_one_family = _is_one_family(_distributions_of(structure)) and not structure.effect
    return (
        is_one_family
        and data._readings is None
        and not _is_truncated(data)
        and bool(np.all(data.count == 1))
    )


def _family_parameters(
    distribution: Distribution, values: Tensors, design: Any, prefix: str
) -> list[Tensor]:
    """Each of the family's parameters: one value, or one for each row of the design."""
    suffix = "" if distribution.label is None else f"[{distribution.label}]"
    of_rows = distribution.effect.in_pymc(values, lambda name: stored_name(prefix + name + suffix))
    return _parameters_at(distribution, values, design, of_rows)


def _parameters_at(
    distribution: Distribution, values: Tensors, design: Any, of_rows: list[Tensor]
) -> list[Tensor]:
    """The same, where each entry of its random effects has a given value in each row."""
    predictor, found = distribution.predictor, []
    entries = [entry for block in distribution.effect.blocks for entry in block.entries]
    for index, name in enumerate(distribution.family.params):
        summands = [summand for summand in predictor.summands if summand.parameter == index]
        total = as_double(0)
        effects = [
            pair for pair in zip(entries, of_rows, strict=True) if pair[0].parameter == index
        ]
        for entry, of_row in effects:
            rows = predictor.for_each_condition(np.arange(len(distribution.effect.group_of_row)))
            weight = 1.0 if entry.column is None else design[:, entry.column]
            total += np.float64(entry.factor) * of_row[rows] * weight
        is_handed_over = not effects and len(summands) == 1 and summands[0].column is None
        if is_handed_over and summands[0].source not in predictor.parameters.scales:
            found.append(values[str(summands[0].source)])
            continue
        for _, source, column in summands:
            term = (
                predictor.parameters.coordinate(source, values[source]) if source else as_double(1)
            )
            total += term if column is None else term * design[:, column]
        found.append(distribution.family._domain(name).value(total))
    return found


def _with_effect(
    graph: SymbolicDistribution, effect: Callable[[], Any] | None, dims: Dimensions
) -> SymbolicDistribution:
    """With the user's effect on each row's log time scale, which gets a name of its own."""
    distribution, params = graph.distribution, list(graph.params)
    clock, by_laws = (
        distribution.predictor.time_scale,
        distribution.predictor.laws.log_stretch(params),
    )
    if clock is None:
        if effect is None:
            return graph
        distribution = replace(distribution, family=accelerated(distribution.family))
        clock = len(params)
        params.append(0.0)
    length = pm.modelcontext(None).dim_lengths[dims.rows]
    log_scale = pt.zeros((length,), dtype="float64") + params[clock] + (effect() if effect else 0.0)
    named = pm.Deterministic("log_time_scale", log_scale + by_laws, dims=dims.rows)
    params[clock] = log_scale if distribution.predictor.laws.paces else named
    return SymbolicDistribution(distribution, params)


def _pointwise(structure: Structure, graphs: Graphs) -> Tensor:
    """For each row, the log-likelihood of one of its units."""
    of_row = pt.zeros(sum(map(len, structure.samples)), dtype="float64")
    for observation in structure.observations:
        sample = observation.sample
        for distribution, lower, upper, factor in observation.contributions(sample):
            weights = factor * sample.weights
            use = np.flatnonzero(weights)
            at = observation.rows[use]
            logs = graphs[distribution].log_probabilities(lower[use], upper[use], at)
            of_row = of_row[at].inc(weights[use] * logs)
    return of_row


def _observe(problem: Problem, graphs: Graphs, dim: str) -> None:
    """Declare the observed variable, ``time``."""
    data, observations = problem.data, problem.structure.observations
    rows, by_unit = pointwise_rows(data)
    is_plain = _is_one_family(graphs) and not _is_truncated(data)
    if is_plain and np.all((data.lower == data.upper) & (data._weight == 1) & (data.count == 1)):
        (only,) = graphs.values()
        only.distribution.family("time", *only.params, observed=data.lower, dims=dim)
        return

    def with_params(params: Any) -> Graphs:
        """PyMC hands its own copies of the parameters to the two functions below."""
        given = iter(params)
        return {
            key: replace(graph, params=[next(given) for _ in graph.params])
            for key, graph in graphs.items()
        }

    def logp(value: Tensor, *params: Tensor) -> Tensor:
        of_row = _pointwise(problem.structure, with_params(params))
        return of_row[rows] if by_unit else data.count * of_row

    def lifetimes(*arguments: Tensor) -> Tensor:
        own, size, found = with_params(arguments[:-1]), arguments[-1], []
        if is_plain:
            (only,) = own.values()
            of_units = only.params if np.all(data.count == 1) else only.when_new(rows)
            return only.distribution.family.dist(*of_units, size=size)
        for observation in observations:
            units = np.flatnonzero(np.isin(rows, observation.rows))
            at, lives = rows[units], []
            for distribution in observation.stratum.drawn_from(observation.sample.cutoff):
                shares = as_double(pm.Uniform.dist(np.zeros(len(rows)), 1.0, size=size))[..., units]
                shares = observation.shares_in_pymc(shares)
                lives.append(
                    own[distribution].lifetimes(shares, data.entry[at], data.cutoff[at], at)
                )
            found.append(reduce(pt.minimum, lives))
        return found[0] if len(found) == 1 else pt.concatenate(found, axis=-1)

    params = [param for graph in graphs.values() for param in graph.params]
    pm.CustomDist("time", *params, logp=logp, dist=lifetimes, observed=data._times[rows], dims=dim)
