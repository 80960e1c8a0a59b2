"""A progress bar for a person who is watching, and none in a log."""

import sys
import time
from typing import Any

from tqdm import tqdm


def _is_watched() -> bool:
    in_notebook = type(sys.stderr).__module__.startswith("ipykernel")
    return in_notebook or bool(sys.stderr and sys.stderr.isatty())


class Bar(tqdm):
    """With ``wanted`` None it appears in a terminal or a notebook, once the work proves long."""

    def __init__(self, wanted: bool | None, after: float, **options: Any) -> None:
        shown = _is_watched() if wanted is None else wanted
        timing: Any = {"mininterval": 0.5, "smoothing": 0, "delay": 0 if wanted else after}
        super().__init__(leave=False, disable=not shown, **timing, **options)
        self._since: tuple[float, float] | None = None

    def measure_from_now(self) -> None:
        """For when the pace is about to change, so that the time left owes nothing to the past."""
        self._since = self.n, time.time()

    @property
    def format_dict(self) -> dict[str, Any]:
        shown = super().format_dict
        if since := getattr(self, "_since", None):
            done, seconds = self.n - since[0], time.time() - since[1]
            shown |= {"rate": done / seconds if done and seconds else None, "initial": since[0]}
        return shown
