"""Losses from their text."""

import re
from collections.abc import Callable
from functools import partial
from typing import Any

from ._cost_losses import AbsoluteError, CustomLoss, Pinball, Precautionary, WeightedSquaredError
from ._losses import GeneralEntropy, Linex, Loss, SquaredError, Squarex

_FORMS: dict[str, Callable[..., Loss]] = {
    "squared_error": SquaredError,
    "linex(a)": Linex,
    "general_entropy(q)": GeneralEntropy,
    "squarex(a,d)": Squarex,
    "squarex_shortcut(a,d)": partial(Squarex, shortcut=True),
    "absolute_error": AbsoluteError,
    "pinball(over,under)": Pinball,
    "precautionary": Precautionary,
    "weighted_squared_error": WeightedSquaredError,
    "weighted_squared_error(power)": WeightedSquaredError,
}


def _parts(text: str) -> tuple[str, list[str]]:
    match = re.fullmatch(r"\s*(\w+)\s*(?:\((.*)\))?\s*", text)
    return (match[1].lower(), match[2].split(",") if match[2] else []) if match else ("", [])


def as_loss(loss: Any) -> Loss:
    """A loss from itself, text such as ``"linex(5)"``, or ``function(estimate, truth)``."""
    if isinstance(loss, Loss):
        return loss
    if isinstance(loss, type):
        raise ValueError(f"the loss {loss.__name__} needs calling, with any constants it takes")
    if callable(loss):
        return CustomLoss(loss)
    name, constants = _parts(str(loss))
    forms = [form for form in _FORMS if _parts(form)[0] == name]
    if not forms:
        raise ValueError(f"unknown loss {loss!r}; choose from {', '.join(_FORMS)}")
    try:
        (form,) = (form for form in forms if len(_parts(form)[1]) == len(constants))
        numbers = [float(constant) for constant in constants]
    except ValueError:
        message = f"cannot read the loss {loss!r}; write it as {' or '.join(forms)}, with numbers"
        raise ValueError(message) from None
    return _FORMS[form](*numbers)
