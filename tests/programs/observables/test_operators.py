"""Every function that takes a target takes each kind of observable."""

import numpy as np
import pytest
from qiskit import transpile
from qiskit.circuit.library import efficient_su2
from qiskit.quantum_info import Clifford, Operator, Pauli, SparsePauliOp, Statevector

import hybrid

ANSATZ = efficient_su2(4, reps=1)
CIRCUIT = ANSATZ.assign_parameters(np.random.default_rng(2).uniform(0, 1, ANSATZ.num_parameters))
HAMILTONIAN = SparsePauliOp(["IIZZ", "XIII", "IIII"], [1, -0.5, 2])
TRUTH = Statevector(CIRCUIT).expectation_value(HAMILTONIAN).real
TARGETS = {
    "text": "Z0 Z1 - 0.5*X3 + 2",
    "labels": {"IIZZ": 1, "XIII": -0.5, "IIII": 2},
    "factors": {"Z0 Z1": np.float32(1), Pauli("-XIII"): 0.5 + 0j, "": 2},
    "matrix": Operator(HAMILTONIAN),
}


@pytest.mark.parametrize("target", TARGETS.values(), ids=TARGETS)
def test_a_target_has_one_value_everywhere(target):
    assert hybrid.exact(CIRCUIT, target) == pytest.approx(TRUTH, abs=1e-9)
    low, high = hybrid.estimate(CIRCUIT, target, qubits=3, seed=1).interval
    assert low <= TRUTH <= high
    assert hybrid.tradeoff(CIRCUIT, target, qubits=[3]).rows[0].shots is not None
    (result,) = hybrid.Estimator(qubits=3, seed=1).run([(CIRCUIT, [target])]).result()
    assert result.data.evs == pytest.approx([TRUTH], abs=0.05)


def test_a_tiny_matrix_keeps_its_terms():
    assert hybrid.exact(CIRCUIT, 1e-9 * Operator(HAMILTONIAN)) == pytest.approx(1e-9 * TRUTH)
    assert hybrid.exact(CIRCUIT, 0 * Operator(HAMILTONIAN)) == 0


def test_numbered_qubits_of_a_transpiled_circuit_are_physical_and_say_so():
    line = [[qubit, qubit + 1] for qubit in range(4)]
    moved = transpile(CIRCUIT, coupling_map=line, initial_layout=[4, 3, 2, 1], optimization_level=0)
    with pytest.warns(UserWarning, match="physical qubits"):
        assert hybrid.exact(moved, "Z4 Z3 - 0.5*X1 + 2") == pytest.approx(TRUTH)
    assert hybrid.exact(moved, TARGETS["labels"]) == pytest.approx(TRUTH)


@pytest.mark.parametrize(
    ("target", "cause"),
    [
        ({"Z0": "1"}, "key 'Z0': each key must be a Pauli, and each value a number"),
        ({"Z0": 1, "Z9": 1}, "key 'Z9': there is no qubit 9"),
        ({}, "no terms"),
        (Operator(np.eye(3)), "square matrix on qubits"),
        (Operator(np.triu(np.ones((16, 16)))), "not Hermitian"),
        (Clifford.from_label("XXXX"), "A Clifford is no target"),
        (Statevector.from_label("0000"), "A Statevector is no target"),
    ],
)
def test_a_wrong_observable_is_named(target, cause):
    with pytest.raises(hybrid.HybridError, match=cause):
        hybrid.exact(CIRCUIT, target)
