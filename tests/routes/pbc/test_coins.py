"""A function of many fair coins, which the host draws when the run starts."""

from math import comb

import numpy as np
import pytest
from qiskit import QuantumCircuit

import hybrid

TRUTH = sum(comb(20, ones) for ones in range(12, 21)) / 2**20


def coins():
    circuit = QuantumCircuit(20)
    circuit.h(range(20))
    return circuit


@pytest.mark.parametrize("method", ["auto", "pbc"])
def test_draws_follow_the_seed_and_have_a_true_standard_error(method):
    asked = []

    def mostly_ones(bits):
        asked.append(None)
        return bits.count("1") >= 12

    plan = hybrid.plan(coins(), mostly_ones, qubits=4, epsilon=0.1, method=method)
    assert not asked
    results = [plan.run(seed=seed) for seed in range(60)]
    values = np.array([result.value for result in results])
    assert plan.run(seed=0) == results[0]
    assert {result.shots for result in results} == {0}
    assert all(low < TRUTH < high for low, high in (result.interval for result in results))
    assert values.std() == pytest.approx(results[0].stderr, rel=0.3)
    assert values.mean() == pytest.approx(TRUTH, abs=4 * results[0].stderr / np.sqrt(60))
