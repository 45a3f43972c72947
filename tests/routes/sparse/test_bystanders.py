"""Disconnected parts that are far too many for one vector on the host."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.library import CXGate
from qiskit.quantum_info import SparsePauliOp

import hybrid
from benchmarks.workloads import brickwork
from hybrid.programs.problems import make_problem
from hybrid.routes.protocol import Constraints
from hybrid.routes.sparse.disconnected_parts import DisconnectedPart
from hybrid.routes.sparse.route import expand
from hybrid.routes.sparse.search import proposals
from tests.oracles import exact_value, measured_probabilities, true_value
from tests.routes.sparse.random_problems import TARGET_KINDS, random_gate, random_target, two_blocks


@pytest.mark.parametrize("kind", TARGET_KINDS)
def test_parts_kept_apart_beside_one_that_is_cut(monkeypatch, kind):
    monkeypatch.setattr(proposals, "_MAX_IN_ONE_VECTOR", 0)
    rng = np.random.default_rng(TARGET_KINDS.index(kind))
    circuit = QuantumCircuit(9)
    circuit.compose(two_blocks(rng, [CXGate()]), [0, 1, 3, 4, 6, 8], inplace=True)
    circuit.append(random_gate(rng, "unitary"), [7, 2])
    circuit.ry(0.7, 5)
    target = random_target(rng, circuit, kind)
    plan = hybrid.plan(circuit, target, qubits=4, method="sparse", epsilon=0.01, confidence=0.999)
    truth = true_value(circuit, target)
    assert 3 <= plan.device_qubits <= 4
    assert plan.virtual_qubits > 3
    if isinstance(target, str | SparsePauliOp | hybrid.Outcome):
        assert exact_value(plan) == pytest.approx(truth, abs=1e-9)
    else:
        value = plan.run(seed=0).value
        if isinstance(value, dict):
            value = {bits: value.get(bits, 0) for bits in truth}
        assert value == pytest.approx(truth, abs=0.01)


def test_a_hundred_qubits_in_twenty_parts():
    part = QuantumCircuit(5)
    part.ry(0.3, 0)
    for qubit in range(4):
        part.cx(qubit, qubit + 1)
    part.rx(0.1, range(5))
    circuit = QuantumCircuit(100)
    for first in range(20):
        circuit.compose(part, range(first, 100, 20), inplace=True)
    plan = hybrid.plan(circuit, hybrid.Outcome("0" * 100), qubits=10, method="sparse")
    assert (plan.device_qubits, plan.virtual_qubits) == (10, 90)
    assert exact_value(plan) == pytest.approx(measured_probabilities(part)["00000"] ** 20)
    with pytest.raises(hybrid.HybridError, match="max_virtual is 89"):
        hybrid.plan(circuit, "Z" * 100, qubits=10, method="sparse", max_virtual=89)


def test_no_part_is_simulated_that_would_take_longer_than_the_search_may(monkeypatch):
    circuit = brickwork(24, 30, seed=1).tensor(brickwork(25, 30, seed=2))
    problem = make_problem(circuit, "Z" * 49)
    monkeypatch.delattr(DisconnectedPart, "state")
    limits = Constraints(25, max_gamma=2, max_work=1e9)
    with pytest.raises(hybrid.HybridError, match="too long to plan"):
        expand(problem.program, problem.quantity, limits)
