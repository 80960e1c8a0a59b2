"""What ``lifedists`` uses of the top layer of ``estimators``, beside its public names."""

from ._estimate import QuantityLike, check_probability
from ._loss_text import as_loss
from ._pickling import ByValue

__all__ = ["ByValue", "QuantityLike", "as_loss", "check_probability"]
