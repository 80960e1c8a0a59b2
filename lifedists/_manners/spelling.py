"""Take what people type for what they mean, or else tell them how it is spelt here."""

import difflib
import inspect
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

_F = TypeVar("_F", bound=Callable[..., Any])

# Other libraries' names for an argument, which mean exactly the same.
_SAME = {"random_seed": "seed", "random_state": "seed"}
_ELSEWHERE = {
    "censored": "give event=, which is 1 for a failure and 0 for a unit still running",
    "durations": "write time=",
    "duration": "write time=",
    "event_observed": "write event=",
    "status": "write event=, with 1 for a failure and 0 for a unit still running",
    "failures": "write time=, and mark any units still running with event=",
    "right_censored": "add their ages to time=, with an event= of 0",
}


def forgiving(function: _F) -> _F:
    """Accept PyMC's ``random_seed``, and answer an unknown argument with the right one."""
    parameters = inspect.signature(function).parameters
    is_open = any(x.kind is x.VAR_KEYWORD for x in parameters.values())

    @wraps(function)
    def call(*args: Any, **kwargs: Any) -> Any:
        for name in kwargs.keys() - parameters.keys():
            if (own := _SAME.get(name, "")) in parameters:
                if own in kwargs:
                    raise TypeError(f"{name} and {own} are the same argument; give one")
                kwargs[own] = kwargs.pop(name)
            elif not is_open:
                close = difflib.get_close_matches(name, list(parameters)[1:], n=1)
                advice = _ELSEWHERE.get(name) if "event" in parameters else None
                known = ", ".join(x for x in parameters if x not in ("self", "cls"))
                advice = advice or (
                    f"did you mean {close[0]}=?" if close else f"choose from {known}"
                )
                title = function.__qualname__.removesuffix(".__init__")
                raise TypeError(f"{title} has no argument {name}=; {advice}")
        return function(*args, **kwargs)

    return cast(_F, call)
