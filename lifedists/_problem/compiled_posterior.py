"""A problem's log posterior, packed for the compiled driver."""

from estimators.numerics import Array

from .._kernels.driver import Struct
from .problem import Problem


def compiled_posterior(
    problem: Problem, centre: Array, axes: Array, counter: Array
) -> Struct | None:
    """``mixture`` at centre + axes x, as the driver's ``log_posterior`` of x takes it.

    It is None if a formula has no C code, or there is no compiler.
    """
    parts, prior, transform = problem.likelihood.sum.packed, problem.prior, problem.transform
    change = transform.kernel.address if len(transform.changed) else 0
    mixtures = [(kernel.address, rows, len(rows)) for kernel, rows in prior.mixtures]
    scores = prior.coefficients
    if parts is None or None in (prior.kernel.address, change, *(x[0] for x in mixtures)):
        return None
    return Struct(
        [
            *(parts, len(problem.likelihood.parts), problem.parameters.size, problem.cells),
            *(problem.grid, problem.continuous),
            *(prior.kernel.address, prior.rows, prior.rows.shape[-1]),
            *(Struct(field for mixture in mixtures for field in mixture), len(mixtures)),
            *(*scores.matrix.shape, scores.indices),
            *(scores.matrix, scores.offset, prior.precisions),
            *(change, transform.table, transform.table.shape[-1]),
            *(transform.changed, len(transform.changed)),
            *(transform.involved, len(transform.involved)),
            *(centre, axes, counter),
        ]
    )
