"""Computations whose time is estimated before they run, so that the quickest can be chosen.

To "price" a result, in this package, is to return its `Computation`: to estimate its time, and run
nothing yet.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from hybrid.backends.aer.memory import machine_memory
from hybrid.classical.pool import KernelPool
from hybrid.support.errors import DoesNotFitError

T = TypeVar("T")
U = TypeVar("U")


@dataclass(frozen=True)
class Computation(Generic[T]):
    """A computation that has not run yet, with its estimated time.

    Attributes:
        seconds: The estimated time on one core.
        obstacle: If `seconds` is infinite, why: the words that complete "This needs ...".
    """

    seconds: float
    run: Callable[[KernelPool], T]
    obstacle: str = ""

    def then(self, function: Callable[[T], U], *, seconds: float = 0) -> "Computation[U]":
        """Also apply `function`, which takes `seconds`, to the result."""
        return Computation(
            self.seconds + seconds, lambda pool: function(self.run(pool)), self.obstacle
        )


def impossible(obstacle: str) -> Computation[Any]:
    """Return a computation that cannot be run, because it needs `obstacle`."""

    def refuse(pool: KernelPool) -> None:
        raise DoesNotFitError(f"This needs {obstacle}.")

    return Computation(math.inf, refuse, obstacle)


def cheapest(computations: Iterable[Computation[T]]) -> Computation[T]:
    """Return the fastest of these alternative computations of one result."""
    return min(computations, key=lambda computation: computation.seconds)


def together(computations: Sequence[Computation[T]]) -> Computation[list[T]]:
    """Return the computation that runs all of these."""
    return Computation(
        sum(computation.seconds for computation in computations),
        lambda pool: [computation.run(pool) for computation in computations],
        next((computation.obstacle for computation in computations if computation.obstacle), ""),
    )


def together_within(budget: float, computations: Iterable[Computation[T]]) -> Computation[list[T]]:
    """Do as `together`, but stop taking from `computations` once their time exceeds `budget`.

    The result then has only the time so far, and cannot be run.
    """
    priced, seconds = [], 0.0
    for computation in computations:
        priced.append(computation)
        if (seconds := seconds + computation.seconds) > budget:
            unfinished = impossible("more time than its budget")
            return Computation(seconds, unfinished.run, computation.obstacle)
    return together(priced)


def power_of_two(exponent: float) -> float:
    """Return 2**exponent for a cost, capped where products of a few would overflow."""
    return float(2 ** min(exponent, 200))


def memory_limit() -> float:
    """Return the bytes that one computation may hold: half of this machine's."""
    return machine_memory() / 2
