"""The computations of the dense engine."""

import math
from collections.abc import Callable, Iterator
from operator import mul
from typing import Any, TypeVar

import numpy as np

from hybrid.classical.bit_masks import to_words
from hybrid.classical.computations import Computation, impossible, memory_limit, power_of_two
from hybrid.classical.dense.branches import BranchState, SplitWeight
from hybrid.classical.dense.vectors import distribution, expectations, pass_seconds, prepare
from hybrid.classical.engines import BATCH, OUTCOME_SECONDS, Table, too_many_outcomes
from hybrid.classical.paulis import PauliCircuit
from hybrid.classical.pbc_trees import Leaves, TreeProfile, leaves
from hybrid.classical.pool import KernelPool
from hybrid.classical.reachable_states import ConfinedCircuit, ReachableBasis
from hybrid.support.arrays import Bools, Floats
from hybrid.support.bits import bits_of
from hybrid.support.errors import DoesNotFitError

T = TypeVar("T")

# A smaller probability than this is rounding error.
_ROUNDING_ERROR = 1e-26
_NODE_SECONDS = 8e-5


class DenseEngine:
    """An `Engine` that holds the state vector of a `ReachableBasis`."""

    def expectations(self, circuit: PauliCircuit, budget: float) -> Computation[Floats]:
        """Compute each measured Pauli's expectation in one pass over the vector."""
        reachable = ReachableBasis.of(circuit.axes)
        stays = np.flatnonzero(~reachable.escapes(circuit.measured).any(axis=1))

        def run(pool: KernelPool) -> Floats:
            state = prepare(reachable.restrict(circuit.axes), circuit.angles, pool)
            values = np.zeros(len(circuit.measured))
            values[stays] = expectations(state, reachable.restrict(circuit.measured[stays]), pool)
            return values

        return _too_large(len(reachable), 16) or Computation(_seconds(reachable, len(stays)), run)

    def probability(self, circuit: PauliCircuit, bits: Bools, budget: float) -> Computation[float]:
        """Compute the whole distribution, and look up one outcome."""

        def look_up(confined: ConfinedCircuit, table: Computation[Floats]) -> Computation[float]:
            inner, share = confined.to_inner(bits)
            return table.then(lambda probabilities: share * float(probabilities[to_words(inner)]))

        return _with_table(circuit, look_up)

    def table(self, circuit: PauliCircuit, max_bits: float, budget: float) -> Computation[Table]:
        """List the outcomes. Their number is only bounded until the computation has run."""

        def listing(confined: ConfinedCircuit, table: Computation[Floats]) -> Computation[Table]:
            if confined.coins > max_bits:
                return impossible(too_many_outcomes(confined.coins, max_bits))
            count = power_of_two(min(confined.coins + len(confined.inner.measured), max_bits))
            return table.then(
                lambda p: _listed(confined, p, max_bits), seconds=count * OUTCOME_SECONDS
            )

        return _with_table(circuit, listing)

    def samples(
        self, circuit: PauliCircuit, shots: int, rng: np.random.Generator, budget: float
    ) -> Computation[Iterator[Bools]]:
        """Draw all the shots from one state vector."""

        def drawing(
            confined: ConfinedCircuit, table: Computation[Floats]
        ) -> Computation[Iterator[Bools]]:
            return table.then(lambda probabilities: _drawn(confined, probabilities, shots, rng))

        return _with_table(circuit, drawing)

    def tree(self, profile: TreeProfile, budget: float) -> Computation[Leaves]:
        """Follow every branch of the tree."""
        return _branching(profile, 1, mul, math.inf)

    def tree_samples(
        self, profile: TreeProfile, shots: int, rng: np.random.Generator, budget: float
    ) -> Computation[Leaves]:
        """Follow the branches that some shot takes, splitting the shots at each step."""
        return _branching(profile, shots, lambda count, p: rng.binomial(int(count), p), shots)


def _with_table(
    circuit: PauliCircuit, use: Callable[[ConfinedCircuit, Computation[Floats]], Computation[T]]
) -> Computation[T]:
    """Pass `use` the computation of the confined circuit's distribution, if its vector fits."""
    reachable = ReachableBasis.of(circuit.axes)
    if computation := _too_large(len(reachable), 24):
        return computation
    confined = ConfinedCircuit.of(circuit, reachable)
    inner = confined.inner

    def run(pool: KernelPool) -> Floats:
        return distribution(prepare(inner.axes, inner.angles, pool), inner.measured, pool)

    return use(confined, Computation(_seconds(reachable, len(inner.measured) + 2), run))


def _listed(confined: ConfinedCircuit, probabilities: Floats, max_bits: float) -> Table:
    labels, coins = np.flatnonzero(probabilities > _ROUNDING_ERROR), confined.coins
    count = len(labels) << coins
    if (needed := (count - 1).bit_length()) > max_bits:
        raise DoesNotFitError(
            f"The distribution needs {too_many_outcomes(needed, max_bits)}. "
            "Ask for fewer bits, or sample them."
        )
    for start in range(0, count, BATCH):
        index = np.arange(start, min(start + BATCH, count))
        chosen = labels[index >> coins]
        inner = bits_of(chosen, len(confined.inner.measured))
        yield confined.to_outer(inner, bits_of(index, coins)), probabilities[chosen] / 2**coins


def _drawn(
    confined: ConfinedCircuit, probabilities: Floats, shots: int, rng: np.random.Generator
) -> Iterator[Bools]:
    sums = np.cumsum(probabilities)
    for done in range(0, shots, BATCH):
        labels = sums.searchsorted(rng.random(min(BATCH, shots - done)) * sums[-1], "right")
        yield confined.draw(bits_of(labels, len(confined.inner.measured)), rng)


def _branching(
    profile: TreeProfile, weight: float, divide: SplitWeight, most_nodes: float
) -> Computation[Leaves]:
    n = profile.pbc.num_qubits
    seconds = sum(
        min(width, most_nodes) * (_NODE_SECONDS + 8 * pass_seconds(power_of_two(n) / width))
        for width in profile.widths
    )

    def run(pool: KernelPool) -> Leaves:
        return leaves(
            profile.pbc, BranchState.start(n, weight, divide, pool.quiet()), seconds, pool
        )

    return _too_large(n, 72) or Computation(seconds, run)


def _seconds(reachable: ReachableBasis, further_passes: int) -> float:
    growing = sum(pass_seconds(2**width) for width in reachable.widths.tolist())
    return float(1e-4 + growing + further_passes * pass_seconds(2 ** len(reachable)))


def _too_large(width: int, bytes_per_amplitude: int) -> Computation[Any] | None:
    limit = memory_limit()
    if width <= (max_width := int(math.log2(limit / bytes_per_amplitude))):
        return None
    return impossible(
        f"a vector of 2**{width} amplitudes, but {limit / 1e9:.2g} GB of memory hold 2**{max_width}"
    )
