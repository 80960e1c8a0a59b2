"""Let functions and classes that have no importable name survive pickle and deepcopy."""

from typing import Any

import cloudpickle


class ByValue:
    """Stands for an object while it is stored, and comes back as that object."""

    def __init__(self, value: Any) -> None:
        self._value = value

    def __reduce__(self) -> tuple[Any, ...]:
        return cloudpickle.loads, (cloudpickle.dumps(self._value),)
