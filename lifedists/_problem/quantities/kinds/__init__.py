"""The kinds of quantity that a text may name. ``base`` says what each must provide."""

from .base import Operand
from .contest import Contest
from .contrast import WrittenContrast
from .curves import CumulativeHazard, FailureProbability, Hazard, Reliability
from .effect import BatchEffect
from .incidence import Incidence
from .inverse import WrittenStressFor
from .kendall import Kendall
from .mean import Mean, MeanRemainingLife, RestrictedMean
from .mtbf import CumulativeMtbf, Mtbf
from .parameter import NamedParameter
from .percentile import Median, Percentile
from .renyi import RenyiEntropy
from .spread import Entropy, Variance, Variation
from .to_come import NextRecord, OrderStatistic

KINDS: tuple[type[Operand], ...] = (
    NamedParameter,  # first, so that a parameter may have the name of any other kind
    Reliability,
    FailureProbability,
    Hazard,
    CumulativeHazard,
    Percentile,
    Median,
    Mean,
    MeanRemainingLife,
    RestrictedMean,
    Mtbf,
    CumulativeMtbf,
    Variance,
    Variation,
    Entropy,
    RenyiEntropy,
    OrderStatistic,
    NextRecord,
    Incidence,
    Kendall,
    BatchEffect,
    Contest,
    WrittenContrast,
    WrittenStressFor,
)
