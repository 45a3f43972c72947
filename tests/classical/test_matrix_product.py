"""Exact values from matrix product states, and what happens when they grow too large."""

import math

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp, Statevector, random_unitary

import hybrid
from benchmarks.planning import applications
from hybrid.classical.computations import Computation, impossible
from hybrid.classical.matrix_product import expectations
from hybrid.classical.pool import KernelPool
from hybrid.programs.circuits import flatten
from hybrid.programs.targets import resolve
from hybrid.shrinking.reuse.measurements import TermLayouts


def random_problem(seed, width=8, gates=14):
    rng, circuit = np.random.default_rng(seed), QuantumCircuit(width)
    for _ in range(gates):
        circuit.unitary(random_unitary(4, seed=rng), rng.permutation(width)[:2].tolist())
    circuit.swap(0, 1)
    circuit.ccx(2, 3, 4)
    terms = [
        ("".join(rng.choice([*"XYZ"], size)), rng.permutation(width)[:size], rng.uniform(1, 2))
        for size in (0, 1, 1, 1, 2, 2, 3)
    ]
    observable = SparsePauliOp.from_sparse_list(terms, width)
    flat = flatten(circuit)
    return flat, resolve(observable, flat), Statevector(circuit).expectation_value(observable).real


@pytest.mark.parametrize("seed", range(4))
def test_the_whole_circuit_and_its_cones_both_give_the_value(seed):
    flat, observable, true = random_problem(seed)
    whole = expectations._whole_circuit(flat, observable, math.inf)
    by_term = expectations._term_by_term(TermLayouts.of(flat, observable), math.inf)
    assert [whole.run(math.inf), by_term.run(math.inf)] == pytest.approx([true] * 2, abs=1e-10)


def test_a_state_that_outgrows_its_time_leaves_the_value_to_the_other_method(monkeypatch):
    flat, observable, true = random_problem(1)
    quick = Computation(1e-3, lambda _: true + 1)
    first = expectations.try_matrix_product_first
    assert first(flat, observable, quick, 60).run(KernelPool()) == true + 1
    hopeless = impossible("more memory")
    assert first(flat, observable, hopeless, 60).run(KernelPool()) == pytest.approx(true, abs=1e-10)
    monkeypatch.setattr(expectations, "FORECAST_ERROR", 1e-6)
    with pytest.raises(hybrid.HybridError, match="too entangled"):
        first(flat, observable, hopeless, 60).run(KernelPool())


def test_a_long_chain_whose_cones_no_state_vector_holds():
    circuit, _ = applications.xy_chain(48, 10, 1)
    weights = np.random.default_rng(1).uniform(-1, 1, 48)
    observable = SparsePauliOp.from_sparse_list([("Z", [q], weights[q]) for q in range(48)], 48)
    # The flipped spins hop as free fermions, each on its own.
    orbitals = np.eye(48, dtype=complex)[
        :, [circuit.find_bit(it.qubits[0]).index for it in circuit[:6]]
    ]
    for layer in range(20):
        pairs = orbitals[layer % 2 : 48 - layer % 2].reshape(-1, 2, 6)
        pairs[:] = np.cos(0.2) * pairs - 1j * np.sin(0.2) * pairs[:, ::-1]
    true = weights @ (1 - 2 * (abs(orbitals) ** 2).sum(axis=1))
    assert hybrid.exact(circuit, observable) == pytest.approx(true, abs=1e-10)
