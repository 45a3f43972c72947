from math import cos, pi, sin

import numpy as np
import pytest
import stim
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import UnitaryGate, get_standard_gate_name_mapping
from qiskit.circuit.random import random_circuit
from qiskit.quantum_info import (
    Operator,
    Statevector,
    random_clifford,
    random_pauli,
    random_unitary,
)

import hybrid
from benchmarks.workloads import random_clifford_t
from hybrid.programs.circuits import flatten
from hybrid.programs.pbc.paulis import first_qubits, x_part
from hybrid.programs.pbc.rotations import compress, light_cone, measured_paulis, prune, to_rotations
from hybrid.programs.targets import resolve
from hybrid.support.errors import DoesNotFitError


def matrix(pauli):
    return pauli.to_unitary_matrix(endian="little").astype(complex)


def rotated(rotations, width):
    state = np.eye(2**width, dtype=complex)[0]
    for pauli, angle in rotations:
        state = np.cos(angle / 2) * state - 1j * np.sin(angle / 2) * matrix(pauli) @ state
    return state


def expectation(circuit, label):
    flat = flatten(circuit)
    quantity = resolve(label, flat)
    form = to_rotations(light_cone(flat, quantity))
    assert all(0 < rotation.angle <= pi / 4 for rotation in form.rotations)
    paulis = measured_paulis(form, quantity)
    register = compress(prune(form.rotations, paulis), circuit.num_qubits)
    pauli = register.basis(paulis[0])
    if x_part(pauli) >> register.width:
        return 0
    state = rotated(register.rotations, register.width)
    return np.vdot(state, matrix(first_qubits(pauli, register.width)) @ state).real


def assert_same_state(circuit, count=25):
    state = Statevector(circuit)
    for seed in range(count):
        pauli = random_pauli(circuit.num_qubits, seed=seed)
        assert expectation(circuit, pauli) == pytest.approx(
            state.expectation_value(pauli), abs=1e-9
        )


def generic_state(width):
    circuit = QuantumCircuit(width)
    for qubit in range(width):
        circuit.u(1 + qubit, 2, 0.3 * qubit, qubit)
    return circuit


GATES = [
    gate
    for name, gate in get_standard_gate_name_mapping().items()
    if name not in ("measure", "reset", "delay", "global_phase") and gate.num_qubits <= 3
]


@pytest.mark.parametrize("gate", GATES, ids=lambda gate: gate.name)
def test_every_standard_gate(gate):
    circuit = generic_state(gate.num_qubits)
    angles = [0.7, -2.1, 4.0, 0.4][: len(gate.params)]
    circuit.append(gate.base_class(*angles), range(gate.num_qubits)[::-1])
    assert_same_state(circuit, count=12)


@pytest.mark.parametrize("seed", range(6))
def test_random_circuits(seed):
    circuit = random_circuit(4, 3, max_operands=3, seed=seed)
    circuit.unitary(random_unitary(4, seed=seed), [2, 0])
    circuit.unitary(random_unitary(2, seed=seed), [1])
    assert_same_state(circuit, count=8)


@pytest.mark.parametrize("seed", range(10))
def test_merging_keeps_the_state(seed):
    rng = np.random.default_rng(seed)
    circuit = QuantumCircuit(3)
    for name in rng.choice(["h", "t", "t", "tdg", "cx", "cx", "ccx", "x", "s"], 30):
        getattr(circuit, name)(*rng.permutation(3)[: 1 + name.count("c")].tolist())
    assert_same_state(circuit)


@pytest.mark.parametrize("seed", range(20))
def test_cliffords_are_recognised_however_written(seed):
    circuit = QuantumCircuit(3)
    circuit.append(UnitaryGate(random_clifford(2, seed=seed).to_matrix() * np.exp(0.3j)), [2, 0])
    circuit.append(UnitaryGate(random_clifford(1, seed=seed).to_matrix()), [1])
    basis = [["u", "cz"], ["rz", "sx", "ecr"], ["rx", "ry", "rxx"]][seed % 3]
    clifford = random_clifford(3, seed=seed).to_circuit()
    circuit.compose(transpile(clifford, basis_gates=basis, optimization_level=1), inplace=True)
    circuit.cp(pi, 0, 1)
    circuit.cry(pi, 1, 2)
    circuit.cu(pi, 0, pi, 0, 2, 0)
    assert to_rotations(flatten(circuit)).rotations == ()
    assert_same_state(circuit, count=5)


