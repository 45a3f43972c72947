"""Projectors stay projectors: the summands of an observable, against its matrix."""

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.random import random_circuit
from qiskit.quantum_info import SparseObservable, SparsePauliOp, Statevector
from qiskit.transpiler import CouplingMap

import hybrid
from hybrid.programs.circuits import flatten
from hybrid.programs.projectors import split_observable
from hybrid.programs.targets import Observable, Pattern, resolve


def value_of(circuit, quantity):
    state = Statevector(circuit.to_circuit(measure=False))
    if isinstance(quantity, Observable):
        return state.expectation_value(quantity.operator).real
    index = sum(bit << place for place, bit in enumerate(quantity.bits))
    return state.probabilities(quantity.qubits)[index]


@pytest.mark.parametrize("transpiled", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_the_summands_add_up_to_the_observable(seed, transpiled):
    rng = np.random.default_rng(seed)
    circuit = random_circuit(7, 4, max_operands=2, seed=seed)
    labels = ["".join(rng.choice(list("01+-rl" * 2 + "IXYZ" * 2), 7)) for _ in range(8)]
    observable = SparseObservable.from_list([(label, rng.uniform(20, 40)) for label in labels * 2])
    truth = Statevector(circuit).expectation_value(SparsePauliOp.from_sparse_observable(observable))
    if transpiled:
        line = CouplingMap.from_line(8)
        circuit = transpile(circuit, basis_gates=["u", "cx"], coupling_map=line, seed_transpiler=1)
    summands = split_observable(observable, flatten(circuit))
    assert any(factor < 0 for factor, _, _ in summands)
    total = sum(factor * value_of(*problem) for factor, *problem in summands)
    assert total == pytest.approx(truth.real, abs=1e-7)


@pytest.mark.parametrize(("label", "count"), [("0" * 40, 1), ("XYZ" * 5 + "+1" * 12 + "I", 2)])
def test_many_projectors_are_never_expanded(label, count):
    summands = split_observable(SparseObservable(label), flatten(QuantumCircuit(40)))
    assert [type(quantity) for _, _, quantity in summands] == [Pattern] * count


def test_other_targets_are_left_as_they_are():
    circuit = flatten(QuantumCircuit(5))
    outcome, few = hybrid.Outcome("00x11"), SparseObservable("0+1XZ")
    assert split_observable(outcome, circuit) == [(1, circuit, resolve(outcome, circuit))]
    ((factor, same, quantity),) = split_observable(few, circuit)
    assert (factor, same, quantity.operator) == (1, circuit, resolve(few, circuit).operator)


def test_terms_that_cancel_leave_zero():
    nothing = SparseObservable.from_list([("00000", 1), ("00000", -1)])
    ((factor, *problem),) = split_observable(nothing, flatten(QuantumCircuit(5)))
    assert factor * value_of(*problem) == 0


@pytest.mark.parametrize(
    ("label", "coefficient", "cause"),
    [
        ("00000", 1j, "not Hermitian"),
        ("00000", np.nan, "finite"),
        ("00000", 1e30, "too large"),
        ("0000", 1, "4 qubits"),
    ],
)
def test_a_bad_term_is_named(label, coefficient, cause):
    with pytest.raises(hybrid.HybridError, match=cause):
        split_observable(
            SparseObservable.from_list([(label, coefficient)]), flatten(QuantumCircuit(5))
        )


def test_a_projector_follows_a_qubit_that_is_reset():
    circuit = QuantumCircuit(5)
    circuit.ry(0.9, range(5))
    circuit.reset(0)
    circuit.ry(0.4, 0)
    ((factor, *problem),) = split_observable(SparseObservable("00000"), flatten(circuit))
    assert factor * value_of(*problem) == pytest.approx(np.cos(0.2) ** 2 * np.cos(0.45) ** 8)


@pytest.mark.parametrize(
    ("label", "truth"), [("0" * 30, np.cos(0.45) ** 2), ("Z" + "1" * 29, -(np.sin(0.45) ** 2))]
)
def test_every_entry_point_takes_thirty_projectors(label, truth):
    circuit, observable = QuantumCircuit(30), SparseObservable(label)
    circuit.ry(0.9, 0)
    circuit.cx(range(29), range(1, 30))
    job = hybrid.Estimator(qubits=4, seed=0).run([(circuit, observable)])
    assert job.result()[0].data.evs == pytest.approx(truth, abs=0.04)
    assert hybrid.estimate(circuit, observable, qubits=4).value == pytest.approx(truth, abs=0.04)
    assert hybrid.exact(circuit, observable) == pytest.approx(truth)
