"""Many independent runs of a peer's estimator, for about the price of one.

Each subcircuit's exact distribution is computed once, and every run draws fresh shots from it. The
estimator is the peers' own,

    sum over groups of coefficient * sum over terms of weight * product of the sides' mean parities,

written for arrays. Every timed run checks that it gives the value that the peer gave.
"""

from dataclasses import dataclass

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, QuantumRegister
from qiskit.circuit.library import CXGate
from qiskit_aer import AerSimulator

from benchmarks.cutting.experiments import Counts, Experiment, allocate


@dataclass(frozen=True)
class Law:
    """The chances of what one shot can say. A row of `parities` has a sign for each of `terms`."""

    terms: list[int]
    parities: np.ndarray
    chances: np.ndarray

    @classmethod
    def of(cls, outcomes: np.ndarray, weights: np.ndarray, masks: dict[int, int]) -> "Law":
        odd = np.bitwise_count(outcomes[:, None] & np.array(list(masks.values()), int)) & 1
        _, first, kind = np.unique(
            odd @ (1 << np.arange(len(masks))), return_index=True, return_inverse=True
        )
        totals = np.bincount(kind, weights)
        chances = totals / totals.sum()
        # A multinomial draw ends sooner with the likely outcomes first.
        order = np.argsort(-chances)
        return cls(list(masks), 1.0 - 2 * odd[first[order]], chances[order])


def measured_laws(experiment: Experiment, counts: list[list[Counts]]) -> list[list[Law]]:
    """Return the frequencies in `counts`, for each circuit of each group."""
    return [
        [
            Law.of(np.array(list(tally)), np.array(list(tally.values())), masks)
            for tally, masks in zip(tallies, group.masks, strict=True)
        ]
        for group, tallies in zip(experiment.groups, counts, strict=True)
    ]


def exact_laws(experiment: Experiment) -> list[list[Law]]:
    """Return the exact distribution of each circuit of each group."""
    simulator = AerSimulator(method="statevector", max_parallel_threads=1)
    circuits = [_deferred(circuit) for group in experiment.groups for circuit in group.circuits]
    rows = iter(simulator.run(circuits, shots=1).result().results)

    def law(masks: dict[int, int]) -> Law:
        chances = next(rows).data.probabilities
        return Law.of(np.arange(len(chances)), chances, masks)

    return [[law(masks) for masks in group.masks] for group in experiment.groups]


def expectation(coefficients: np.ndarray, laws: list[list[Law]], weights: np.ndarray) -> float:
    """Return the estimator's value when the frequencies are those of `laws`."""
    values = np.ones((len(laws), len(weights)))
    for row, group in zip(values, laws, strict=True):
        for law in group:
            row[law.terms] *= law.chances @ law.parities
    return float(coefficients @ values @ weights)


def redraw(
    coefficients: np.ndarray, draws: int, rng: np.random.Generator, *, keeps_heavy: bool
) -> np.ndarray:
    """Return the coefficients of an experiment that samples `draws` times from `coefficients`."""
    sizes = np.abs(coefficients)
    chances = sizes / sizes.sum()
    light = chances * draws < 1 if keeps_heavy else np.ones(len(sizes), bool)
    if light.any():
        tail = chances[light].sum()
        count = int(np.ceil(tail * draws - 1e-9))
        chances[light] = rng.multinomial(count, chances[light] / tail) * tail / count
    return np.sign(coefficients) * sizes.sum() * chances


def estimates(
    runs: np.ndarray,
    laws: list[list[Law]],
    weights: np.ndarray,
    total: int,
    rng: np.random.Generator,
) -> np.ndarray:
    """Return an estimate from `total` fresh shots for each row of coefficients in `runs`."""
    shots = np.zeros(runs.shape, int)
    for row, coefficients in zip(shots, runs, strict=True):
        used = coefficients != 0
        row[used] = allocate(coefficients[used], total // len(laws[0]))
    sums = np.zeros(len(runs))
    for group, coefficients, counts in zip(laws, runs.T, shots.T, strict=True):
        (used,) = counts.nonzero()
        values = np.ones((len(used), len(weights)))
        for law in group:
            tallies = rng.multinomial(counts[used], law.chances)
            frequencies = tallies / counts[used, None]
            values[:, law.terms] *= np.einsum("ro,ot->rt", frequencies, law.parities)
        sums[used] += coefficients[used] * (values @ weights)
    return sums


def _deferred(circuit: QuantumCircuit) -> QuantumCircuit:
    """Return `circuit` with each early measurement kept on a new qubit, and the chances saved."""
    deferred = circuit.copy()
    readers, later = {}, set()
    for index, gate in reversed(list(enumerate(circuit.data))):
        if gate.name == "measure":
            (reader,) = gate.qubits
            if reader in later:
                deferred.add_register(record := QuantumRegister(1))
                deferred.data[index] = CircuitInstruction(CXGate(), (reader, record[0]))
                reader = record[0]
            else:
                del deferred.data[index]
            readers[gate.clbits[0]] = reader
        later.update(gate.qubits)
    for bit in circuit.clbits:
        if bit not in readers:
            deferred.add_register(record := QuantumRegister(1))
            readers[bit] = record[0]
    deferred.save_probabilities([readers[bit] for bit in circuit.clbits])
    return deferred
