import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.library import QFTGate, UnitaryGate, phase_estimation
from qiskit.circuit.random import random_circuit
from qiskit.quantum_info import Operator, random_unitary

import hybrid
from hybrid.programs.circuits import flatten
from hybrid.shrinking.rewrites.controlled_powers import reorder_powers
from tests.oracles import measured_probabilities
from tests.programs.branches import branch_probabilities
from tests.shrinking.problems import distance


def estimation(unitary, bits=5):
    circuit = QuantumCircuit(bits + 2, bits)
    circuit.ry(0.7, bits)
    circuit.compose(phase_estimation(bits, unitary), inplace=True)
    circuit.measure(range(bits), range(bits))
    return circuit


def two_qubit_circuit():
    circuit = QuantumCircuit(2)
    circuit.rx(0.4, 0)
    circuit.cx(0, 1)
    circuit.ry(1.1, 1)
    circuit.rz(0.3, 0)
    circuit.h(0)
    return circuit


def shor_15(bits):
    """Find the order of 7 modulo 15, as the textbook does."""
    times_7 = QuantumCircuit(4)
    times_7.swap([0, 1, 2], [1, 2, 3])
    times_7.x(range(4))
    circuit, work = QuantumCircuit(bits + 4, bits), range(bits, bits + 4)
    circuit.h(range(bits))
    circuit.x(bits)
    for qubit in range(bits):
        power = times_7.repeat(2**qubit).to_gate()
        circuit.append(power.control(annotated=False), [qubit, *work])
    circuit.append(QFTGate(bits).inverse(), range(bits))
    circuit.measure(range(bits), range(bits))
    return circuit


@pytest.mark.parametrize("unitary", [two_qubit_circuit(), UnitaryGate(random_unitary(4, seed=1))])
def test_phase_estimation_needs_one_qubit_beside_its_register(unitary):
    circuit = estimation(unitary)
    narrowed = hybrid.narrow(circuit)
    assert narrowed.num_qubits == 3
    assert distance(branch_probabilities(narrowed), measured_probabilities(circuit)) < 1e-9


def test_shors_circuit_for_15_fits_on_five_qubits():
    counts = hybrid.Sampler(qubits=5, seed=1).run([shor_15(4)], shots=400).result()[0].data.c
    assert set(counts.get_int_counts()) == {0, 4, 8, 12}
    assert hybrid.narrow(shor_15(8)).num_qubits == 5


def test_the_planner_reorders_powers_before_it_cuts():
    circuit = estimation(two_qubit_circuit(), bits=4)
    outcome, chance = max(measured_probabilities(circuit).items(), key=lambda it: it[1])
    result = hybrid.estimate(circuit, hybrid.Outcome(outcome), qubits=3, max_virtual=0, seed=1)
    assert (result.plan.method, result.plan.gamma) == ("reuse", 1)
    assert result.value == pytest.approx(chance, abs=result.epsilon)


@pytest.mark.parametrize("seed", range(6))
def test_only_operations_that_commute_change_places(seed):
    first, second = (random_circuit(2, 2, seed=seed + 10 * it).to_gate() for it in range(2))
    circuit = QuantumCircuit(6)
    for control, gate in enumerate([first, first.repeat(2), second, second.inverse()]):
        circuit.append(UnitaryGate(Operator(gate)).control(annotated=True), [control, 4, 5])
    circuit.h([3, 2, 1, 0])
    rebuilt = QuantumCircuit(6)
    for gate in reorder_powers(flatten(circuit)).gates:
        rebuilt.append(*gate)
    assert Operator(rebuilt).equiv(Operator(circuit))
