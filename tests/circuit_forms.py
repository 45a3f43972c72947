"""Circuits as users have them, each with a plain twin that is built without the feature."""

import numpy as np
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister, transpile
from qiskit.circuit import (
    AnnotatedOperation,
    ControlModifier,
    Gate,
    Instruction,
    InverseModifier,
    PowerModifier,
    library,
)
from qiskit.quantum_info import (
    Operator,
    SparsePauliOp,
    random_clifford,
    random_statevector,
    random_unitary,
)
from qiskit.transpiler import CouplingMap
from scipy.linalg import expm

WIDTH = 5
FORMS = {}


def form(build):
    """Register a function that returns a circuit and its twin."""
    FORMS[build.__name__] = build
    return build


def start():
    """Return a state with no symmetry, in which a wrong gate shows."""
    circuit = QuantumCircuit(WIDTH)
    for qubit in range(WIDTH):
        circuit.ry(0.5 + 0.2 * qubit, qubit)
    circuit.cx(0, 1)
    circuit.cx(3, 4)
    circuit.rx(0.4, [1, 3])
    return circuit


def tangle(width=6):
    """Return a chain that no split cuts for free."""
    circuit = QuantumCircuit(width, name="tangle")
    for layer in range(2):
        circuit.ry(0.4 + layer / 5, range(width))
        circuit.cx(range(width - 1), range(1, width))
    circuit.ry(0.3, range(width))
    return circuit


def applied(operation, qubits, matrix=None):
    """Return `operation` after `start`, and the same with its matrix in its place."""
    circuit, twin = start(), start()
    circuit.append(operation, qubits)
    twin.unitary(Operator(operation) if matrix is None else matrix, qubits)
    for each in circuit, twin:
        each.ry(0.6, range(WIDTH))
    return circuit, twin


def defined(name, kind=Gate):
    """Return a user's gate with this name, and its matrix."""
    body = QuantumCircuit(2)
    body.ry(0.7, 0)
    body.cx(0, 1)
    body.t(1)
    gate = Gate(name, 2, []) if kind is Gate else Instruction(name, 2, 0, [])
    gate.definition = body
    return gate, Operator(body)


class MatrixOnly(Gate):
    def __init__(self, width):
        super().__init__("cz", width, [])

    def __array__(self, dtype=None, copy=None):
        return random_unitary(2**self.num_qubits, seed=5).data


@form
def barriers_delays_and_phases():
    circuit = QuantumCircuit(WIDTH, global_phase=0.3)
    circuit.delay(100, 0)
    circuit.barrier()
    circuit.compose(start(), inplace=True)
    circuit.append(library.GlobalPhaseGate(1.1))
    circuit.id(2)
    circuit.measure_all()
    circuit.delay(5, 1, unit="us")
    circuit.barrier()
    return circuit, start()


@form
def aer_save_instructions():
    from qiskit_aer.library import SaveStatevector

    circuit = start()
    circuit.append(SaveStatevector(WIDTH), circuit.qubits)
    return circuit, start()


@form
def idle_qubits():
    circuit = QuantumCircuit(WIDTH)
    circuit.ry(0.9, 1)
    circuit.cx(1, 4)
    return circuit, circuit


@form
def empty():
    return QuantumCircuit(WIDTH), QuantumCircuit(WIDTH)


@form
def disconnected_parts():
    return start(), start()


@form
def several_registers():
    circuit = QuantumCircuit(
        QuantumRegister(2, "b"), QuantumRegister(3, "a"), ClassicalRegister(2), ClassicalRegister(3)
    )
    circuit.compose(start(), inplace=True)
    circuit.measure(range(WIDTH), range(WIDTH))
    return circuit, start()


def measuring(qubits, clbits):
    circuit = QuantumCircuit(WIDTH, 7).compose(start())
    circuit.measure(qubits, clbits)
    return circuit, circuit


@form
def permuted_and_unused_bits():
    return measuring([0, 1, 2, 3, 4], [6, 0, 3, 1, 4])


@form
def partial_measurement():
    return measuring([4, 1], [2, 5])


@form
def repeated_and_overwritten_measurement():
    return measuring([0, 3, 3, 4], [0, 1, 2, 0])


@form
def measurement_before_gates_on_other_qubits():
    circuit, _ = measuring([0], [1])
    circuit.cx(3, 2)
    circuit.measure(2, 0)
    return circuit, circuit


