"""Losses from their text, and the balanced loss, which is made of any other."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._cost_losses import AbsoluteError, CustomLoss, Pinball, Precautionary, WeightedSquaredError
from ._losses import GeneralEntropy, Linex, Loss, SquaredError, Squarex
from ._ratio_losses import DeGroot, KLoss, SquaredLogError
from .marginals import Formula, Marginal, Moment, Note, WithAtom
from .syntax import UnreadableError, parse


@dataclass(frozen=True)
class Balanced(Loss):
    """``weight`` times a loss against the MLE, plus the rest of it against the truth.

    The Bayes estimate is that loss's own, once the MLE has been given ``weight`` of the posterior
    probability. A ``target`` takes the MLE's place, as it must for a bare trace.
    """

    loss: Any
    weight: float
    target: Any = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "loss", as_loss(self.loss))
        self._keep_constant("weight", may_be_zero=True)
        if not 0 <= self.weight <= 1:
            raise ValueError(f"Balanced: weight is {self.weight:g}; it must be from 0 to 1")
        if isinstance(self.loss, Balanced):
            raise ValueError(f"Balanced: {self.loss} is balanced already; use one weight")
        if not isinstance(self.target, np.ndarray | None):
            self._keep_constant("target", may_be_zero=True)
        object.__setattr__(self, "_stacks", self.loss._stacks)
        object.__setattr__(self, "_needs_mle", self.target is None)

    def __call__(self, estimate: ArrayLike, truth: ArrayLike) -> Any:
        if self.target is None:
            raise ValueError(f"the value of {self} depends on the MLE; give that as target=")
        near, far = self.loss(estimate, self.target), self.loss(estimate, truth)
        return self.weight * near + (1 - self.weight) * far

    def __str__(self) -> str:
        target = f",{self.target:.6g}" if isinstance(self.target, float) else ""
        return f"balanced({self.loss},{self.weight:.6g}{target})"

    def _rule(self) -> Formula:
        rule, centre = self.loss._rule(), "MLE" if self._needs_mle else "target"
        rest = f", once the {centre} has {self.weight:g} of the probability"
        return Formula(rule.plain + rest, rf"{rule.latex} \text{{{rest}}}")

    def _about(self, mle: Any) -> Loss:
        return replace(self, target=np.asarray(mle)) if self._needs_mle else self

    def _solve(self, marginal: Marginal) -> tuple[Moment, Any]:
        if self.weight == 0:
            return self.loss._solve(marginal)
        if self.target is not None:
            target = Moment(self.target, 0.0)
        elif marginal.mle is not None:
            target = marginal.mle()
        else:
            text = f"The loss {self} needs an MLE, and this posterior has none; give it a target."
            target = Moment.missing(Note("loss_not_supported", text))
        if self.weight == 1 or not np.isfinite(target.value).any():
            return target, 0.0
        moment, risk = self.loss._solve(WithAtom(marginal, target.value, self.weight))
        return replace(moment, notes=moment.notes + target.notes), risk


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
    "squared_log_error": SquaredLogError,
    "k_loss": KLoss,
    "degroot": DeGroot,
    "balanced(loss,weight)": Balanced,
    "balanced(loss,weight,target)": Balanced,
}
_OTHER_NAMES = {"squared_log": "squared_log_error", "k": "k_loss", "de_groot": "degroot"}
_LONGEST = 1_000  # characters in the text of a loss


def _name(text: str) -> str:
    """The name with which a loss's text begins, in its usual spelling."""
    name = re.sub(r"[ -]", "_", text.partition("(")[0].strip().lower())
    return _OTHER_NAMES.get(name, name)


def _arguments(text: str) -> list[str]:
    """The text of each of a loss's constants. Raises UnreadableError if that is not all it has."""
    _, bracket, rest = text.partition("(")
    if not bracket:
        return []
    # An inner loss may be spelt as in "squared error" or "k-loss".
    call = "loss(" + re.sub(r"(?<=[a-zA-Z])[ -](?=[a-zA-Z])", "_", rest)
    tree = parse(call)
    if tree.kind != "call":
        raise UnreadableError.at(call, tree.children[1].start)
    return [argument.written_in(call) for argument in tree.children]


_ROLES = {form: _arguments(form) for form in _FORMS}
_NAMES = {form: _name(form) for form in _FORMS}


def as_loss(loss: Any) -> Loss:
    """A loss from itself, text such as ``"linex(5)"``, or ``function(estimate, truth)``."""
    if isinstance(loss, Loss):
        return loss
    if isinstance(loss, type):
        raise ValueError(f"the loss {loss.__name__} needs calling, with any constants it takes")
    if callable(loss):
        return CustomLoss(loss)
    if len(text := str(loss).strip()) > _LONGEST:
        raise ValueError(
            f"a loss may have at most {_LONGEST:,} characters, but {text[:20]!r}... "
            f"has {len(text):,}"
        )
    name = _name(text)
    forms = [form for form in _FORMS if _NAMES[form] == name]
    if not forms:
        raise ValueError(f"unknown loss {loss!r}; choose from {', '.join(_FORMS)}")
    try:
        constants = _arguments(text)
        (form,) = (form for form in forms if len(_ROLES[form]) == len(constants))
        pairs = zip(_ROLES[form], constants, strict=True)
        arguments = [own if role == "loss" else float(own) for role, own in pairs]
    except ValueError:
        message = f"cannot read the loss {loss!r}; write it as {' or '.join(forms)}, with numbers"
        raise ValueError(message) from None
    return _FORMS[form](*arguments)
