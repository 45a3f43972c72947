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
