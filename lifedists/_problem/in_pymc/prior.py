"""A model's prior as the variables of a PyMC model."""

from typing import Any

import pymc as pm
import pytensor.tensor as pt

from estimators.marginals import as_coefficient, stored_name

from ...families._functions.logspace import Tensor
from ...families._machinery.family import as_double
from ..priors.density import PriorDensity
from ..priors.moves import Move
from ..priors.stated import suffixes_of

Tensors = dict[str, Tensor]


def _labels(prior: PriorDensity, dim: str) -> dict[str, str]:
    """Each parameter's name in the PyMC model, where variables and dimensions share their names."""
    taken = {"time", "row", dim, "log_time_scale"}
    taken |= {f"{name}_at_mean" for name in prior.parameters.centred}
    taken |= {name + suffix for name, suffix in suffixes_of(prior).items()}
    taken |= {"prior" for factor in prior.given if factor.declare is None}
    taken |= {"cell" for factor in prior.given if factor.grid}
    wanted = {name: stored_name(name) for name in prior.parameters.names}
    labels = {}
    for name, label in wanted.items():
        # PyMC hides a name that ends in two underscores, and reads a colon as a nested model's.
        if label in taken or label.endswith(("__", ":")) or "::" in label:
            label = as_coefficient(label)
            while label in wanted.values():
                label = as_coefficient(label)
        labels[name] = label
    return labels


def _declare_given(prior: PriorDensity, labels: dict[str, str]) -> Tensors:
    """The variables of the user's priors, and the fixed values."""
    parameters = prior.parameters
    values = {name: as_double(value) for name, value in parameters.fixed.items()}
    for factor in prior.given:
        if factor.declare is not None:
            values |= factor.declare(values, labels.__getitem__)
            continue
        for name in factor.names:
            values[name] = parameters.domain(name).flat_variable(labels[name])
    return values


def declare(prior: PriorDensity, dim: str) -> tuple[Tensors, dict[str, str]]:
    """Add the parameters to the current model, and return their values and their labels there.

    The values are those that the design's rows start from: for the mean covariates, if centred.
    A coefficient has its stretch.
    """
    parameters, move = prior.parameters, prior.condition.move
    move_to_zero = prior.moves.to_zero()
    labels, suffixes = _labels(prior, dim), suffixes_of(prior)
    declared = labels | {name: name + suffix for name, suffix in suffixes.items()}
    stated = _declare_given(prior, declared)
    values = dict(stated)
    coordinates: dict[str, Any] = dict.fromkeys(parameters.params, as_double(0))
    coordinates |= {name: parameters.coordinate(name, x) for name, x in stated.items()}

    def normal(name: str, mean: Any, sd: float) -> None:
        stretch = parameters.laws.stretch(name, coordinates)
        scale = parameters.scales.get(name, 1.0) * stretch
        values[name] = parameters.domain(name).normal_variable(
            declared[name], as_double(mean / scale), as_double(sd / abs(scale))
        )
        if name in parameters.laws.stretched:
            values[name] = values[name] * stretch
        coordinates[name] = parameters.coordinate(name, values[name])

    normals = {own.name: own.of_first_sample() for own in prior.normals}
    for name in [name for name in parameters.laws.unknowns if name in normals]:
        own = normals.pop(name)
        normal(name, own.location, own.sd)
    for name in stated.keys() & parameters.laws.stretched:
        values[name] = stated[name] * parameters.laws.stretch(name, coordinates)
        coordinates[name] = parameters.coordinate(name, values[name])
    for name in prior.coefficients.names:
        constant, weights, sd = prior.coefficients.given_earlier(name)
        pulls = [weight * coordinates[other] for other, weight in weights.items()]
        normal(name, pt.add(constant, *pulls) if pulls else constant, sd)
    # How far covariates move a time scale, and where its default lies, may depend on the shapes.
    for name in sorted(parameters.names, key=lambda name: bool(parameters.time_power(name)[0])):
        to_variable = move
        if name in normals:
            to_variable = Move(parameters) if name in suffixes else move_to_zero
            mean = normals[name].mean(coordinates) + to_variable.amount(name, coordinates)
            normal(name, mean, normals[name].sd)
        if name in to_variable.targets:
            coordinates[name] = coordinates[name] - to_variable.amount(name, coordinates)
            values[name] = parameters.value(name, coordinates[name])

    at_zero = parameters.at_row(coordinates)
    for name in sorted(suffixes):
        pm.Deterministic(labels[name], parameters.value(name, at_zero[name]))
    free = {name: value for name, value in stated.items() if name not in parameters.fixed}
    at_condition = prior.condition.values(coordinates) | free
    if densities := [factor.logp(at_condition) for factor in prior.given if factor.declare is None]:
        pm.Potential("prior", as_double(sum(densities)))
    return values, labels
