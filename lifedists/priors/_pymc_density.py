"""What a prior needs to know of a PyMC distribution: its density, support and mass in a range."""

from contextlib import suppress
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import scipy  # its integrate is slow to load, and so is left until it is used
from pymc.distributions.distribution import support_point
from pymc.distributions.transforms import _default_transform
from pytensor.compile.mode import Mode
from pytensor.gradient import NullTypeGradError
from pytensor.graph.replace import graph_replace
from pytensor.graph.traversal import toposort
from pytensor.graph.utils import MethodNotDefined
from pytensor.raise_op import CheckAndRaise

from estimators.numerics import quiet

from .._compat import untraced
from .._kernels.constants import evaluate, folded
from ..families._machinery.closed_form import on_arrays
from ..families._machinery.family import as_double
from ._base import Tensor


@untraced
def support(dist: Tensor) -> tuple[float, float]:
    transform = _default_transform(dist.owner.op, dist)
    if transform is None:
        return -np.inf, np.inf
    if transform.name == "circular":
        return -np.pi, np.pi
    ends = (pt.constant(np.float64(-1e300)), pt.constant(np.float64(1e300)))
    low, high = sorted(float(evaluate(transform.backward(x, *dist.owner.inputs))) for x in ends)
    return (low if low > -1e299 else -np.inf), (high if high < 1e299 else np.inf)


def point_masses(dist: Tensor) -> list[float]:
    """The values that have a probability of their own, though PyMC counts them as continuous."""
    kind, inputs = type(dist.owner.op).__name__, dist.owner.inputs
    if kind == "DiracDeltaRV":
        return [float(evaluate(inputs[-1]))]
    if kind == "CensoredRV":
        return [end for x in inputs[-2:] if np.isfinite(end := float(evaluate(x)))]
    return [0.0] if kind == "_HurdleRV" else []


def _operation(node: Any) -> Any:
    return getattr(node.op, "scalar_op", node.op)


def log_density(dist: Tensor, value: Tensor) -> Tensor:
    """PyMC's, with its own Bessel function, which has one derivative, replaced by PyTensor's."""
    density = pm.logp(dist, value)
    replacements = {
        node.outputs[0]: pt.ive(0.0, node.inputs[0])
        for node in toposort([density], blockers=[value])
        if type(_operation(node)).__name__ == "I0e"
    }
    return graph_replace(density, replacements) if replacements else density


def has_foreign_operations(graph: Tensor) -> bool:
    """Whether it uses more than PyTensor's operations and ours, which have their derivatives."""
    return not all(
        type(op).__module__.startswith(("pytensor.", "lifedists.")) or isinstance(op, CheckAndRaise)
        for op in map(_operation, toposort([graph]))
    )


def has_two_derivatives(dist: Tensor) -> bool:
    x = pt.dscalar()
    density = log_density(dist, x)
    try:
        for _ in range(2):
            density = pytensor.grad(density, x, disconnected_inputs="ignore")
    except (NotImplementedError, MethodNotDefined, NullTypeGradError):
        return False
    return True


def log_mass_between(dist: Tensor, low: float, high: float) -> Tensor:
    if high == np.inf:
        with suppress(NotImplementedError):
            return pm.logccdf(dist, as_double(low))
    return as_double(_integrate(dist, low, high))


@quiet
def _integrate(dist: Tensor, low: float, high: float) -> float:
    """In pieces that double in width away from the distribution's centre, whatever its scale."""
    one, many = pt.dscalar(), pt.dvector()
    density = on_arrays(log_density(dist, one), [one]) or pytensor.function(
        [many], folded(pm.logp(dist, many), [many]), mode=Mode("py", None)
    )
    ends = np.clip(support(dist), low, high)
    centre, steps = (
        np.clip(float(evaluate(support_point(dist))), *ends),
        2.0 ** np.arange(-100, 200),
    )
    edges = np.unique(np.clip([*(centre - steps), *(centre + steps)], *ends))
    widths = np.diff(edges)

    def logs(share: float) -> Any:
        values = density(edges[:-1] + share * widths) + np.log(widths)
        return np.where(np.isnan(values), -np.inf, values)

    if (top := logs(0.5).max()) == -np.inf:
        return -np.inf
    total = scipy.integrate.quad(
        lambda share: np.exp(logs(share) - top).sum(), 0, 1, epsabs=0, epsrel=1e-10
    )[0]
    return float(top + np.log(total))
