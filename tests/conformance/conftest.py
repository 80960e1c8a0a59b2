"""A slice of the joins is tested, unless CONFORMANCE=all is set, as `make conformance` does."""

import os

import numpy as np
from joins import CAUSES, PAIRS, SAMPLES, SINGLES, TRIPLES, Join

# The pairs in which a wrong answer is likeliest, and a seeded draw of the rest.
_ALWAYS = [
    Join(("repairs", "a random effect")),
    Join(("a random effect", CAUSES)),
    Join((CAUSES, SAMPLES)),
    Join(("episodes", "covariates")),
    Join(("Kijima II", "covariates")),
    Join(("random slopes",)),
]
_SEED, _DRAWN = 25, 2


def _chosen():
    every = [*SINGLES, *PAIRS, *TRIPLES]
    if os.environ.get("CONFORMANCE") == "all":
        return every
    rest = [join for join in every if join not in _ALWAYS and "spacings" not in join.features]
    drawn = np.random.default_rng(_SEED).choice(len(rest), _DRAWN, replace=False)
    return [*_ALWAYS, *(rest[index] for index in sorted(drawn))]


def pytest_generate_tests(metafunc):
    if "join" in metafunc.fixturenames:
        metafunc.parametrize("join", _chosen(), ids=str)
