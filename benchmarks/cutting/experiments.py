"""What both peers make of a problem, in one form, and how it runs on Aer."""

from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from qiskit import QuantumCircuit
from qiskit.transpiler.passes import Optimize1qGatesDecomposition
from qiskit_aer import AerSimulator

# Shot j of circuit i in a job is seeded with the job's seed + SEED_STRIDE * i + j.
SEED_STRIDE = 2113
# Aer holds a copy of a whole job, so larger ones would count against the peers' memory.
JOB_CIRCUITS = 100

Counts = dict[int, int]


@dataclass(frozen=True)
class Group:
    """One term of a quasiprobability decomposition.

    `masks[i]` maps each Pauli term that `circuits[i]` helps to measure to the classical bits whose
    parity is that circuit's factor of the term.
    """

    coefficient: float
    circuits: list[QuantumCircuit]
    masks: list[dict[int, int]]


@dataclass(frozen=True)
class Experiment:
    """A peer's groups, and its own way from the counts of their circuits to an estimate."""

    groups: list[Group]
    gamma: float
    reconstruct: Callable[[list[list[Counts]]], float]

    @property
    def coefficients(self) -> np.ndarray:
        return np.array([group.coefficient for group in self.groups])

    @property
    def circuits_per_group(self) -> int:
        return len(self.groups[0].circuits)


def shortened(circuit: QuantumCircuit) -> QuantumCircuit:
    """Return `circuit` with each run of one-qubit gates as one: the peers copy it many times."""
    return Optimize1qGatesDecomposition(["u"])(circuit)


def allocate(coefficients: np.ndarray, total: int) -> np.ndarray:
    """Split `total` shots by the size of the coefficients, with at least one for each."""
    sizes = np.abs(coefficients)
    shares = sizes / sizes.sum() * (total - len(sizes))
    shots = shares.astype(int) + 1
    shots[np.argsort(-(shares % 1), kind="stable")[: total - shots.sum()]] += 1
    return shots


def execute(experiment: Experiment, total: int, seed: int) -> list[list[Counts]]:
    """Spend `total` shots on Aer, no two of them with the same seed."""
    shots = allocate(experiment.coefficients, total // experiment.circuits_per_group)
    counts = [[Counter() for _ in group.circuits] for group in experiment.groups]
    jobs = defaultdict(list)
    for group, tallies, wanted in zip(experiment.groups, counts, shots.tolist(), strict=True):
        for start in range(0, wanted, SEED_STRIDE):
            jobs[min(wanted - start, SEED_STRIDE)] += zip(group.circuits, tallies, strict=True)
    simulator = AerSimulator(
        method="statevector",
        max_parallel_experiments=0,
        shot_branching_enable=True,
        shot_branching_sampling_enable=True,
    )
    for size, rows in jobs.items():
        for start in range(0, len(rows), JOB_CIRCUITS):
            circuits, tallies = zip(*rows[start : start + JOB_CIRCUITS], strict=True)
            result = simulator.run(list(circuits), shots=size, seed_simulator=seed).result()
            seed += SEED_STRIDE * len(circuits)
            for tally, row in zip(tallies, result.results, strict=True):
                tally.update({int(key, 16): count for key, count in row.data.counts.items()})
    return counts
