"""A sample in words."""

from typing import Any

import numpy as np

from .labels import MISSING
from .readings import in_words
from .repairs import resumes_a_watch
from .steps import Steps


def summary_of(data: Any) -> str:
    """One line that counts the units of each kind."""
    if data._scheme and data._scheme.records:
        ends = f"{data._times[0]:g} to {data._times[-1]:g}"
        return f"{data.n} {data._scheme.title}{'s' * (data.n > 1)}, {ends}"
    if data._readings is not None:
        return in_words(data) + _in_brackets([data.unit and f"time in {data.unit}"])
    if data._systems is not None:
        systems, repairs = len(np.unique(data._systems)), data.failures
        text = f"{systems:,} system{'s' * (systems != 1)}: {repairs:,} repair"
        text += "s" * (repairs != 1)
        partly_seen = len(np.unique(data._systems[resumes_a_watch(data)]))
        remarks = [f"{partly_seen:,} not watched throughout"] if partly_seen else []
        return text + _in_brackets([*remarks, data.unit and f"time in {data.unit}"])
    exact, running = data.lower == data.upper, data.upper == np.inf
    early = (data.lower == 0) & ~running
    has_cause = data._cause_codes is not None and data._cause_codes != MISSING
    kinds = {
        "failed": exact,
        "failed before the first inspection": early,
        "failed between inspections": ~(exact | running | early),
        "still running": running,
        "running with a known cause": running & has_cause,
        "entered late": data.entry > 0,
        "right truncated": data.cutoff < np.inf,
    }
    totals = {kind: int(data.count[rows].sum()) for kind, rows in kinds.items()}
    parts = [f"{total:,} {kind}" for kind, total in totals.items() if total]
    text = f"{data.n:,} unit{'s' * (data.n != 1)}: {', '.join(parts)}"
    remarks = [data._scheme.title if data._scheme else "", data.unit and f"time in {data.unit}"]
    if data._steps is not None:
        remarks.append(_episodes(data._steps) if data._has_episodes else "step stress")
    if data._weights is not None:
        remarks.append("weighted")
    return text + _in_brackets(remarks)


def _episodes(steps: Steps) -> str:
    text = f"{np.count_nonzero(steps.is_watched):,} episodes"
    if gaps := int(np.count_nonzero(~steps.is_watched)):
        text += f", with {gaps:,} gap{'s' * (gaps > 1)} between them"
    return text


def _in_brackets(remarks: list[Any]) -> str:
    return f" ({'; '.join(filter(None, remarks))})" if any(remarks) else ""


def description_of(data: Any) -> str:
    """The summary, and which column of its file was taken for what."""
    if not data.read_from:
        return data.summary
    parts = [f"{role} from {name[:60]!r}" for role, name in data.read_from]
    others = [repr(name[:60]) for name in data._columns]
    if data._systems is not None and len(others) > 1:  # it is there under its own name too
        others = [name for name in others if name != "'system'"]
    if data._readings is not None:  # so are the units' ids
        others = [name for name in others if name != "'id'"]
    listed = ", ".join(others[:12]) + f" and {len(others) - 12} more" * (len(others) > 12)
    rest = f"; covariate{'s' * (len(others) > 1)} {listed}" if others else ""
    return f"{data.summary}\ncolumns: {', '.join(parts)}{rest}"
