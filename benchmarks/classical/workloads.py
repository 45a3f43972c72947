"""Clifford+T circuits with a known answer, at sizes where no state vector can check one."""

import numpy as np
from qiskit import QuantumCircuit


def hidden_shift(width: int, toffolis: int, seed: int) -> tuple[QuantumCircuit, str]:
    """Return a circuit with 14 * `toffolis` T gates, and the bit string that it always outputs.

    The oracles are those of the bent function x . y + g(x) and of its dual x . y + g(y), where g is
    a random cubic polynomial.
    """
    rng = np.random.default_rng(seed)
    half = width // 2
    cubic = QuantumCircuit(half)
    for index in range(toffolis + 1):
        for _ in range(10 * half):
            cubic.cz(*rng.choice(half, 2, replace=False).tolist())
        if index < toffolis:
            cubic.ccz(*rng.choice(half, 3, replace=False).tolist())
    shift = rng.integers(2, size=width)
    left, right = range(half), range(half, width)
    circuit = QuantumCircuit(width)
    for side, flipped in ((left, np.flatnonzero(shift).tolist()), (right, [])):
        circuit.h(range(width))
        for qubit in flipped:
            circuit.x(qubit)
        circuit.compose(cubic, side, inplace=True)
        circuit.cz(left, right)
        for qubit in flipped:
            circuit.x(qubit)
    circuit.h(range(width))
    return circuit, "".join(map(str, shift[::-1]))


def random_ccz(width: int, count: int, seed: int, *, cliffords: int = 20) -> QuantumCircuit:
    """`count` CCZ gates on random qubits of |+...+>, each after so many random Clifford gates."""
    rng = np.random.default_rng(seed)
    circuit = QuantumCircuit(width)
    circuit.h(range(width))
    gates = ((circuit.h, 1), (circuit.s, 1), (circuit.cx, 2), (circuit.cz, 2))
    for _ in range(count):
        for gate, size in (gates[pick] for pick in rng.integers(len(gates), size=cliffords)):
            gate(*rng.choice(width, size, replace=False).tolist())
        circuit.ccz(*rng.choice(width, 3, replace=False).tolist())
    circuit.h(range(width))
    return circuit


def pauli_exponentials(width: int, count: int, seed: int) -> QuantumCircuit:
    """`count` rotations by odd multiples of pi/4, about random Paulis of weight 2 to 4."""
    rng = np.random.default_rng(seed)
    circuit = QuantumCircuit(width)
    for _ in range(count):
        target, *others = qubits = rng.choice(width, rng.integers(2, 5), replace=False).tolist()
        change = QuantumCircuit(width)
        for qubit in qubits:
            for gate in ([], ["h"], ["sdg", "h"])[rng.integers(3)]:
                getattr(change, gate)(qubit)
        change.cx(others, target)
        circuit.compose(change, inplace=True)
        for gate in ["t"] + ["s"] * rng.integers(4):
            getattr(circuit, gate)(target)
        circuit.compose(change.inverse(), inplace=True)
    return circuit
