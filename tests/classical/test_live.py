import math

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparseObservable, SparsePauliOp
from scipy.stats import chisquare

import hybrid
from benchmarks.workloads import kicked_grid
from hybrid.classical.live.pricing import live_counts, live_value
from hybrid.classical.pool import KernelPool
from hybrid.programs.circuits import flatten
from hybrid.programs.targets import resolve
from hybrid.shrinking.shrink import shrink
from tests.oracles import measured_probabilities, true_value
from tests.shrinking.problems import (
    distance,
    phase_estimation,
    random_static,
    random_targets,
    swap_test,
    value_from,
    w_state,
)


@pytest.mark.parametrize("seed", range(70, 82))
def test_the_live_qubits_give_every_exact_value(seed):
    circuit = random_static(seed)
    flat, outcomes = flatten(circuit), measured_probabilities(circuit)
    for index, target in enumerate(random_targets(seed, 6, circuit.num_clbits)):
        shrunk = shrink(flat, resolve(target, flat))
        value = live_value(shrunk.circuit, shrunk.quantity, math.inf).run(KernelPool())
        truth = true_value(circuit, target) if index < 3 else value_from(outcomes, target)
        assert distance(shrunk.restore_value(value), truth) < 1e-9


@pytest.mark.parametrize("seed", range(82, 94))
def test_trajectories_follow_the_distribution(seed):
    circuit, shots = random_static(seed), 30_000
    counts = live_counts(flatten(circuit), shots, np.random.default_rng(seed)).run(KernelPool())
    truth = {bits: p for bits, p in measured_probabilities(circuit).items() if p > 1e-12}
    assert counts.keys() <= truth.keys()
    observed, expected = [counts[bits] for bits in truth], shots * np.array([*truth.values()])
    assert len(truth) == 1 or chisquare(observed, expected).pvalue > 1e-4


def test_exact_serves_wide_circuits_that_are_narrow():
    circuit, truth = swap_test(50)
    assert hybrid.exact(circuit, hybrid.Outcome("0")) == pytest.approx(truth, abs=1e-9)
    table = hybrid.exact(w_state(70), hybrid.Distribution())
    assert table == pytest.approx({f"{1 << bit:070b}": 1 / 70 for bit in range(70)})
    assert hybrid.exact(circuit, "I" * 100 + "Z") == pytest.approx(2 * truth - 1, abs=1e-9)


def test_uncomputed_ancillas_share_their_qubits():
    def search(ancillas):
        circuit = QuantumCircuit(14 + max(ancillas) + 1, 14)
        for step, ancilla in enumerate(ancillas):
            circuit.ry(0.4 + step / 50, range(14))
            circuit.cz(range(13), range(1, 14))
            circuit.ccx(step % 14, (step + 5) % 14, 14 + ancilla)
            circuit.cry(1.1, 14 + ancilla, (step + 9) % 14)
            circuit.ccx(step % 14, (step + 5) % 14, 14 + ancilla)
        circuit.rx(0.5, range(14))
        circuit.measure(range(14), range(14))
        return circuit

    target = hybrid.Distribution([9, 2, 13])
    assert (
        distance(hybrid.exact(search(range(24)), target), true_value(search([0] * 24), target))
        < 1e-9
    )


def test_a_named_engine_takes_the_circuit_as_given():
    with pytest.raises(hybrid.HybridError, match="Try engine 'auto'"):
        hybrid.exact(swap_test(50)[0], hybrid.Outcome("0"), "dense")


def test_sample_serves_wide_circuits_that_are_narrow():
    circuit = phase_estimation(40, 1000.25 / 2**40)
    counts = hybrid.sample(circuit, 4000, seed=1)
    assert counts[f"{1000:040b}"] / 4000 == pytest.approx(np.sinc(0.25) ** 2, abs=0.025)
    assert counts == hybrid.sample(circuit, 4000, seed=1)


def test_exact_sums_the_parts_of_an_observable_with_projectors():
    circuit = kicked_grid(2, 3, 2)
    observable = SparseObservable.from_list([("0+r010", 2.0), ("00+0XZ", -1.5), ("IIIIZZ", 0.5)])
    truth = true_value(circuit, SparsePauliOp.from_sparse_observable(observable))
    assert hybrid.exact(circuit, observable) == pytest.approx(truth, abs=1e-9)
