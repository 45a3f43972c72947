"""With exact device probabilities, the sparse route must equal the uncut circuit."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.library import CCXGate, CSwapGate, CXGate, RZZGate, SwapGate
from qiskit.quantum_info import SparsePauliOp

import hybrid
from benchmarks.workloads import brickwork, linked_blocks
from tests.oracles import exact_value, true_value
from tests.routes.sparse.random_problems import (
    TARGET_KINDS,
    TWO_QUBIT_GATES,
    random_gate,
    random_target,
    two_blocks,
)


def sparse_plan(circuit, target, qubits, **options):
    return hybrid.plan(circuit, target, qubits=qubits, method="sparse", **options)


def assert_exact(plan, circuit, target, **options):
    got, expected = exact_value(plan, **options), true_value(circuit, target)
    if isinstance(expected, dict):
        got = {outcome: got.get(outcome, 0) for outcome in expected | got}
    assert got == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("name", [*TWO_QUBIT_GATES, "unitary"])
def test_any_gate_can_be_cut(name):
    rng = np.random.default_rng(list(name.encode()))
    circuit = two_blocks(rng, [random_gate(rng, name)])
    target = random_target(rng, circuit, "pauli")
    plan = sparse_plan(circuit, target, 4)
    assert abs(true_value(circuit, target)) > 0.15
    assert (plan.device_qubits, plan.virtual_qubits) == (4, 3)
    assert_exact(plan, circuit, target)


@pytest.mark.parametrize("kind", TARGET_KINDS)
@pytest.mark.parametrize("seed", range(4))
def test_every_kind_of_target(kind, seed):
    rng = np.random.default_rng([seed, TARGET_KINDS.index(kind)])
    circuit = two_blocks(rng, [random_gate(rng), random_gate(rng, "crx")])
    target = random_target(rng, circuit, kind)
    plan = sparse_plan(circuit, target, 4, keep_sparse=seed == 3)
    assert plan.virtual_qubits == 3
    assert_exact(plan, circuit, target, fewest_gates=seed == 2)


@pytest.mark.parametrize("seed", range(12))
def test_shallow_circuits_with_no_natural_split(seed):
    """Light cones, gates that commute with the target, and splits that differ between terms."""
    rng = np.random.default_rng(seed)
    circuit = QuantumCircuit(7)
    for qubit in range(7):
        circuit.ry(rng.uniform(0.3, 1.2), qubit)
    for _ in range(8):
        gate = random_gate(rng, rng.choice(["cx", "cz", "rzz", "rxx", "cry", "cp", "ecr"]))
        qubits = rng.choice(7, 2, replace=False).tolist()
        circuit.append(gate, qubits)
        getattr(circuit, rng.choice(["h", "s", "sx", "t", "x"]))(qubits[0])
    target = random_target(rng, circuit, TARGET_KINDS[1 + seed % 2 * (seed % 5)])
    plan = sparse_plan(circuit, target, 4 + seed % 2)
    assert plan.device_qubits <= 4 + seed % 2
    assert_exact(plan, circuit, target)


@pytest.mark.parametrize("gate", [CCXGate(), CSwapGate()])
def test_larger_gates_are_decomposed_across_the_cut(gate):
    rng = np.random.default_rng(5)
    circuit = QuantumCircuit(4)
    for qubits in ([0, 1], [2, 3]):
        circuit.append(random_gate(rng, "unitary"), qubits)
    circuit.append(gate, [1, 2, 3])
    for qubits in ([0, 1], [2, 3]):
        circuit.append(random_gate(rng, "unitary"), qubits)
    target = random_target(rng, circuit, "outcome")
    plan = sparse_plan(circuit, target, 3)
    assert plan.virtual_qubits == 2
    assert_exact(plan, circuit, target)


@pytest.mark.parametrize("kind", TARGET_KINDS)
def test_a_circuit_that_fits_runs_uncut(kind):
    rng = np.random.default_rng(8)
    circuit = two_blocks(rng, [CXGate()])
    target = random_target(rng, circuit, kind)
    plan = sparse_plan(circuit, target, 6)
    assert plan.virtual_qubits == 0
    assert kind == "hamiltonian" or (plan.gamma, plan.num_circuits) == (pytest.approx(1), 1)
    assert_exact(plan, circuit, target)


@pytest.mark.parametrize(("links", "bound"), [(3, 1.6), (4, 3.5), (6, 10.81)])
def test_gamma_on_linked_blocks(links, bound):
    plan = sparse_plan(linked_blocks(7, links, seed=links), "Z" * 14, 8)
    assert plan.gamma <= bound
    assert (plan.device_qubits, plan.virtual_qubits) == (8, 7)


@pytest.mark.parametrize(
    ("link", "bound"), [(CXGate(), 2), (RZZGate(0.2), 1 + np.sin(0.2)), (SwapGate(), 4)]
)
def test_a_cut_costs_no_more_than_its_weyl_bound(link, bound):
    circuit = two_blocks(np.random.default_rng(1), [link])
    assert sparse_plan(circuit, "XYZZYX", 4).gamma <= bound


def test_a_run_of_gates_is_one_weak_cut():
    def circuit_with(link):
        return two_blocks(np.random.default_rng(2), [link])

    run = QuantumCircuit(2)
    run.cx(0, 1)
    run.rz(0.1, 1)
    run.cx(0, 1)
    merged, direct = (sparse_plan(circuit_with(g), "ZZZZZZ", 4) for g in (run, RZZGate(0.1)))
    assert merged.gamma == pytest.approx(direct.gamma, rel=1e-3)
    assert merged.num_circuits == 3


def test_cuts_that_share_a_control_do_not_multiply_the_branches():
    """Qubits 0 and 1 are cheapest to cut off, across 12 gates that would make 4096 branches."""
    rng = np.random.default_rng(4)
    circuit = QuantumCircuit(8)
    circuit.ry(1.0, range(8))
    for qubit in range(2, 8):
        circuit.cp(0.2, 0, qubit)
        circuit.cp(0.2, 1, qubit)
        for other in range(2, qubit):
            circuit.append(random_gate(rng, "unitary"), [other, qubit])
    circuit.h([0, 1])
    plan = sparse_plan(circuit, "Z" * 8, 7, max_virtual=2, shots=10**7)
    assert plan.num_circuits <= 10
    assert_exact(plan, circuit, "Z" * 8)


def test_a_control_in_a_basis_state_needs_no_ancilla():
    circuit = QuantumCircuit(5)
    circuit.x(0)
    circuit.ry(0.7, range(1, 5))
    for qubit in range(1, 5):
        circuit.crx(0.4 * qubit, 0, qubit)
        circuit.cx(qubit, qubit % 4 + 1)
        circuit.swap(qubit, (qubit + 1) % 4 + 1)
    circuit.ry(0.4, range(5))
    plan = sparse_plan(circuit, "ZZZZZ", 4, max_virtual=1)
    assert (plan.device_qubits, plan.virtual_qubits, plan.num_circuits) == (4, 1, 1)
    assert_exact(plan, circuit, "ZZZZZ")


def test_local_terms_of_a_wide_chain_run_uncut_and_share_circuits():
    circuit = QuantumCircuit(200)
    circuit.ry(0.5, range(200))
    for qubit in range(199):
        circuit.rzz(0.3, qubit, qubit + 1)
    circuit.rx(0.4, range(200))
    target = SparsePauliOp.from_sparse_list([("Z", [q], 1 / 200) for q in range(200)], 200)
    plan = sparse_plan(circuit, target, 12)
    assert (plan.virtual_qubits, plan.gamma) == (0, pytest.approx(1))
    assert plan.num_circuits == 20


def test_disconnected_parts_need_no_ancilla():
    rng = np.random.default_rng(3)
    circuit = two_blocks(rng, [])
    target = random_target(rng, circuit, "pauli")
    plan = sparse_plan(circuit, target, 3)
    assert (plan.device_qubits, plan.num_circuits) == (3, 1)
    assert_exact(plan, circuit, target)


def test_max_virtual_is_respected():
    circuit = linked_blocks(5, 2, seed=0)
    assert sparse_plan(circuit, "Z" * 10, 9).virtual_qubits == 5
    assert sparse_plan(circuit, "Z" * 10, 9, max_virtual=2).virtual_qubits <= 2
    with pytest.raises(hybrid.HybridError, match=r"max_virtual is 2.*fits on \d+ qubits"):
        sparse_plan(circuit, "Z" * 10, 6, max_virtual=2)


def test_terms_that_lie_wholly_on_the_virtual_qubits_cost_no_shots():
    circuit = brickwork(12, layers=2, seed=0, spread=0.6)
    target = SparsePauliOp.from_sparse_list([("Z", [q], 1 / 12) for q in range(12)], 12)
    plan, whole = sparse_plan(circuit, target, 7), sparse_plan(circuit, target, 12)
    assert 0 < plan.virtual_qubits <= 6
    assert plan.gamma < 0.7 * whole.gamma
    assert sparse_plan(circuit, target, 7, max_virtual=0).gamma == pytest.approx(whole.gamma)
    assert_exact(plan, circuit, target)