@pytest.mark.parametrize("names", ["t", "h t h", "t h t", "h t h t h", "cs", "ch", "csx", "cx t"])
def test_t_gates_are_found_inside_a_matrix(names):
    inner = QuantumCircuit(2 if "c" in names else 1)
    for name in names.split():
        getattr(inner, name)(*([0, 1] if name.startswith("c") else [inner.num_qubits - 1]))
    circuit = generic_state(inner.num_qubits)
    before = len(to_rotations(flatten(circuit)).rotations)
    circuit.ry(0.123, range(inner.num_qubits))
    circuit.rx(0.456, range(inner.num_qubits))
    circuit.unitary(Operator(inner), range(inner.num_qubits))
    angles = [rotation.angle for rotation in to_rotations(flatten(circuit)).rotations]
    assert sum(angle != pi / 4 for angle in angles) <= before + 2 * inner.num_qubits
    assert_same_state(circuit, count=8)


def test_a_gate_near_a_clifford_is_not_rounded():
    inner = QuantumCircuit(2)
    inner.cx(0, 1)
    inner.ryy(1e-6, 0, 1)
    circuit = generic_state(2)
    circuit.unitary(Operator(inner), [0, 1])
    assert_same_state(circuit)


def test_rounding_is_reported():
    circuit = QuantumCircuit(1)
    circuit.ry(1.5707963, 0)
    assert len(to_rotations(flatten(circuit)).rotations) == 1
    form = to_rotations(flatten(circuit), tolerance=1e-7)
    assert form.rotations == ()
    assert pi / 2 - 1.5707963 < form.rounding < 2.7e-8


def test_arithmetic_on_a_basis_state_leaves_no_rotation():
    circuit = QuantumCircuit(6)
    circuit.x([0, 1])
    for qubit in range(4):
        circuit.ccx(qubit, qubit + 1, qubit + 2)
    form = to_rotations(flatten(circuit))
    assert form.rotations == ()
    assert [form.frame.z_output(qubit).sign for qubit in range(6)] == [-1] * 6


def test_a_circuit_and_its_inverse_cancel():
    circuit = random_clifford_t(6, 12, seed=1)
    assert to_rotations(flatten(circuit.compose(circuit.inverse()))).rotations == ()


def test_rotations_that_commute_to_the_end_are_pruned():
    circuit = QuantumCircuit(2)
    circuit.ry(0.3, 0)
    circuit.ry(0.4, 1)
    circuit.rzz(0.5, 0, 1)
    kept = prune(to_rotations(flatten(circuit)).rotations, [stim.PauliString("Z_")])
    assert [rotation.angle for rotation in kept] == pytest.approx([0.3])


def test_a_wide_circuit_compresses_to_a_product_state():
    form = to_rotations(flatten(random_clifford_t(40, 7, seed=0)))
    register = compress(form.rotations, 40)
    assert register.width == 7
    assert [rotation.pauli.weight for rotation in register.rotations] == [1] * 7


def test_limit():
    with pytest.raises(DoesNotFitError, match="over 5 non-Clifford"):
        to_rotations(flatten(random_clifford_t(20, 16, seed=0)), limit=5)


@pytest.mark.parametrize("angle", [1e9, -1e13, 1e17, 1e300])
def test_a_huge_angle_keeps_its_digits(angle):
    circuit = QuantumCircuit(1)
    circuit.rx(angle, 0)
    assert hybrid.exact(circuit, "Z") == pytest.approx(cos(angle), abs=1e-12)
    assert hybrid.exact(circuit, "Y") == pytest.approx(-sin(angle), abs=1e-12)
