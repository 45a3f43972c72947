"""Seeded random circuits with every kind of gate, and targets whose values are far from zero."""

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import UnitaryGate, get_standard_gate_name_mapping
from qiskit.quantum_info import SparsePauliOp, Statevector, random_pauli_list, random_unitary

import hybrid
from tests.oracles import measured_probabilities

TWO_QUBIT_GATES = sorted(
    name for name, gate in get_standard_gate_name_mapping().items() if gate.num_qubits == 2
)
TARGET_KINDS = ["pauli", "hamiltonian", "outcome", "function", "distribution", "marginal"]


def random_gate(rng, name=None):
    name = name or rng.choice([*TWO_QUBIT_GATES, "unitary"])
    if name == "unitary":
        return UnitaryGate(random_unitary(4, seed=rng))
    gate = get_standard_gate_name_mapping()[name]
    return gate.base_class(*rng.uniform(-3, 3, len(gate.params)))


def two_blocks(rng, links, half=3):
    """Two well-connected blocks under a random numbering, joined by `links` either way round."""
    order = rng.permutation(2 * half).tolist()
    blocks = order[:half], order[half:]
    circuit = QuantumCircuit(2 * half)

    def stir():
        for block in blocks:
            for index, qubit in enumerate(block):
                circuit.append(random_gate(rng, "unitary"), [qubit, block[index - 1]])
                circuit.append(random_gate(rng), [block[index - 1], qubit])
                circuit.u(*rng.uniform(-3, 3, 3), qubit)

    stir()
    for link in links:
        ends = [int(rng.choice(block)) for block in blocks]
        circuit.append(link, rng.permutation(ends).tolist())
        stir()
    return circuit


def random_target(rng, circuit, kind):
    width, state = circuit.num_qubits, Statevector(circuit)
    probabilities = measured_probabilities(circuit)
    ranked = sorted(probabilities, key=probabilities.get, reverse=True)
    if kind in ("pauli", "hamiltonian"):
        paulis = random_pauli_list(width, 60, seed=rng, phase=False)
        values = {p.to_label(): state.expectation_value(p).real for p in paulis if any(p.x | p.z)}
        labels = sorted(values, key=lambda label: -abs(values[label]))
        if kind == "pauli":
            return labels[0]
        # Terms that share a basis, terms on one qubit, and the identity.
        labels = labels[:3] + [labels[0][:i] + "I" + labels[0][i + 1 :] for i in range(width)]
        labels += ["I" * (width - 1) + "X", "Y" + "I" * (width - 1), "I" * width]
        signs = [np.sign(values.get(label, 1)) for label in labels]
        return SparsePauliOp(labels, signs * rng.uniform(0.2, 1, len(labels)))
    if kind == "outcome":
        return hybrid.Outcome(ranked[0][0] + "x" + ranked[0][2:])
    if kind == "function":
        return set(ranked[::3]).__contains__
    return hybrid.Distribution(None if kind == "distribution" else [width - 1, 0, 2])
