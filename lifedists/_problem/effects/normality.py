"""Whether a part's log-likelihood is quadratic in its effects, as a complete lognormal sample's is.

Laplace's method is then exact.
"""

from functools import lru_cache

import numpy as np

from estimators.numerics import Array, quiet

from ..._kernels import Kernel, make_rows
from ..._kernels.part import Part
from ..._kernels.terms import KIND, LOGPDF, WEIGHT

_TRIALS = 6


def is_normal_given_data(part: Part, moved: Array) -> bool:
    """``moved`` has the family's parameters to which effects are added."""
    terms = part.terms.single
    is_complete = np.all((terms[..., KIND] == LOGPDF) | (terms[..., WEIGHT] == 0))
    if part.exposure or part.virtual_age or part.columns or not is_complete:
        return False
    return _is_quadratic(part.kernel, part.map.size, tuple(np.unique(moved).tolist()))


@lru_cache(maxsize=256)
@quiet
def _is_quadratic(kernel: Kernel, size: int, moved: tuple[int, ...]) -> bool:
    rng, own = np.random.default_rng(0), list(moved)
    points = rng.normal(0, 0.5, (_TRIALS, size))
    others = points.copy()
    others[:, own] += rng.normal(0, 2, (_TRIALS, len(own)))
    rows = make_rows(LOGPDF, np.ones(_TRIALS), rng.normal(0, 0.5, _TRIALS))[:, None]
    one, other = (kernel(x, rows, 2).hessian[:, own][:, :, own] for x in (points, others))
    return bool(np.allclose(one, other, rtol=1e-10, atol=1e-12 * np.abs(one).max()))
