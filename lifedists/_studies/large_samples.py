"""When to doubt a large-sample variance that is averaged over draws, as plans are chosen by."""

import numpy as np

from estimators.numerics import Array

FEWEST_FAILURES = 5
_FAR_TAIL, _ITS_SHARE = 0.01, 0.25  # a mean is in doubt if so few of the draws give so much of it


def rests_on_a_few(variances: Array) -> bool:
    """Whether the largest few of the draws give much of their mean."""
    in_tail = np.sort(variances)[-int(np.ceil(_FAR_TAIL * len(variances))) :]
    return bool(in_tail.sum() > _ITS_SHARE * variances.sum())
