"""Whether Markov chains have mixed, by the measures and thresholds of Vehtari et al. (2021)."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from ..numerics import Array
from ._notes import Note

FEWEST_DRAWS = 4  # in a chain, for any of the measures
_MAX_RHAT = 1.01
_MIN_EFFECTIVE = 400


@dataclass(frozen=True)
class Mixing:
    """Split R-hat, and the effective sizes in the ``bulk`` and at the 5% and 95% quantiles.

    Each is NaN if the chains are too short for it.
    """

    chains: int
    draws: int
    rhat: float = np.nan
    bulk: float = np.nan
    tail: float = np.nan

    @classmethod
    def of(cls, values: Array) -> "Mixing":
        """From one quantity's values (chain, draw)."""
        import arviz as az

        chains, draws = values.shape
        if draws < FEWEST_DRAWS:
            return cls(chains, draws)
        # ArviZ takes a series of very small numbers for a constant. A power of 2 changes no rank.
        scaled = np.ldexp(values, -np.frexp(np.ptp(values))[1])
        tail = az.ess(scaled, method="tail", prob=(0.05, 0.95))
        return cls(chains, draws, _split_rhat(values), float(az.ess(scaled)), float(tail))

    def notes(self, name: str) -> tuple[Note, ...]:
        """The notes ``rhat`` and ``low_ess`` for the quantity of this name, where they apply."""
        notes = []
        if self.rhat > _MAX_RHAT:
            who, them = "The chains", "them"
            if self.chains == 1:
                who, them = "The two halves of the chain", "it"
            text = f"{who} disagree about {name} (R-hat {self.rhat:.3f}); run {them} for longer."
            notes.append(Note("rhat", text))
        effective = self.chains * self.draws if np.isnan(self.bulk) else self.bulk
        where = ""
        if effective >= _MIN_EFFECTIVE and self.tail < _MIN_EFFECTIVE:
            effective, where = self.tail, " in the tails, where an interval ends"
        if effective < _MIN_EFFECTIVE:
            text = (
                f"The draws of {name} are worth only {effective:.0f} independent ones{where}; "
                "take more draws."
            )
            notes.append(Note("low_ess", text))
        return tuple(notes)


def _split_rhat(values: Array) -> float:
    """It compares the chains' halves in location and in spread. ArviZ has none for one chain."""
    half = values.shape[1] // 2
    halves = np.concatenate([values[:, :half], values[:, -half:]])
    distances = np.abs(halves - np.median(halves))
    return float(np.fmax(_rhat_of_ranks(halves), _rhat_of_ranks(distances)))


def _rhat_of_ranks(values: Array) -> float:
    from scipy.stats import rankdata

    if np.ptp(values) == 0:
        return np.nan
    ranks = rankdata(values).reshape(values.shape)
    scores = ndtri((ranks - 3 / 8) / (values.size + 1 / 4))
    within = scores.var(axis=1, ddof=1).mean()
    between = scores.mean(axis=1).var(ddof=1)
    if within == 0:  # no chain has moved
        return np.inf
    return float(np.sqrt(1 - 1 / values.shape[1] + between / within))
