"""Every operation of qiskit.circuit.library does here what `transpile` makes of it."""

import inspect

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import AnnotatedOperation, ControlModifier, Operation, library
from qiskit.quantum_info import (
    Pauli,
    SparseObservable,
    Statevector,
    random_hermitian,
    random_statevector,
    random_unitary,
)

import hybrid
from hybrid.programs.circuits import flatten
from tests.programs.branches import branch_probabilities
from tests.versions import OLD_QISKIT

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")

ANGLES = [0.4, 1.1, 1.9, 2.6]
UNITARIES = [random_unitary(2, seed=seed).data for seed in range(4)]
ARGUMENTS = {
    "AndGate": (3, [1, -1, 1]),
    "Barrier": (2,),
    "BitFlipOracleGate": ("(a | ~b) & c",),
    "BitwiseXorGate": (3, 5),
    "C3XGate": (),
    "C4XGate": (),
    "DiagonalGate": (np.exp(1j * np.arange(8) ** 2),),
    "ExactReciprocalGate": (3, 0.2),
    "FullAdderGate": (2,),
    "GraphStateGate": ([[0, 1, 1], [1, 0, 0], [1, 0, 0]],),
    "HalfAdderGate": (2,),
    "HamiltonianGate": (random_hermitian(8, seed=1), 0.7),
    "Initialize": (random_statevector(4, seed=1),),
    "InnerProductGate": (2,),
    "IntegerComparatorGate": (3, 5),
    "Isometry": (random_unitary(8, seed=1).data[:, :2], 0, 0),
    "LinearAmplitudeFunctionGate": (2, 1, 0, (0, 3), (0, 3)),
    "LinearFunction": (np.triu(np.ones((10, 10))),),
    "LinearPauliRotationsGate": (2, 0.4, 0.3),
    "MCGupDiag": (UNITARIES[0], 2, 0, 0),
    "MCMTGate": (library.RYGate(0.7), 2, 2),
    "MCPhaseGate": (0.7, 3),
    "MCU1Gate": (0.7, 3),
    "MCXGate": (5,),
    "MCXGrayCode": (5,),
    "MCXRecursive": (5,),
    "MCXVChain": (3,),
    "MSGate": (3, 0.7),
    "Measure": (),
    "ModularAdderGate": (2,),
    "MultiplierGate": (2, 3),
    "OrGate": (3, [1, -1, 1]),
    "PauliEvolutionGate": (SparseObservable("X0+r"), 0.7),
    "PauliGate": ("XYZIXYZIXY",),
    "PauliProductMeasurement": (Pauli("-XYZ"),),
    "PauliProductRotationGate": (Pauli("XYZIXYZIXY"), 0.7),
    "PermutationGate": ([3, 0, 9, 1, 7, 2, 8, 4, 6, 5],),
    "PhaseOracleGate": ("(a | ~b) & c",),
    "PiecewiseChebyshevGate": (np.sqrt, 2, 2, [2, 4]),
    "PiecewiseLinearPauliRotationsGate": (2, [0, 2], [0.3, 0.5], [0.1, 0.7]),
    "PiecewisePolynomialPauliRotationsGate": (2, [0, 2, 4], [[0.1, 0.4], [0.3, 0.2]]),
    "PolynomialPauliRotationsGate": (2, [0.1, 0.4, 0.3]),
    "QFTGate": (10,),
    "QuadraticFormGate": (3, [[1, 1], [0, 1]], [1, 0], 1),
    "RVGate": (0.3, 0.5, 0.7),
    "Reset": (),
    "StatePreparation": (random_statevector(8, seed=1),),
    "UCGate": (UNITARIES,),
    "UCPauliRotGate": (ANGLES, "Y"),
    "UCRXGate": (ANGLES,),
    "UCRYGate": (ANGLES,),
    "UCRZGate": (ANGLES,),
    "UniformSuperpositionGate": (5, 3),
    "UnitaryGate": (random_unitary(8, seed=1),),
    "WeightedSumGate": (3, [3, 2, 1]),
}
STANDARD = {
    gate.base_class.__name__: ANGLES[: len(gate.params)]
    for gate in library.get_standard_gate_name_mapping().values()
}
KINDS = {
    name: kind
    for name, kind in vars(library).items()
    if inspect.isclass(kind) and issubclass(kind, Operation)
}


def after_a_generic_state(operation):
    spare = 3 if isinstance(operation, library.WeightedSumGate) else 1
    circuit = QuantumCircuit(operation.num_qubits + spare, operation.num_clbits)
    for qubit in range(operation.num_qubits):
        circuit.u(0.5 + 0.2 * qubit, 0.3 * qubit, 0, qubit)
    circuit.append(operation, range(operation.num_qubits), circuit.clbits)
    return circuit


def by_transpile(circuit):
    return transpile(circuit, basis_gates=["u", "cx"], optimization_level=0)


@pytest.mark.parametrize("name", KINDS)
def test_an_operation_of_the_library_runs(name):
    if (arguments := (STANDARD | ARGUMENTS).get(name)) is None:
        pytest.skip(f"{name} is newer than this table")
    if OLD_QISKIT and name == "MultiplierGate":
        pytest.skip("Qiskit 2.1 defines it on more qubits than it has")
    circuit = after_a_generic_state(KINDS[name](*arguments))
    if name in ("Initialize", "Measure", "PauliProductMeasurement", "Reset"):
        circuit.h(circuit.qubits)
        circuit.measure_all()
        expected = branch_probabilities(by_transpile(circuit))
        found = branch_probabilities(flatten(circuit).to_circuit())
        assert found == pytest.approx(expected)
    else:
        small = QuantumCircuit(circuit.num_qubits)
        for gate in flatten(circuit).gates:
            small.append(*gate)
        assert Statevector(small).equiv(Statevector(by_transpile(circuit)))


def test_a_wide_permutation_runs_alone_and_under_a_control():
    pattern = np.random.default_rng(0).permutation(15)
    gate = library.PermutationGate(pattern)
    for operation in gate, AnnotatedOperation(gate, ControlModifier(1, ctrl_state=0)):
        circuit = QuantumCircuit(16)
        circuit.ry(0.9, 1 + pattern[0])
        circuit.append(operation, circuit.qubits[-operation.num_qubits :])
        assert hybrid.exact(circuit, "I" * 14 + "ZI") == pytest.approx(np.cos(0.9))
