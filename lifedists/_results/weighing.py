"""The weights of the models in an average."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.special import softmax

from estimators import MethodError, Note
from estimators.numerics import Array

from .._compat import stacking_weights
from .._problem import latent
from .._text import listed
from .posterior import Posterior

STACKING, EVIDENCE, GIVEN = "stacking", "evidence", "the weights given"
_MOST_TERMS = 40_000_000  # of one model's pointwise log-likelihood
_FEWEST_DRAWS = 1000
_MOST_UNITS = 20_000_000
_LEAST_STACKED = 1e-6  # below this, a weight is the optimiser's 0


class Weighing(NamedTuple):
    """The ``weights``, which sum to 1; the ``rule`` that gave them; and the doubts about them."""

    weights: Array
    rule: str
    notes: tuple[Note, ...] = ()

    def plain(self) -> list[Any]:
        """For a file."""
        return [self.weights.tolist(), self.rule, [[note.code, note.text] for note in self.notes]]

    @classmethod
    def from_plain(cls, stored: Sequence[Any]) -> "Weighing":
        weights, rule, notes = stored
        return cls(np.array(weights), rule, tuple(Note(*note) for note in notes))


def weigh(members: Mapping[str, Posterior[Any]], weights: Any) -> Weighing:
    """By the rule that ``weights`` names, or from the numbers that it holds."""
    if not isinstance(weights, str):
        return _as_given(list(members), weights)
    if weights not in (STACKING, EVIDENCE):
        raise ValueError(f"weights is {weights!r}; choose {STACKING}, {EVIDENCE}, or give numbers")
    return _by_stacking(members) if weights == STACKING else _by_evidence(members)


def _as_given(names: Sequence[str], given: Any) -> Weighing:
    if hasattr(given, "keys"):
        if set(given.keys()) != set(names):
            raise ValueError(f"weights needs a number for each of {listed(names)}, and no other")
        given = [given[name] for name in names]
    weights = np.asarray(given, dtype=float)
    if weights.shape != (len(names),) or not (np.all(weights >= 0) and 0 < weights.sum() < np.inf):
        raise ValueError(f"weights needs {len(names)} finite numbers, none negative and not all 0")
    return Weighing(weights / weights.sum(), GIVEN)


def _by_evidence(members: Mapping[str, Posterior[Any]]) -> Weighing:
    logs, notes = [], []
    for name, member in members.items():
        try:
            evidence = member._evidence
        except MethodError as error:
            raise MethodError(f"{name}: {error} Stacking needs no marginal likelihood.") from None
        logs.append(evidence.log)
        notes += [Note(note.code, f"{name}: {note.text}") for note in evidence.notes]
    if not np.all(np.isfinite(logs)):
        reasons = " ".join(note.text for note in notes)
        raise MethodError(f"Not every model has a marginal likelihood; use stacking. {reasons}")
    if by_default := [name for name, member in members.items() if member._problem.prior.defaults]:
        text = (
            "Weights by evidence depend on how wide each prior is, however many the data, and a "
            f"default prior was used for {listed(by_default)}; state the priors, or use stacking."
        )
        notes.insert(0, Note("prior_decides", text))
    return Weighing(softmax(logs), EVIDENCE, tuple(notes))


def _by_stacking(members: Mapping[str, Posterior[Any]]) -> Weighing:
    data = next(iter(members.values()))._problem.data
    if data.n > _MOST_UNITS or len(data) * _FEWEST_DRAWS > _MOST_TERMS:
        raise MethodError(
            f"Stacking leaves out each of the {len(data):,} rows in turn, which is too many; merge "
            'equal rows into counts, or use weights="evidence".'
        )
    is_seen = data.count > 0
    tables = []
    for name, member in members.items():
        try:
            tables.append(_pointwise(member)[..., is_seen])
        except MethodError as error:
            raise MethodError(
                f'{name}: {error} Stacking needs them; or use weights="evidence".'
            ) from None
    weights, is_doubtful = stacking_weights(tables, data.count[is_seen].astype(int))
    weights = np.where(weights < _LEAST_STACKED, 0.0, weights)
    notes = []
    if doubtful := [name for name, doubt in zip(members, is_doubtful, strict=True) if doubt]:
        text = (
            f"Some units sway the posterior of {listed(doubtful)} too much for its leave-one-out "
            "score to be reliable, so the weights are rough."
        )
        notes.append(Note("pareto_k", text))
    return Weighing(weights / weights.sum(), STACKING, tuple(notes))


def _pointwise(member: Posterior[Any]) -> Array:
    """(chain, draw, row): the log-likelihood of one unit. Many rows thin the draws."""
    problem, by_chain = member._problem, member._solution.by_chain
    latent.check_pointwise(problem)
    chains, draws, size = by_chain.shape
    kept = min(draws, _MOST_TERMS // (chains * len(problem.data)))
    points = by_chain[:, np.linspace(0, draws - 1, kept).astype(int)].reshape(-1, size)
    effects = latent.likely_effects(problem, points, np.random.default_rng(0))
    return latent.pointwise_log_likelihood(problem, points, effects).reshape(chains, kept, -1)
