"""What is printed explains itself."""

import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparseObservable

import hybrid

ISING = hybrid.load("examples/ising.qasm")
NEARLY_ZERO = QuantumCircuit(5)
NEARLY_ZERO.ry(0.1, range(5))
NEARLY_ZERO.cry(0.1, range(4), range(1, 5))


@pytest.mark.parametrize(
    ("target", "end"),
    [
        ("ZZZZZ", ", 1.000]"),
        ("-ZZZZZ", "[-1.000, "),
        ("3 + 2*ZZZZZ", ", 5.000]"),
        (hybrid.Outcome("11111"), "[0.000, "),
        (SparseObservable.from_list([("00000", -2)]), "[-2.000, "),
    ],
)
def test_a_printed_interval_ends_where_the_value_must(target, end):
    result = hybrid.estimate(NEARLY_ZERO, target, qubits=5, epsilon=0.2, method="sparse", seed=1)
    assert end in str(result)
    assert result.interval == (result.value - result.epsilon, result.value + result.epsilon)


def test_a_circuit_that_fits_is_called_uncut():
    plan = hybrid.plan(ISING, "Z7 Z8", qubits=6, method="sparse")
    for shown in (plan, plan.run(seed=1), hybrid.tradeoff(ISING, "Z7 Z8", qubits=[6])):
        assert " uncut" in str(shown)
        assert "below 1" not in str(shown)
    assert plan.method == "sparse"


def test_a_gamma_below_one_is_explained():
    plan = hybrid.plan(ISING, "Z" * 16, qubits=9, method="sparse")
    assert plan.gamma < 1
    assert "uncut" not in str(plan)
    assert "the host computes part" in str(plan)
    assert "the host computes part" in str(plan.run(seed=1))
    assert "coefficients" in str(hybrid.plan(ISING, "0.5*Z7 Z8", qubits=6))


def test_a_row_with_one_shot_is_explained():
    costs = hybrid.tradeoff(ISING, "Z7 Z8", qubits=[6, 3], method="sparse")
    assert costs.rows[1].shots == 1
    assert "At width 3, all that the device can add" in str(costs)
