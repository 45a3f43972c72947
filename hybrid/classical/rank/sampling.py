"""Gate-by-gate sampling: exact samples from the probabilities of full outcomes, with no marginals.

Each shot carries one outcome through the computation. A step moves probability only within pairs of
outcomes. So a shot keeps its outcome with probability min(1, new / old), where those are the
outcome's probabilities after and before the step, and otherwise switches to the other of its pair.
Most shots thus need one amplitude for each step.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import stim

from hybrid.classical.computations import Computation
from hybrid.classical.engines import BATCH
from hybrid.classical.paulis import PauliCircuit, PauliTable
from hybrid.classical.pbc_trees import Branches
from hybrid.classical.pool import KernelPool
from hybrid.classical.rank.distributions import MethodsForCode, OutcomeDistribution, setup_seconds
from hybrid.support.arrays import Bools, Floats

# Probabilities for each shot and step, on average: a shot that switches needs a second one.
_CALLS_PER_STEP = 1.3


def sample_circuit(
    circuit: PauliCircuit,
    methods: MethodsForCode,
    shots: int,
    rng: np.random.Generator,
    budget: float,
) -> Computation[Iterator[Bools]]:
    """Return the computation that draws batches of outcomes, one rotation at a time.

    The time is estimated from the last and slowest step backwards, and only until it exceeds
    `budget`.
    """
    flips = circuit.axes.anticommutes(circuit.measured)
    steps = np.flatnonzero(flips.any(axis=1)).tolist()
    distribution_after = cache(lambda count: OutcomeDistribution(circuit.until(count), methods))
    batches, seconds = math.ceil(shots / BATCH), len(steps) * setup_seconds(circuit)
    for step in reversed(steps):
        if seconds <= budget:
            seconds += batches * step_seconds(distribution_after(step + 1), shots / batches)

    def run(pool: KernelPool) -> Iterator[Bools]:
        start = distribution_after(0)
        for done in range(0, shots, BATCH):
            size = min(BATCH, shots - done), start.free_bits
            bits = start.outcomes(rng.integers(2, size=size, dtype=bool))
            logs = start.log_probabilities(bits, pool)
            for step in steps:
                logs = _update_outcomes(
                    distribution_after(step + 1), bits, logs, flips[step], rng, pool
                )
            yield bits

    return Computation(seconds, run)


@dataclass(frozen=True, eq=False)
class ShotGroup:
    """The shots of an adaptive PBC that have met the same steps and outcomes so far.

    Attributes:
        bits: For each shot, a reading of every qubit in the Z basis, and then its outcomes.
        logs: The base-2 logarithm of the probability of each row of `bits`.
    """

    steps: PauliTable
    bits: Bools
    logs: Floats
    methods: MethodsForCode
    rng: np.random.Generator
    pool: KernelPool

    @classmethod
    def start(
        cls, n: int, methods: MethodsForCode, shots: int, rng: np.random.Generator, pool: KernelPool
    ) -> "ShotGroup":
        """Return the shots before the first step, on `n` magic qubits."""
        one = math.sin(math.pi / 8) ** 2
        bits = rng.random((shots, n)) < one
        logs = np.log2(np.where(bits, one, 1 - one)).sum(axis=1)
        return cls(PauliTable.of([], n), bits, logs, methods, rng, pool)

    @property
    def weight(self) -> int:
        """The number of shots."""
        return len(self.bits)

    def measure(self, pauli: stim.PauliString) -> Branches:
        """Measure by an ancilla: start it in |+>, let it control `pauli`, and apply a Hadamard."""
        n = self.steps.num_qubits
        steps = self.steps + PauliTable.of([pauli], n)
        coins = self.rng.random((self.weight, 1)) < 0.5
        bits = np.hstack([self.bits, coins])
        bits[:, :n] ^= coins & steps.x[-1]
        last = np.arange(bits.shape[1]) == bits.shape[1] - 1
        distribution = OutcomeDistribution(full_circuit(steps), self.methods)
        logs = _update_outcomes(distribution, bits, self.logs - 1, last, self.rng, self.pool)
        return [
            (outcome, replace(self, steps=steps, bits=bits[rows], logs=logs[rows]))
            for outcome, rows in ((1, ~bits[:, -1]), (-1, bits[:, -1]))
            if rows.any()
        ]


def full_circuit(steps: PauliTable) -> PauliCircuit:
    """Return the circuit that reads each qubit in the Z basis after `steps`, and their outcomes."""
    circuit, n = PauliCircuit.of_steps(steps), steps.num_qubits
    zs = PauliTable(
        np.zeros((n, n), dtype=bool), np.eye(n, dtype=bool), np.zeros(n, dtype=np.int64)
    )
    qubits = zs.beside(steps.x.T, np.zeros_like(steps.x.T))
    return replace(circuit, measured=qubits + circuit.measured)


def step_seconds(distribution: OutcomeDistribution, shots: float) -> float:
    """Return the estimated time for this many shots to follow one step."""
    return _CALLS_PER_STEP * distribution.seconds(shots)


def _update_outcomes(
    distribution: OutcomeDistribution,
    bits: Bools,
    logs: Floats,
    flip: Bools,
    rng: np.random.Generator,
    pool: KernelPool,
) -> Floats:
    """Flip rows of `bits` in place so that they follow `distribution`. Return their new `logs`."""
    new = distribution.log_probabilities(bits, pool)
    moved = np.log2(1 - rng.random(len(bits))) > new - logs
    bits[moved] ^= flip
    new[moved] = distribution.log_probabilities(bits[moved], pool)
    return new
