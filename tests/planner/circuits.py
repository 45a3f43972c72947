"""Circuits on which the planner has something to decide."""

import numpy as np
from qiskit import QuantumCircuit


def random_circuit(width, gates, seed, reach=None):
    rng = np.random.default_rng(seed)
    circuit = QuantumCircuit(width)
    for _ in range(gates):
        first = int(rng.integers(width))
        second = (first + int(rng.integers(1, reach or width))) % width
        circuit.ry(rng.uniform(-1, 1), first)
        circuit.ry(rng.uniform(-1, 1), second)
        circuit.cx(first, second)
    circuit.ry(0.3, range(width))
    return circuit


def ladder(width):
    circuit = QuantumCircuit(width)
    for qubit in range(width - 1):
        circuit.ry(0.3, [qubit, qubit + 1])
        circuit.cx(qubit, qubit + 1)
    circuit.ry(0.2, range(width))
    return circuit


def ising_chain():
    circuit = QuantumCircuit(28)
    circuit.ry(0.1, range(28))
    for _ in range(14):
        circuit.rzz(0.3, range(27), range(1, 28))
        circuit.rx(0.1, range(28))
    return circuit
