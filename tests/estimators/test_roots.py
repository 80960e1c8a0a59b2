"""The root finders, against closed forms."""

import numpy as np
import pytest
from pytest import approx

from estimators.numerics import find_roots, root_outward

pytestmark = pytest.mark.once

GOALS = np.array([-200.0, -3.0, 0.0, 1e-3, 0.5, 40.0, 600.0])


def is_settled(_, miss, step):
    return (np.abs(step) < 1e-12) & (np.abs(miss) < 1e-9)


@pytest.mark.parametrize("has_slopes", [True, False])
def test_a_function_on_which_newtons_method_alone_diverges(has_slopes):
    def solve(goals):
        def misses(x, which):
            offset = x - goals[which]
            return np.arctan(offset), 1 / (1 + offset**2) if has_slopes else None

        return find_roots(misses, np.zeros(len(goals)), is_settled)

    together = solve(GOALS)
    assert together == approx(GOALS, abs=1e-12)
    assert together.tolist() == [solve(GOALS[[i]])[0] for i in range(len(GOALS))]


def test_it_turns_back_from_an_overflow_and_gives_nan_for_no_function():
    def misses(x, which):
        return np.where((x > 1.5) | (which == 1), np.nan, x**3 - 2), 3 * x**2

    roots = find_roots(misses, np.zeros(2), is_settled)
    assert roots == approx([2 ** (1 / 3), np.nan], nan_ok=True)


def test_a_jump_in_a_vast_bracket_and_a_root_outside_it():
    jumps = np.array([3e200, 7.0, -np.inf])

    def misses(x, which):
        return np.sign(x - jumps[which]), None

    roots = find_roots(misses, np.zeros(3), is_settled, -5.0, 1e250, resolution=1e-10)
    assert roots == approx([3e200, 7, -5], rel=1e-9)


def test_one_root_by_searching_outward():
    distances = 2.0 ** np.arange(8)
    for goal in GOALS:
        expected = goal if abs(goal) < 128 else np.sign(goal) * np.inf
        found = root_outward(lambda x, goal=goal: np.arctan(x - goal), 0.0, distances, 1e-12)
        assert found == approx(expected, abs=1e-11)
    assert np.isnan(root_outward(lambda x: np.nan, 0.0, distances, 1e-12))
