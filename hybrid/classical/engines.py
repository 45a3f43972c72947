"""The interface of a simulation engine.

Each engine estimates the time of its own algorithm, in seconds. Exact simulation takes no shots, so
it does not use the planner's cost model, which weighs the host's time against a device's.
"""

from collections.abc import Iterator
from typing import Protocol, TypeAlias

import numpy as np

from hybrid.classical.computations import Computation
from hybrid.classical.paulis import PauliCircuit
from hybrid.classical.pbc_trees import Leaves, TreeProfile
from hybrid.support.arrays import Bools, Floats

Table: TypeAlias = Iterator[tuple[Bools, Floats]]
"""Batches of distinct outcomes, each with its probability."""

BATCH = 2**16
"""The most outcomes that are held in memory at once, as rows of bits."""

OUTCOME_SECONDS = 2e-6
"""The time to turn an outcome into a string and to use it."""


class Engine(Protocol):
    """A simulation method. Each function returns a `Computation`, and runs nothing yet.

    A computation over `budget` seconds is never run, so estimating its time may stop there.
    """

    def expectations(self, circuit: PauliCircuit, budget: float) -> Computation[Floats]:
        """Return the expectation of each measured Pauli. Here they need not commute."""

    def probability(self, circuit: PauliCircuit, bits: Bools, budget: float) -> Computation[float]:
        """Return the probability of one outcome."""

    def table(self, circuit: PauliCircuit, max_bits: float, budget: float) -> Computation[Table]:
        """Return the outcomes that occur, unless there may be more than 2**`max_bits`."""

    def samples(
        self, circuit: PauliCircuit, shots: int, rng: np.random.Generator, budget: float
    ) -> Computation[Iterator[Bools]]:
        """Return batches of random outcomes."""

    def tree(self, profile: TreeProfile, budget: float) -> Computation[Leaves]:
        """Return every outcome of an adaptive PBC, with its probability."""

    def tree_samples(
        self, profile: TreeProfile, shots: int, rng: np.random.Generator, budget: float
    ) -> Computation[Leaves]:
        """Return random outcomes of an adaptive PBC, with their counts."""


def too_many_outcomes(bits: int, max_bits: float) -> str:
    """Return the obstacle of a table that is too long."""
    return f"a table of up to 2**{bits} outcomes, over the limit of 2**{max_bits}"
