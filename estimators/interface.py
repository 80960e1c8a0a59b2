"""What ``lifedists`` uses of the top layer of ``estimators``, beside its public names."""

from ._estimate import CREDIBLE, QuantityLike, interval_kind
from ._loss_text import as_loss
from ._pickling import ByValue
from ._sides import Level, check_probability

__all__ = [
    "CREDIBLE",
    "ByValue",
    "Level",
    "QuantityLike",
    "as_loss",
    "check_probability",
    "interval_kind",
]
