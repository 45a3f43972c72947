"""The computations of the stabilizer-rank engine."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import stim

from hybrid.classical.computations import Computation, cheapest, impossible, power_of_two, together
from hybrid.classical.engines import BATCH, OUTCOME_SECONDS, Table, too_many_outcomes
from hybrid.classical.gf2 import echelon
from hybrid.classical.paulis import PauliCircuit, PauliTable
from hybrid.classical.pbc_trees import NEGLIGIBLE_PROBABILITY, Branches, Leaves, TreeProfile, leaves
from hybrid.classical.pool import KernelPool
from hybrid.classical.rank.amplitudes import AmplitudeSum
from hybrid.classical.rank.codes import StabilizerCode, factors, independent, magic_group
from hybrid.classical.rank.distributions import (
    MethodsForCode,
    OutcomeDistribution,
    SyndromeMethod,
    setup_seconds,
)
from hybrid.classical.rank.pauli_sums import PauliSum, coset_sum
from hybrid.classical.rank.sampling import ShotGroup, full_circuit, sample_circuit, step_seconds
from hybrid.classical.reachable_states import ConfinedCircuit, ReachableBasis
from hybrid.support.arrays import Bools, Floats
from hybrid.support.bits import bits_of

MAX_ROTATIONS = 2000
# With up to this many generators, summing a code's group is faster than even building its graph.
_FEW_GENERATORS = 12
_TABLE_BATCH = 2**20
# A probability below this fraction of the mean is rounding error.
_ROUNDING_ERROR = 1e-12


def fast_methods(code: StabilizerCode) -> list[SyndromeMethod]:
    """Return the methods that may be the fastest for this code."""
    paulis = PauliSum(code)
    return [paulis] if len(code.generators) <= _FEW_GENERATORS else [paulis, AmplitudeSum(code)]


@dataclass(frozen=True)
class RankEngine:
    """An `Engine` that reduces each problem to stabilizer codes, and solves those by `methods`."""

    methods: MethodsForCode = fast_methods

    def expectations(self, circuit: PauliCircuit, budget: float) -> Computation[Floats]:
        """Compute the expectation of each measured Pauli in turn."""
        count, computations = len(circuit.measured), []
        terms = [replace(circuit, measured=circuit.measured[k : k + 1]) for k in range(count)]
        if computation := _early_refusal(terms[0], budget, repeats=count):
            return computation
        for term in terms:
            computations.append(self.expectation(term))
            if computations[-1].seconds > budget:
                break
        return together(computations).then(np.array)

    def expectation(self, circuit: PauliCircuit) -> Computation[float]:
        """Compute the one measured Pauli, as a sum over the group elements that involve its bit."""
        group = magic_group(circuit)
        change, pivots = echelon(group.tags)
        if not len(pivots):
            return Computation(0, lambda pool: 0.0)
        leader = group.generators.products(change[:1])
        code, _ = independent(group.combined(change[1:]))
        parts = [coset_sum(part, leader.on(qubits).unsigned()) for qubits, part in factors(code)]
        alone = ~code.generators.support.any(axis=0)  # Qubits where only the leader acts.
        letters, angles = (leader.x + 2 * leader.z)[0, alone], code.angles[alone]
        means = np.choose(letters, [1, np.cos(angles), 0, np.sin(angles)])  # I, X, Z, Y
        rest = (-1.0 if leader.negative[0] else 1.0) * float(means.prod())
        return together(parts).then(lambda sums: rest * math.prod(sums))

    def probability(self, circuit: PauliCircuit, bits: Bools, budget: float) -> Computation[float]:
        """Compute one outcome's probability, as a product over codes."""
        if computation := _early_refusal(circuit, budget):
            return computation
        distribution = OutcomeDistribution(circuit, self.methods)
        return Computation(
            distribution.seconds(1),
            lambda pool: float(2 ** distribution.log_probabilities(bits[None], pool)[0]),
        )

    def table(self, circuit: PauliCircuit, max_bits: float, budget: float) -> Computation[Table]:
        """Compute the probability of every outcome that passes the parity checks."""
        if computation := _early_refusal(circuit, budget):
            return computation
        distribution = OutcomeDistribution(circuit, self.methods)
        if distribution.free_bits > max_bits:
            return impossible(too_many_outcomes(distribution.free_bits, max_bits))
        count = power_of_two(distribution.free_bits)
        batch = int(min(count, _TABLE_BATCH))

        def run(pool: KernelPool) -> Table:
            for start in range(0, int(count), batch):
                bits = distribution.outcomes(
                    bits_of(start + np.arange(batch), distribution.free_bits)
                )
                probabilities = 2 ** distribution.log_probabilities(
                    bits, pool, cutoff=_ROUNDING_ERROR
                )
                yield bits[probabilities > 0], probabilities[probabilities > 0]

        return Computation(
            count / batch * distribution.seconds(batch) + count * OUTCOME_SECONDS, run
        )

    def samples(
        self, circuit: PauliCircuit, shots: int, rng: np.random.Generator, budget: float
    ) -> Computation[Iterator[Bools]]:
        """Sample the measured Paulis, or a complete commuting set with them if that is faster."""
        if computation := _early_refusal(circuit, budget):
            return computation
        confined = ConfinedCircuit.of(circuit, ReachableBasis.of(circuit.axes))
        inner, width = confined.inner, len(confined.inner.measured)
        computation = sample_circuit(inner, self.methods, shots, rng, budget)
        if width < inner.axes.num_qubits:
            full = replace(inner, measured=inner.measured.completed())
            budget = min(budget, computation.seconds)
            computation = cheapest(
                [computation, sample_circuit(full, self.methods, shots, rng, budget)]
            )
        return computation.then(
            lambda batches: (confined.draw(bits[:, :width], rng) for bits in batches)
        )

    def tree(self, profile: TreeProfile, budget: float) -> Computation[Leaves]:
        """Compute a marginal probability at each node."""
        return self._by_marginals(profile, 1, None, budget)

    def tree_samples(
        self, profile: TreeProfile, shots: int, rng: np.random.Generator, budget: float
    ) -> Computation[Leaves]:
        """Sample by marginal probabilities, or by amplitudes if that is faster."""
        computation = self._by_marginals(profile, shots, rng, budget)
        return cheapest(
            [
                computation,
                self._by_amplitudes(profile, shots, rng, min(budget, computation.seconds)),
            ]
        )

    def _by_marginals(
        self, profile: TreeProfile, weight: int, rng: np.random.Generator | None, budget: float
    ) -> Computation[Leaves]:
        """Compute a marginal at each node or, given `rng`, at each that `weight` shots reach."""
        seconds = 0.0
        for steps, width in _levels(profile):
            circuit, nodes = (
                PauliCircuit.of_steps(steps),
                width if rng is None else min(width, weight),
            )
            seconds += nodes * setup_seconds(circuit)
            if seconds > budget:
                break
            seconds += nodes * OutcomeDistribution(circuit, self.methods).seconds(2)

        def run(pool: KernelPool) -> Leaves:
            steps = PauliTable.of([], profile.pbc.num_qubits)
            root = _SignedSteps(steps, weight, rng, self.methods, pool.quiet())
            return leaves(profile.pbc, root, seconds, pool)

        return Computation(seconds, run)

    def _by_amplitudes(
        self, profile: TreeProfile, shots: int, rng: np.random.Generator, budget: float
    ) -> Computation[Leaves]:
        """Compute one or two amplitudes for each shot and step."""
        seconds = 0.0
        for steps, width in _levels(profile):
            circuit, nodes = full_circuit(steps), min(width, shots)
            seconds += nodes * setup_seconds(circuit)
            if seconds > budget:
                break
            seconds += nodes * step_seconds(
                OutcomeDistribution(circuit, self.methods), shots / nodes
            )

        def run(pool: KernelPool) -> Leaves:
            for done in range(0, shots, BATCH):
                count = min(BATCH, shots - done)
                root = ShotGroup.start(
                    profile.pbc.num_qubits, self.methods, count, rng, pool.quiet()
                )
                yield from leaves(profile.pbc, root, seconds * count / shots, pool)

        return Computation(seconds, run)


