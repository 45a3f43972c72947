import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.library import efficient_su2

from hybrid.planner.candidates import Candidate
from hybrid.programs.barriers import (
    is_barrier,
    is_folded,
    with_kept_barriers,
    without_inverse_pairs,
)
from hybrid.programs.circuits import flatten
from hybrid.programs.problems import make_problem
from hybrid.routes.protocol import Constraints
from tests.oracles import true_value
from tests.routes.expansions import assert_converges


def kept(circuit):
    return [
        step.qubits[0] for step in with_kept_barriers(flatten(circuit)).steps if is_barrier(step)
    ]


def test_barriers_that_only_tidy_a_drawing_are_not_kept():
    circuit = QuantumCircuit(3)
    circuit.h(range(3))
    circuit.barrier()
    circuit.cx([0, 1], [1, 2])
    circuit.measure_all()
    assert kept(circuit) == []


def test_a_barrier_is_kept_on_the_qubits_whose_gates_could_merge():
    circuit = QuantumCircuit(4)
    circuit.rzz(0.3, 0, 1)
    circuit.rx(0.2, [1, 2])
    circuit.barrier()
    circuit.rzz(0.4, 1, 0)
    circuit.cx(2, 3)
    assert kept(circuit) == [0, 1]


def test_a_stray_pair_of_one_qubit_gates_makes_no_folded_circuit():
    circuit = QuantumCircuit(2)
    circuit.h(0)
    circuit.barrier()
    circuit.h(0)
    assert is_folded(flatten(circuit))
    for _ in range(3):
        circuit.cx(0, 1)
        circuit.t(1)
    assert not is_folded(flatten(circuit))
    assert kept(circuit) == [0]


def test_a_folded_circuit_is_closed_at_both_ends():
    circuit = QuantumCircuit(3)
    circuit.cx(0, 1)
    circuit.barrier()
    circuit.cx(0, 1)
    assert kept(circuit) == [0, 1] * 3


def test_a_whole_circuit_cancels_against_its_inverse_unless_a_barrier_parts_them():
    circuit = efficient_su2(4).assign_parameters(np.random.default_rng(1).uniform(0.3, 2, 32))
    there_and_back = circuit.compose(circuit.inverse())
    assert without_inverse_pairs(flatten(there_and_back).gates) == []
    parted = circuit.copy()
    parted.barrier()
    gates = with_kept_barriers(flatten(parted.compose(circuit.inverse()))).gates
    assert without_inverse_pairs(gates) == list(gates)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("route", "form", "qubits"),
    [("reuse", "shrunk", 4), ("sparse", "given", 3), ("sparse", "shrunk", 3)],
)
def test_kept_barriers_change_no_value(route, form, qubits, seed):
    rng, circuit = np.random.default_rng(seed), QuantumCircuit(4)
    for pair in (0, 1), (2, 3), (1, 2), (0, 1):
        circuit.ry(rng.uniform(0.2, 0.6), pair)
        angle = rng.uniform(0.4, 0.8)
        for sign in 1, -1, 1:
            circuit.rzz(sign * angle, *pair)
            circuit.barrier()
    candidate = Candidate(route, form, Constraints(qubits, keep_barriers=True))
    truth = true_value(circuit, "ZZZZ")
    assert abs(truth) > 0.1
    assert_converges(candidate.expand(make_problem(circuit, "ZZZZ")), truth)
