"""What ``lifedists`` uses of the top layer of ``estimators``, beside its public names."""

from ._estimate import CREDIBLE, QuantityLike, Several, interval_kind
from ._loss_text import as_loss
from ._pickling import ByValue
from ._rows import Row, estimate_table, interval_table, listed_quantities
from ._sides import Level, check_probability

__all__ = [
    "CREDIBLE",
    "ByValue",
    "Level",
    "QuantityLike",
    "Row",
    "Several",
    "as_loss",
    "check_probability",
    "estimate_table",
    "interval_kind",
    "interval_table",
    "listed_quantities",
]
