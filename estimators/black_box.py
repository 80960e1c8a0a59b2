"""A log-density that is already compiled, as a term of a PyMC model.

PyMC's samplers and its ADVI can then run on it, and nothing is compiled again for new data.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op
from pytensor.tensor import dscalar

from .numerics import Array

Density = Callable[[Array], tuple[float, Array]]
"""The log-density at one point, and its gradient if that is needed."""


class BlackBox(Op):
    """It calls whichever ``density`` is current."""

    density: Density | None = None

    def make_node(self, x: Any) -> Apply:
        return Apply(self, [x], [dscalar(), x.type()])

    def perform(self, node: Apply, inputs: Any, outputs: Any) -> None:
        value, gradient = self.density(inputs[0]) if self.density else (0.0, 0 * inputs[0])
        outputs[0][0], outputs[1][0] = np.asarray(value), gradient

    def pullback(self, inputs: Any, outputs: Any, gradients: Any) -> list[Any]:
        return [gradients[0] * outputs[1]]

    if not hasattr(Op, "pullback"):  # as PyTensor 2 calls it
        L_op = pullback
