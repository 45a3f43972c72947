from collections import Counter

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.library import CZGate

import hybrid
from hybrid.programs.gates import Gate
from hybrid.routes.cutting.walk import walk
from tests.oracles import RecordingSampler, exact_value, true_value


def sparsity(circuit):
    pairs = (gate.qubits for gate in circuit.data if len(gate.qubits) == 2)
    return max(Counter(qubit for pair in pairs for qubit in pair).values())


def ladder(length, rng):
    """Two rings joined by weak rungs, in a random order: 3-sparse, but with `length` cuts."""
    circuit = QuantumCircuit(2 * length)
    circuit.ry(0.6, range(2 * length))
    rails = [(s + q, s + (q + 1) % length) for s in (0, length) for q in range(length)]
    for a, b in rng.permutation(rails + [(q, q + length) for q in range(length)]).tolist():
        if abs(a - b) == length:
            circuit.rzz(0.1, a, b)
        else:
            circuit.cz(a, b)
        circuit.ry(rng.uniform(-0.4, 0.4), [a, b])
    return circuit


@pytest.mark.parametrize("seed", range(4))
def test_submitted_circuits_are_d_plus_3_sparse(seed):
    circuit, target = ladder(8, np.random.default_rng(seed)), "Z" * 16
    options = {"qubits": 9, "method": "sparse", "shots": 12, "seed": seed}
    loads = {}
    for keep_sparse in (False, True):
        sampler = RecordingSampler()
        hybrid.estimate(circuit, target, keep_sparse=keep_sparse, backend=sampler, **options)
        assert max(pub.circuit.num_qubits for pub in sampler.pubs) == 9
        loads[keep_sparse] = max(sparsity(pub.circuit) for pub in sampler.pubs)
    assert loads[True] <= sparsity(circuit) + 3 < loads[False]


@pytest.mark.parametrize("seed", range(30))
def test_the_walk_keeps_any_circuit_sparse_if_there_is_a_qubit_for_each_link(seed):
    rng = np.random.default_rng(seed)
    width, d = 30, 1 + seed % 5
    load, gates = Counter(), []
    for a, b in rng.integers(width, size=(2000, 2)).tolist():
        pair = (width, a) if load[width] < width and rng.random() < 0.5 else (a, b)
        if a != b and all(qubit == width or load[qubit] < d for qubit in pair):
            load.update(pair)
            gates.append(Gate(CZGate(), pair))
    walked, _ = walk(gates, width + 1, d + 3, width + 1)
    assert load[width] > d + 3
    assert max(Counter(qubit for gate in walked for qubit in gate.qubits).values()) <= d + 3


def test_walking_leaves_the_value_alone():
    """A GHZ state has only two branches, however many rungs tie it to the other ring."""
    circuit = QuantumCircuit(18)
    circuit.h(0)
    circuit.ry(0.3, range(9, 18))
    for qubit in range(8):
        circuit.cx(qubit, qubit + 1)
    for qubit in range(9):
        circuit.rzz(0.02 * (1 + qubit), qubit, qubit + 9)
        circuit.rx(0.1, qubit + 9)
    for qubit in range(9):
        circuit.cx(qubit + 9, (qubit + 1) % 9 + 9)
    target = "ZIZZIIZZZ" + "X" * 9
    plan = hybrid.plan(circuit, target, qubits=10, keep_sparse=True)
    assert any("swap" in walked.count_ops() for walked in plan.circuits())
    assert abs(true_value(circuit, target)) > 0.1
    assert exact_value(plan) == pytest.approx(true_value(circuit, target), abs=1e-9)