@form
def leading_resets():
    circuit = QuantumCircuit(WIDTH)
    circuit.reset(range(WIDTH))
    circuit.barrier()
    circuit.reset(0)
    return circuit.compose(start()), start()


@form
def initialize():
    circuit, twin = QuantumCircuit(WIDTH), QuantumCircuit(WIDTH)
    state = random_statevector(8, seed=2)
    circuit.initialize(state, [4, 0, 2])
    circuit.initialize("1+", [1, 3])
    twin.unitary(np.linalg.qr(state.data[:, None], mode="complete")[0], [4, 0, 2])
    twin.h(1)
    twin.x(3)
    return circuit.compose(start()), twin.compose(start())


@form
def boxes():
    circuit, twin = start(), start()
    with circuit.box():
        circuit.cry(0.8, 4, 2)
        with circuit.box():
            circuit.h(4)
    twin.cry(0.8, 4, 2)
    twin.h(4)
    return circuit, twin


@form
def library_circuits():
    ansatz = library.efficient_su2(WIDTH, reps=1, entanglement="linear")
    circuit = ansatz.assign_parameters(np.linspace(0.1, 0.9, ansatz.num_parameters))
    circuit.append(library.QFTGate(3), [2, 0, 1])
    return circuit, circuit


@form
def transpiled():
    twin = start()
    twin.cx(0, 4)
    twin.measure_all()
    circuit = transpile(
        twin,
        coupling_map=CouplingMap.from_line(7),
        basis_gates=["rz", "sx", "x", "ecr"],
        initial_layout=[3, 2, 6, 5, 4],
        optimization_level=1,
        seed_transpiler=1,
    )
    return circuit, twin


@form
def pauli_evolution():
    hamiltonian = SparsePauliOp(["XXI", "ZZZ"], [0.4, -0.7])
    matrix = expm(-0.9j * hamiltonian.to_matrix())
    return applied(library.PauliEvolutionGate(hamiltonian, 0.9), [3, 0, 1], matrix)


@form
def nested_custom_gates():
    gate, _ = defined("inner")
    outer = QuantumCircuit(3)
    outer.append(gate, [2, 0])
    outer.append(gate.inverse(), [1, 2])
    return applied(outer.to_gate(), [4, 2, 3])


for name in "cx", "unitary", "barrier", "measure", "reset", "delay", "id", "save_state":
    FORMS[f"user_gate_named_{name}"] = lambda name=name: applied(
        defined(name, Instruction)[0], [2, 1], defined(name)[1]
    )

OPERATIONS = {
    "ccx": lambda: library.CCXGate(),
    "ccz": lambda: library.CCZGate(),
    "cswap": lambda: library.CSwapGate(),
    "rccx": lambda: library.RCCXGate(),
    "c3x": lambda: library.C3XGate(),
    "open_cx": lambda: library.CXGate(ctrl_state=0),
    "open_cry": lambda: library.CRYGate(0.8, ctrl_state=0),
    "open_ccx": lambda: library.CCXGate(ctrl_state=1),
    "multi_controlled_phase": lambda: library.MCPhaseGate(1.3, 3, ctrl_state=5),
    "multi_controlled_x": lambda: library.MCXGate(3, ctrl_state=2),
    "controlled_custom": lambda: defined("mine")[0].control(1, annotated=False),
    "cu": lambda: library.CUGate(0.3, 0.5, 0.7, 0.9),
    "clifford": lambda: random_clifford(3, seed=4),
    "annotated": lambda: AnnotatedOperation(
        defined("mine")[0], [PowerModifier(2), InverseModifier(), ControlModifier(2, ctrl_state=1)]
    ),
    "annotated_root": lambda: AnnotatedOperation(library.SwapGate(), PowerModifier(0.5)),
    "permutation": lambda: library.PermutationGate([2, 0, 1]),
    "linear_function": lambda: library.LinearFunction([[1, 1, 0], [0, 1, 1], [0, 0, 1]]),
    "pauli_gate": lambda: library.PauliGate("XYZ"),
    "diagonal": lambda: library.DiagonalGate(np.exp(1j * np.arange(8) ** 2)),
    "two_qubit_unitary": lambda: library.UnitaryGate(random_unitary(4, seed=1)),
    "big_unitary": lambda: library.UnitaryGate(random_unitary(16, seed=1)),
    "matrix_only": lambda: MatrixOnly(2),
    "big_matrix_only": lambda: MatrixOnly(3),
}
for name, make in OPERATIONS.items():
    FORMS[name] = lambda make=make: applied(make(), [2, 0, 3, 1][: make().num_qubits])
