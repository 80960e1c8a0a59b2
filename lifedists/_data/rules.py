"""A life test as a removal rule and a stopping rule.

The same rules lay out the failures that were observed, and run a simulated test. They work on
many tests at once, so a time or a count has an entry for each test.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from estimators.interface import ByValue
from estimators.numerics import Array, quiet

from .._errors import DataError, whole_number
from .._limits import MOST_PLANNED_UNITS, check_limit
from .rule_text import parse_rule


@dataclass(frozen=True)
class Failure:
    """What a removal rule knows when a unit fails.

    Attributes
    ----------
    number : 1 for the first failure, 2 for the second, and so on.
    time, running : its time, and how many units survive it; arrays, with an entry for each test.
    rng : the source of any random numbers that the rule needs.
    """

    number: int
    time: Array
    running: Array
    _rng: np.random.Generator | None

    @property
    def rng(self) -> np.random.Generator:
        if self._rng is None:
            raise DataError("the removals are random, so give those that were made as removed=")
        return self._rng


Removal: TypeAlias = Sequence[int] | Array | str | Callable[[Failure], Any] | None
Stopping: TypeAlias = float | str | Callable[[Callable[[int], Array]], Any] | None


def planned_times(name: str, values: Any) -> Array:
    times = np.atleast_1d(np.asarray(values, dtype=float))
    if not (
        times.ndim == 1 and times.size and np.all(np.diff(times, prepend=0, append=np.inf) > 0)
    ):
        raise ValueError(f"plan: {name} is {values!r}; times must be positive and increasing")
    return times


def planned_time(name: str, value: Any) -> float:
    if np.size(value) != 1:
        raise ValueError(f"plan: {name} is {value!r}; it must be one time")
    return float(planned_times(name, value)[0])


def planned_counts(values: Any, name: str = "removed", *, may_be_empty: bool = False) -> Array:
    counts = np.atleast_1d(np.asarray(values, dtype=float))
    whole = np.isfinite(counts) & (counts >= 0) & (counts == np.floor(counts))
    if counts.ndim > 1 or not (counts.size or may_be_empty) or not whole.all():
        raise ValueError(f"plan: {name} is {values!r}; it must be a list of whole numbers")
    return counts


@dataclass(frozen=True, eq=False)
class Rules:
    """``n`` units on test under two rules, as for :func:`lifedists.plans.custom`."""

    title: str
    n: int
    remove: Removal = None
    stop: Stopping = None
    call: tuple[Any, ...] | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "n", whole_number("plan: n", self.n))
        check_limit("plan: n", self.n, MOST_PLANNED_UNITS, "plan fewer units")
        if self._counts is not None and (needed := np.sum(self._counts + 1)) > self.n:
            raise ValueError(
                f"plan: remove is {self.remove!r}; those removals and their failures need "
                f"{needed:g} units, but n = {self.n}"
            )
        _ = self._removal
        self.stopping_times(np.ones((1, self.n)).cumsum(axis=1))

    def __reduce__(self) -> tuple[Any, ...]:
        return Rules, (self.title, self.n, ByValue(self.remove), ByValue(self.stop), self.call)

    @cached_property
    def _counts(self) -> Array | None:
        """The removals, if they are fixed beforehand."""
        if callable(self.remove) or isinstance(self.remove, str):
            return None
        counts = () if self.remove is None else self.remove
        return planned_counts(counts, "remove", may_be_empty=True)

    @cached_property
    def _removal(self) -> Callable[[Failure], Any]:
        if (counts := self._counts) is not None:
            return lambda failure: counts[failure.number - 1 : failure.number].sum()
        if callable(self.remove):
            return self.remove
        rule = parse_rule("remove", str(self.remove), ("number", "time", "running"), ("binomial",))

        def remove(failure: Failure) -> Any:
            def binomial(n: Any, p: Any) -> Array:
                trials = np.broadcast_to(np.maximum(n, 0), failure.time.shape).astype(int)
                return failure.rng.binomial(trials, p)

            return rule(vars(failure) | {"binomial": binomial})

        return remove

    @cached_property
    def _stopping(self) -> Callable[[Callable[[int], Array]], Any]:
        if callable(self.stop):
            return self.stop
        if isinstance(self.stop, str):
            rule = parse_rule("stop", self.stop, (), ("x",))
            return lambda x: rule({"x": x})
        end = np.inf if self.stop is None else planned_time("stop", self.stop)
        return lambda _: end

    @property
    def _last_removal(self) -> int:
        """The last failure at which any unit may be withdrawn."""
        return self.n if self._counts is None else len(np.trim_zeros(self._counts, "b"))

    def _removals(self, failure: Failure) -> Array:
        counts = np.broadcast_to(np.asarray(self._removal(failure), float), failure.time.shape)
        counts = np.where(failure.time < np.inf, counts, 0.0)
        if (bad := ~(counts >= 0) | (counts != np.floor(counts))).any():
            raise ValueError(
                f"plan: remove gives {counts[bad][0]:g} at failure {failure.number}; "
                "it must give a whole number, 0 or more"
            )
        return np.minimum(counts, failure.running)

    @quiet
    def stopping_times(self, failures: Array) -> Array:
        """For each row of failures in order, when its test stops. One that never comes is inf."""
        most = self.n - (0 if self._counts is None else int(self._counts.sum()))

        def x(number: int) -> Array:
            name = "plan: the failure that stop waits for"
            index = whole_number(name, number, 1, most) - 1
            return (
                failures[:, index] if index < failures.shape[1] else np.full(len(failures), np.inf)
            )

        try:
            stop = np.broadcast_to(np.asarray(self._stopping(x), dtype=float), len(failures))
        except ValueError as error:
            if "truth value" not in str(error):
                raise
            raise ValueError(
                "plan: stop is given arrays; write it with np.minimum, np.maximum and np.where, "
                'or as text such as "min(x(8), 100)"'
            ) from None
        if not np.all(stop > 0):
            raise ValueError(
                f"plan: stop gives {stop[~(stop > 0)][0]:g}; it must be a positive time"
            )
        return stop

    @quiet
    def withdrawals(self, lives: Array, rng: np.random.Generator) -> Array:
        """When each unit would leave if it had not failed. It withdraws the first running."""
        tests, leaves = np.arange(len(lives)), np.full(lives.shape, np.inf)
        running, failures = np.ones(lives.shape, dtype=bool), np.full(lives.shape, np.inf)
        for number in range(1, self._last_removal + 1):
            waiting = np.where(running, lives, np.inf)
            first = waiting.argmin(axis=1)
            time = failures[:, number - 1] = waiting[tests, first]
            if np.all(time >= self.stopping_times(failures)):
                break
            running[tests, first] = False
            counts = self._removals(Failure(number, time, running.sum(axis=1), rng))
            if counts.any():
                gone = running & (np.cumsum(running, axis=1) <= counts[:, None])
                leaves, running = np.where(gone, time[:, None], leaves), running & ~gone
        failures = np.sort(np.where(leaves == np.inf, lives, np.inf), axis=1)
        stop = self.stopping_times(failures)[:, None]
        seen = np.where(failures <= stop, failures, np.inf)
        if not np.array_equal(self.stopping_times(seen), stop[:, 0]):
            raise ValueError("plan: stop depends on failures that come after the test has stopped")
        return np.minimum(leaves, stop)

    @quiet
    def survivors(self, failures: Array, removed: Array | None = None) -> tuple[Array, Array]:
        """The ages at which units left a test that saw these failures, and how many at each."""
        stop, running = float(self.stopping_times(failures[None])[0]), self.n
        counts = np.zeros(len(failures))
        for index, time in enumerate(failures):
            if time > stop:
                raise DataError(f"failure time {time:g} is after the test ended at {stop:g}")
            running -= 1
            if removed is not None:
                counts[index] = removed[index]
            elif time < stop and running > 0 and index < self._last_removal:
                failure = Failure(index + 1, np.array([time]), np.array([running]), None)
                counts[index] = self._removals(failure)[0]
            if (running := running - int(counts[index])) < 0:
                raise DataError(
                    f"by failure {index + 1}, the failures and removals add up to "
                    f"{self.n - running} units, but n = {self.n}"
                )
        if running and stop == np.inf:
            raise DataError(
                f"there are {len(failures)} failures, but the test would not have stopped yet, "
                f"with {running} units still running; give the later failures too"
            )
        return np.append(failures, stop), np.append(counts, running)
