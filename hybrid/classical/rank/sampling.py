"""Exact samples from the probabilities of full outcomes, with no marginals.

Each shot carries one outcome through the computation. A step moves probability only within pairs
of outcomes, so the shot can follow: it stays with the ratio of its outcome's new probability to the
old, and otherwise takes the other of its pair. That is mostly one amplitude a step.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import stim

from hybrid.arrays import Bools, Floats
from hybrid.classical.jobs import Crew, Job
from hybrid.classical.paulis import Paulis, Readout
from hybrid.classical.rank.laws import Law, Ways, setup_seconds
from hybrid.classical.trees import Branches

_BATCH = 2**16
_CALLS_PER_STEP = 1.3


def sample_readout(
    readout: Readout, ways: Ways, shots: int, rng: np.random.Generator, budget: float
) -> Job[Iterator[Bools]]:
    """Return the job of drawing batches of outcomes, one rotation at a time.

    Pricing starts with the last and dearest step, and stops once it is over `budget`.
    """
    flips = readout.axes.anticommutes(readout.measured)
    batches = math.ceil(shots / _BATCH)
    steps, seconds = [], 0.0
    for index in np.flatnonzero(flips.any(axis=1))[::-1]:
        law = Law(readout.until(index + 1), ways)
        steps.append((law, flips[index]))
        seconds += setup_seconds(readout) + batches * step_seconds(law, shots / batches)
        if seconds > budget:
            return Job(
                seconds, lambda crew: sample_readout(readout, ways, shots, rng, math.inf).run(crew)
            )

    def run(crew: Crew) -> Iterator[Bools]:
        start = Law(readout.until(0), ways)
        for done in range(0, shots, _BATCH):
            bits = start.solutions.draw(
                np.tile(start.parities, (min(_BATCH, shots - done), 1)), rng
            )
            weights = start.probabilities(bits, crew)
            for law, flip in reversed(steps):
                weights = _follow(law, bits, weights, flip, rng, crew)
            yield bits

    return Job(seconds, run)


@dataclass(frozen=True, eq=False)
class Shots:
    """The shots of an adaptive PBC that have met the same steps and outcomes so far.

    Attributes:
        bits: For each shot, a reading of every qubit in the Z basis, and then its outcomes.
        weights: The probability of each row of `bits`.
    """

    steps: Paulis
    bits: Bools
    weights: Floats
    ways: Ways
    rng: np.random.Generator
    crew: Crew

    @classmethod
    def start(cls, n: int, ways: Ways, shots: int, rng: np.random.Generator, crew: Crew) -> "Shots":
        """Return the shots before the first step, on `n` magic qubits."""
        one = math.sin(math.pi / 8) ** 2
        bits = rng.random((shots, n)) < one
        return cls(
            Paulis.of([], n), bits, np.where(bits, one, 1 - one).prod(axis=1), ways, rng, crew
        )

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
        law = Law(full_readout(steps), self.ways)
        weights = _follow(law, bits, self.weights / 2, last, self.rng, self.crew)
        return [
            (outcome, replace(self, steps=steps, bits=bits[rows], weights=weights[rows]))
            for outcome, rows in ((1, ~bits[:, -1]), (-1, bits[:, -1]))
            if rows.any()
        ]


def full_readout(steps: Paulis) -> Readout:
    """Return the readout of the qubits in the Z basis after these steps, and of the steps."""
    readout, n = Readout.of_steps(steps), steps.num_qubits
    zs = Paulis(np.zeros((n, n), dtype=bool), np.eye(n, dtype=bool), np.zeros(n, dtype=np.int64))
    qubits = zs.beside(steps.x.T, np.zeros_like(steps.x.T))
    return replace(readout, measured=qubits + readout.measured)


def step_seconds(law: Law, shots: float) -> float:
    """Return the estimated time for this many shots to follow one step."""
    return _CALLS_PER_STEP * law.seconds(shots)


def _follow(
    law: Law, bits: Bools, weights: Floats, flip: Bools, rng: np.random.Generator, crew: Crew
) -> Floats:
    """Move `bits` in place from their old probabilities to `law`, and return the new ones."""
    new = law.probabilities(bits, crew)
    moved = rng.random(len(bits)) * weights >= new
    bits[moved] ^= flip
    new[moved] = law.probabilities(bits[moved], crew)
    return new
