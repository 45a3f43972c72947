"""Exact values, found without the product."""

from itertools import product

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp
from qiskit_aer import AerSimulator
from scipy.linalg import hadamard

from benchmarks.workloads import linked_blocks


def aer_expectation(circuit: QuantumCircuit, observable: SparsePauliOp) -> float:
    """Return the value from a state vector or, past 20 qubits, a matrix product state."""
    saving = circuit.copy()
    saving.save_expectation_value(observable, saving.qubits)
    method = "statevector" if circuit.num_qubits <= 20 else "matrix_product_state"
    return float(AerSimulator(method=method).run(saving).result().data()["expectation_value"])


def linked_parity(half: int, links: int, seed: int) -> float:
    """Return the mean of Z on all qubits of `linked_blocks`, from vectors of `half` qubits.

    A link is CZ = (II + IZ + ZI - ZZ) / 2, so the state is a sum of 4**links product states, of
    which each side has 2**links.
    """
    circuit = linked_blocks(half, links, seed)
    parity = 1.0 - 2 * (np.bitwise_count(np.arange(2**half)) & 1)
    overlaps = []
    for side in (0, 1):
        choices = product((False, True), repeat=links)
        vectors = np.array([_side(circuit, side, flips) for flips in choices])
        overlaps.append((vectors.conj() * parity) @ vectors.T)
    weights = hadamard(2**links) / 2**links
    return float(np.sum(overlaps[0] * (weights @ overlaps[1] @ weights)).real)


def _side(circuit: QuantumCircuit, side: int, flips: tuple[bool, ...]) -> np.ndarray:
    """Return the state of one half, with Z in place of the links that `flips` picks."""
    half, remaining = circuit.num_qubits // 2, iter(flips)
    own = QuantumCircuit(half)
    for gate in circuit.data:
        places = [divmod(circuit.find_bit(qubit).index, half) for qubit in gate.qubits]
        qubits = [qubit for home, qubit in places if home == side]
        if len(qubits) == len(places):
            own.append(gate.operation, qubits)
        elif qubits and next(remaining):
            own.z(qubits)
    own.save_statevector()
    return AerSimulator(method="statevector").run(own).result().get_statevector().data
