"""Exact samples from the probabilities of full outcomes, with no marginals.

Each shot carries one outcome through the computation. A step moves probability only within pairs
of outcomes, so the shot can follow: it stays with the ratio of its outcome's new probability to the
old, and otherwise takes the other of its pair. That is mostly one amplitude a step.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import stim

from hybrid.classical.computations import Computation
from hybrid.classical.engines import BATCH
from hybrid.classical.paulis import PauliCircuit, Paulis
from hybrid.classical.pool import Pool
from hybrid.classical.rank.laws import Law, Ways, setup_seconds
from hybrid.classical.trees import Branches
from hybrid.support.arrays import Bools, Floats

_CALLS_PER_STEP = 1.3


def sample_circuit(
    circuit: PauliCircuit, ways: Ways, shots: int, rng: np.random.Generator, budget: float
) -> Computation[Iterator[Bools]]:
    """Price drawing batches of outcomes, one rotation at a time.

    Pricing starts with the last and dearest step, and stops once it is over `budget`.
    """
    flips = circuit.axes.anticommutes(circuit.measured)
    steps = np.flatnonzero(flips.any(axis=1)).tolist()
    law_after = cache(lambda count: Law(circuit.until(count), ways))
    batches, seconds = math.ceil(shots / BATCH), len(steps) * setup_seconds(circuit)
    for step in reversed(steps):
        if seconds <= budget:
            seconds += batches * step_seconds(law_after(step + 1), shots / batches)

    def run(pool: Pool) -> Iterator[Bools]:
        start = law_after(0)
        for done in range(0, shots, BATCH):
            size = min(BATCH, shots - done), start.freedom
            bits = start.outcomes(rng.integers(2, size=size, dtype=bool))
            logs = start.logs(bits, pool)
            for step in steps:
                logs = _follow(law_after(step + 1), bits, logs, flips[step], rng, pool)
            yield bits

    return Computation(seconds, run)


@dataclass(frozen=True, eq=False)
class Shots:
    """The shots of an adaptive PBC that have met the same steps and outcomes so far.

    Attributes:
        bits: For each shot, a reading of every qubit in the Z basis, and then its outcomes.
        logs: The base-2 logarithm of the probability of each row of `bits`.
    """

    steps: Paulis
    bits: Bools
    logs: Floats
    ways: Ways
    rng: np.random.Generator
    pool: Pool

    @classmethod
    def start(cls, n: int, ways: Ways, shots: int, rng: np.random.Generator, pool: Pool) -> "Shots":
        """Return the shots before the first step, on `n` magic qubits."""
        one = math.sin(math.pi / 8) ** 2
        bits = rng.random((shots, n)) < one
        logs = np.log2(np.where(bits, one, 1 - one)).sum(axis=1)
        return cls(Paulis.of([], n), bits, logs, ways, rng, pool)

    @property
    def weight(self) -> int:
        """The number of shots."""
        return len(self.bits)

    def measure(self, pauli: stim.PauliString) -> Branches:
        """Toss a coin for the outcome, apply `pauli` if it is 1, and follow a Hadamard on it."""
        n = self.steps.num_qubits
        steps = self.steps + Paulis.of([pauli], n)
        coins = self.rng.random((self.weight, 1)) < 0.5
        bits = np.hstack([self.bits, coins])
        bits[:, :n] ^= coins & steps.x[-1]
        last = np.arange(bits.shape[1]) == bits.shape[1] - 1
        law = Law(full_circuit(steps), self.ways)
        logs = _follow(law, bits, self.logs - 1, last, self.rng, self.pool)
        return [
            (outcome, replace(self, steps=steps, bits=bits[rows], logs=logs[rows]))
            for outcome, rows in ((1, ~bits[:, -1]), (-1, bits[:, -1]))
            if rows.any()
        ]


def full_circuit(steps: Paulis) -> PauliCircuit:
    """Return the circuit of the qubits in the Z basis after these steps, and of the steps."""
    circuit, n = PauliCircuit.of_steps(steps), steps.num_qubits
    zs = Paulis(np.zeros((n, n), dtype=bool), np.eye(n, dtype=bool), np.zeros(n, dtype=np.int64))
    qubits = zs.beside(steps.x.T, np.zeros_like(steps.x.T))
    return replace(circuit, measured=qubits + circuit.measured)


def step_seconds(law: Law, shots: float) -> float:
    """Return the estimated time for this many shots to follow one step."""
    return _CALLS_PER_STEP * law.seconds(shots)


def _follow(
    law: Law, bits: Bools, logs: Floats, flip: Bools, rng: np.random.Generator, pool: Pool
) -> Floats:
    """Move `bits` in place to follow `law`, and return their new `logs`."""
    new = law.logs(bits, pool)
    moved = np.log2(1 - rng.random(len(bits))) > new - logs
    bits[moved] ^= flip
    new[moved] = law.logs(bits[moved], pool)
    return new
