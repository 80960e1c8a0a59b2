"""A problem's log posterior, packed for the compiled driver."""

from estimators.numerics import Array

from .._kernels.driver import Sum
from .._kernels.structs import MixtureStruct, Packed, PosteriorStruct, ScoresStruct
from .likelihood import FEW_TERMS
from .problem import Problem, remembered
from .whole_posterior import WholePosterior


def compiled_posterior(
    problem: Problem,
    centre: Array | None = None,
    axes: Array | None = None,
    counter: Array | None = None,
    whole: WholePosterior | None = None,
) -> Packed | None:
    """``mixture`` at centre + axes x, as the driver's ``log_posterior`` of x takes it.

    The driver adds 1 to ``counter`` for each draw that nutpie keeps. The result is None if a
    formula has no C code, or there is no compiler. For the ``whole`` posterior, x has
    the effects' scores too. Only a sampler needs the centre and the axes.
    """
    prior, transform = problem.prior, problem.transform
    total, sampled = problem.likelihood.sum, whole.sampled if whole else []
    if prior.earlier_likelihood or sampled:
        earlier = prior.earlier_likelihood.parts if prior.earlier_likelihood else []
        total = Sum([*(whole.integrated if whole else total.parts), *earlier, *sampled])
    parts = total.packed
    transform_kernel = transform.kernel.address if len(transform.changed) else 0
    mixtures = [
        MixtureStruct(kernel=kernel.address, rows=rows, length=len(rows))
        for kernel, rows in prior.mixtures
    ]
    kernels = [prior.kernel.address, transform_kernel, *(mixture.kernel for mixture in mixtures)]
    if parts is None or None in kernels:
        return None

    coefficients = prior.coefficients
    scores = ScoresStruct(
        count=coefficients.matrix.shape[0],
        width=coefficients.matrix.shape[1],
        indices=coefficients.indices,
        matrix=coefficients.matrix,
        offset=coefficients.offset,
        precisions=prior.precisions,
    )
    posterior = PosteriorStruct(
        parts=parts,
        part_count=len(total.parts),
        sampled_parts=len(sampled),
        score_count=whole.score_count if whole else 0,
        size=problem.parameters.size,
        grid_size=problem.grid_size,
        grid=problem.grid,
        continuous=problem.continuous,
        prior=prior.kernel.address,
        constants=prior.rows,
        constants_length=prior.rows.shape[-1],
        mixtures=Packed(mixtures) if mixtures else None,
        mixture_count=len(mixtures),
        coefficients=Packed([scores]),
        transform=transform_kernel,
        table=transform.table,
        table_width=transform.table.shape[-1],
        changed=transform.changed,
        changed_count=len(transform.changed),
        involved=transform.involved,
        involved_count=len(transform.involved),
        centre=centre,
        axes=axes,
        draws=counter,
    )
    return Packed([posterior])


@remembered
def if_quick(problem: Problem) -> Packed | None:
    """The compiled posterior, if its sums are so quick that Python's steps would be the delay."""
    terms = problem.likelihood.cost + sum(len(rows) for _, rows in problem.prior.mixtures)
    if problem.prior.earlier_likelihood:
        terms += problem.prior.earlier_likelihood.cost
    return compiled_posterior(problem) if terms < FEW_TERMS else None
