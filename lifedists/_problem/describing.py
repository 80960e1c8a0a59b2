"""A model's samples, in words."""

import numpy as np

from .observations import Lifetimes
from .structure import Structure


def describe_samples(structure: Structure) -> str:
    """A line for each sample, and one more with the count of each cause's failures."""
    lines = []
    for observation in structure.observations:
        label, words = observation.stratum.label, observation.sample.description
        lines.append(words if label is None else f"{label}: {words}")
        if observation.stratum.causes:
            lines.append(f"causes: {_failures_by_cause(observation)}")
    return "\n".join(lines)


def _failures_by_cause(observation: Lifetimes) -> str:
    sample = observation.sample
    failures, causes = sample.count * (sample.upper < np.inf), sample.cause
    counts = {cause: failures[causes == cause].sum() for cause in observation.stratum.causes}
    words = [f"{count:,.0f} {cause}" for cause, count in counts.items()]
    if masked := failures.sum() - sum(counts.values()):
        words.append(f"{masked:,.0f} masked")
    return ", ".join(words)
