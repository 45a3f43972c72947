import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import AnnotatedOperation, ControlModifier, InverseModifier, Parameter, library
from qiskit.quantum_info import Operator, random_unitary

from hybrid.programs.circuits import flatten
from hybrid.programs.definitions import circuit_with
from hybrid.programs.gates import Controlled, Gate, controlled
from tests.circuit_forms import defined

WHOLE = {
    "ccx": library.CCXGate,
    "ccz": library.CCZGate,
    "cswap": library.CSwapGate,
    "c3sx": library.C3SXGate,
    "open_ccx": lambda: library.CCXGate(ctrl_state=1),
    "mcx": lambda: library.MCXGate(4, ctrl_state=6),
    "mcp": lambda: library.MCPhaseGate(1.3, 3, ctrl_state=5),
    "mcry": lambda: library.RYGate(0.7).control(2, annotated=False),
    "crzz": lambda: library.RZZGate(0.7).control(1, annotated=False),
    "twice": lambda: library.CRYGate(0.7, ctrl_state=0).control(1, annotated=False),
    "matrix": lambda: library.UnitaryGate(random_unitary(2, seed=1)).control(2, annotated=False),
    "custom": lambda: defined("mine")[0].control(1, annotated=False),
    "annotated_cu": lambda: library.CUGate(0.3, 0.5, 0.7, 0.9).control(1, annotated=True),
    "annotated": lambda: AnnotatedOperation(
        library.CSGate(), [ControlModifier(1, 0), InverseModifier(), ControlModifier(2, 1)]
    ),
}


def product(gates, width):
    circuit = QuantumCircuit(width)
    for operation, qubits in gates:
        assert len(qubits) <= 2
        circuit.append(operation, qubits)
    return Operator(circuit)


def by_definition(controls, state, base, width):
    """Return P x base + (1 - P) x 1."""
    labels = np.arange(2**width)
    holds = np.all([labels >> c & 1 == bit for c, bit in zip(controls, state, strict=True)], axis=0)
    return Operator(np.where(holds, product([base], width).data, np.eye(2**width)))


@pytest.mark.parametrize("name", WHOLE)
def test_a_multi_controlled_gate_stays_whole(name):
    operation = WHOLE[name]()
    width = operation.num_qubits
    circuit = QuantumCircuit(width)
    circuit.append(operation, np.random.default_rng(1).permutation(width).tolist())
    flat = flatten(circuit)
    (step,) = flat.steps
    expected = Operator(circuit)
    assert by_definition(step.controls, step.state, step.base, width).equiv(expected)
    assert product(flat.gates, width).equiv(expected)
    assert product(Controlled(step.controls, step.state, step.base).gates, width).equiv(expected)
    assert Operator(flat.to_circuit()).equiv(expected)


@pytest.mark.parametrize(
    "operation",
    [
        defined("swap")[0].control(1, annotated=False),
        library.CUGate(0.3, 0.5, 0.7, 0.9).control(1, annotated=False),
        library.MCMTGate(library.HGate(), 2, 2),
    ],
)
def test_a_base_gate_that_is_not_the_whole_story_is_not_trusted(operation):
    assert Operator(flatten(circuit_with(operation)).to_circuit()).equiv(Operator(operation))


@pytest.mark.parametrize("state", [(True,), (False,), (False, True)])
def test_every_small_gate_can_be_controlled(state):
    kinds = library.get_standard_gate_name_mapping().values()
    operations = [
        kind.base_class(*[0.4, 0.9, 1.7, 2.1][: len(kind.params)])
        for kind in kinds
        if 1 <= kind.num_qubits <= 2 and kind.name not in ("measure", "reset", "delay")
    ]
    for operation in *operations, *(library.UnitaryGate(random_unitary(d, seed=2)) for d in (2, 4)):
        base, controls = Gate(operation, (2, 0)[: operation.num_qubits]), (3, 1)[: len(state)]
        step = controlled(controls, state, base)
        assert product(step.gates, 4).equiv(by_definition(controls, state, base, 4)), operation


@pytest.mark.parametrize("kind", [library.RYGate, library.PhaseGate, library.RZZGate])
def test_binding_a_controlled_step_binds_its_gates_one_by_one(kind):
    angle = Parameter("angle")
    qubits = (1, 0)[: kind(0).num_qubits]
    step = controlled([2, 3], [True, False], Gate(kind(2 * angle), qubits))
    bound = step.bind({angle: 0.4})
    assert step.varies
    assert bound.base.operation == kind(0.8)
    assert [gate.qubits for gate in bound.gates] == [gate.qubits for gate in step.gates]
    assert product(bound.gates, 4).equiv(by_definition([2, 3], [1, 0], bound.base, 4))