@dataclass(frozen=True, eq=False)
class _SignedSteps:
    """A `TreeNode` that holds the steps of a PBC so far, each signed so that it has read +1.

    Attributes:
        weight: The probability of those outcomes or, given `rng`, the number of shots that had
            them.
    """

    steps: PauliTable
    weight: float
    rng: np.random.Generator | None
    methods: MethodsForCode
    pool: KernelPool

    def measure(self, pauli: stim.PauliString) -> Branches:
        both = [self.steps + PauliTable.of([signed], len(pauli)) for signed in (pauli, -pauli)]
        bits = np.zeros((2, len(both[0])), dtype=bool)
        bits[1, -1] = True
        logs = OutcomeDistribution(PauliCircuit.of_steps(both[0]), self.methods).log_probabilities(
            bits, self.pool
        )
        if self.rng is None:
            weights = 2**logs
        else:
            chances = 2 ** (logs - np.logaddexp2(*logs))
            weights = self.rng.multinomial(int(self.weight), chances).astype(float)
        return [
            (outcome, replace(self, steps=steps, weight=float(weight)))
            for outcome, steps, weight in zip((1, -1), both, weights, strict=True)
            if weight > NEGLIGIBLE_PROBABILITY * self.weight
        ]


def _levels(profile: TreeProfile) -> Iterator[tuple[PauliTable, float]]:
    """Yield the steps down to each level of a tree and its number of nodes, the deepest first."""
    path = PauliTable.of(profile.path, profile.pbc.num_qubits)
    for depth in range(len(path), 0, -1):
        yield path[:depth], profile.widths[depth - 1]


def _early_refusal(
    circuit: PauliCircuit, budget: float, *, repeats: int = 1
) -> Computation[Any] | None:
    """Return an unrunnable computation if the circuit is too large even to set up."""
    if (count := len(circuit.axes)) > MAX_ROTATIONS:
        return impossible(f"{count} rotations, over the engine's limit of {MAX_ROTATIONS}")
    seconds = repeats * setup_seconds(circuit)
    return replace(impossible(""), seconds=seconds) if seconds > budget else None
