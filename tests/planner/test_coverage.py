"""Over many seeds, misses and spread must match what an estimate claims."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.library import CXGate, RZZGate

import hybrid
from hybrid.routes.sparse import subcircuits
from tests.oracles import true_value
from tests.routes.sparse.random_problems import random_target, two_blocks

SEEDS = 200


def problem(kind, links=2):
    rng = np.random.default_rng(11)
    circuit = two_blocks(rng, [CXGate(), RZZGate(0.5)][:links])
    return circuit, random_target(rng, circuit, kind)


def assert_calibrated(results, truth, confidence):
    values = np.array([result.value for result in results])
    misses = sum(not low <= truth <= high for low, high in (r.interval for r in results))
    assert misses <= (1 - confidence) * len(results)
    stderr = np.sqrt(np.mean([result.stderr**2 for result in results]))
    assert abs(values.mean() - truth) < 4 * stderr / np.sqrt(len(results))
    # The spread of 200 values is known to within 5%.
    assert values.std() == pytest.approx(stderr, rel=0.18)


@pytest.mark.parametrize(
    ("kind", "shots"), [("pauli", 4000), ("pauli", 60), ("outcome", 2000), ("function", 1000)]
)
def test_listed_experiments(kind, shots):
    circuit, target = problem(kind)
    plan = hybrid.plan(circuit, target, qubits=4, shots=shots, confidence=0.8, method="sparse")
    results = [plan.run(seed=seed) for seed in range(SEEDS)]
    assert {result.shots for result in results} == {shots}
    assert_calibrated(results, true_value(circuit, target), 0.8)


def test_drawn_experiments(monkeypatch):
    monkeypatch.setattr(subcircuits, "_MAX_BRANCHES", 1)
    circuit, target = problem("pauli")
    plan = hybrid.plan(circuit, target, qubits=4, epsilon=0.1, confidence=0.8, method="sparse")
    results = [plan.run(seed=seed) for seed in range(SEEDS)]
    assert max(result.epsilon for result in results) <= 0.1
    assert_calibrated(results, true_value(circuit, target), 0.8)


def test_the_interval_is_not_needlessly_wide():
    """A fair coin comes closest to Hoeffding's bound: at confidence 0.5, one run in 10 misses."""
    coin = QuantumCircuit(1)
    coin.ry(1.5, 0)
    plan = hybrid.plan(coin, "Z", qubits=1, epsilon=0.05, confidence=0.5, method="sparse")
    assert plan.shots == np.ceil(2 * np.log(4) / 0.05**2)
    errors = [abs(plan.run(seed=seed).value - np.cos(1.5)) for seed in range(SEEDS)]
    assert 5 <= sum(error > 0.05 for error in errors) <= 40


def test_the_intervals_of_a_distribution_hold_all_at_once():
    circuit, target = problem("distribution")
    truth = true_value(circuit, target)
    plan = hybrid.plan(circuit, target, qubits=4, epsilon=0.03, confidence=0.9, method="sparse")
    results = [plan.run(seed=seed) for seed in range(SEEDS // 2)]
    worst = [max(abs(r.value.get(bits, 0) - p) for bits, p in truth.items()) for r in results]
    assert sum(error > 0.03 for error in worst) <= 10
    top = max(truth, key=truth.get)
    values = np.array([result.value[top] for result in results])
    assert values.mean() == pytest.approx(truth[top], abs=4 * values.std() / 10)
    assert values.std() == pytest.approx(np.mean([r.stderr[top] for r in results]), rel=0.25)


@pytest.mark.parametrize("kind", ["pauli", "outcome"])
def test_the_adaptive_bound_holds_at_every_look(kind):
    circuit, target = problem(kind, links=1)
    truth = true_value(circuit, target)
    plan = hybrid.plan(
        circuit, target, qubits=4, epsilon=0.03, confidence=0.8, bound="adaptive", method="sparse"
    )
    results = [plan.run(seed=seed) for seed in range(SEEDS // 2)]
    assert all(result.epsilon <= 0.03 and result.shots <= plan.shots for result in results)
    missed = [any(abs(value - truth) > width for _, value, width in r._looks) for r in results]
    assert sum(missed) <= 20
    values = np.array([result.value for result in results])
    assert values.std() == pytest.approx(np.mean([r.stderr for r in results]), rel=0.25)
