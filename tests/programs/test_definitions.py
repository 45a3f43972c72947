import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import AnnotatedOperation, ControlModifier, Gate, InverseModifier
from qiskit.quantum_info import Operator

from hybrid.programs.circuits import flatten


def gate_of(name, body):
    gate = Gate(name, body.num_qubits, [])
    gate.definition = body
    return gate


@pytest.mark.parametrize("name", ["x", "h", "mine"])
@pytest.mark.parametrize("nested", [False, True])
def test_a_controlled_gate_of_a_standard_name_keeps_its_definition(name, nested):
    body = QuantumCircuit(1, global_phase=0.3)
    body.ry(0.7, 0)
    gate = gate_of(name, body)
    if nested:
        outer = QuantumCircuit(1)
        outer.append(gate, [0])
        gate = gate_of("outer", outer)
    circuit, unrolled, expected = QuantumCircuit(2), QuantumCircuit(2), QuantumCircuit(2)
    circuit.append(AnnotatedOperation(gate, [InverseModifier(), ControlModifier(1)]), [0, 1])
    for step in flatten(circuit).gates:
        unrolled.append(*step)
    expected.cu(-0.7, 0, 0, -0.3, 0, 1)
    assert Operator(unrolled).equiv(Operator(expected))
