import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import CDKMRippleCarryAdder
from qiskit.quantum_info import SparsePauliOp

import hybrid
from hybrid.programs.circuits import flatten
from hybrid.programs.targets import Marginal, Observable, Pattern, resolve
from hybrid.shrinking.shrink import shrink
from tests.oracles import measured_probabilities, true_value
from tests.shrinking.problems import (
    distance,
    phase_estimation,
    random_static,
    random_targets,
    value_from,
)


def shrunk_of(circuit, target):
    flat = flatten(circuit)
    return shrink(flat, resolve(target, flat))


def value_of(shrunk):
    """Return the original's value, from a state vector of the shrunk problem."""
    circuit, quantity = shrunk.circuit.to_circuit(), shrunk.quantity
    if isinstance(quantity, Observable):
        return shrunk.restore_value(true_value(circuit, quantity.operator))
    table = value_from(measured_probabilities(circuit), hybrid.Distribution(quantity.qubits))
    if isinstance(quantity, Pattern):
        return shrunk.restore_value(table["".join("01"[bit] for bit in quantity.bits[::-1])])
    if isinstance(quantity, Marginal):
        return shrunk.restore_value(table)
    return shrunk.restore_value(value_from(table, quantity.function))


@pytest.mark.parametrize("seed", range(40, 60))
def test_every_target_keeps_its_value(seed):
    circuit = random_static(seed)
    outcomes = measured_probabilities(circuit)
    for index, target in enumerate(random_targets(seed, 6, circuit.num_clbits)):
        shrunk = shrunk_of(circuit, target)
        truth = true_value(circuit, target) if index < 3 else value_from(outcomes, target)
        assert distance(value_of(shrunk), truth) < 1e-9
        before, after = (
            sum(len(g.qubits) == 2 for g in c.gates) for c in (flatten(circuit), shrunk.circuit)
        )
        assert after <= before


@pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::PendingDeprecationWarning")
@pytest.mark.parametrize("basis", [None, ["cx", "u"], ["cz", "rz", "sx", "x"]])
def test_an_adder_on_superpositions_is_arithmetic_even_once_compiled(basis):
    circuit = QuantumCircuit(8)
    for qubit in range(1, 7):
        circuit.ry(0.8 + qubit / 5, qubit)
    circuit.compose(CDKMRippleCarryAdder(3), inplace=True)
    if basis:
        circuit = transpile(circuit, basis_gates=basis, optimization_level=1)
    answer = shrunk_of(circuit, hybrid.Distribution()).answer
    assert distance(answer, measured_probabilities(circuit)) < 1e-9


def test_phase_kickback_and_a_fixed_outcome_leave_nothing_for_a_device():
    exact = shrunk_of(phase_estimation(30, 5 / 2**30), hybrid.Distribution())
    assert exact.answer == pytest.approx({f"{5:030b}": 1})
    near = shrunk_of(phase_estimation(30, 5.25 / 2**30), hybrid.Outcome(f"{5:030b}"))
    assert near.answer == pytest.approx(np.sinc(0.25) ** 2)


def test_many_independent_bits_list_the_likeliest_outcomes_and_bound_the_rest():
    circuit = QuantumCircuit(14)
    for qubit in range(14):
        circuit.ry(0.9 + qubit / 20, qubit)
    circuit.cx(range(13), range(1, 14))
    shrunk, truth = shrunk_of(circuit, hybrid.Distribution()), measured_probabilities(circuit)
    assert len(shrunk.answer) == 4096
    assert distance(shrunk.answer, truth) == pytest.approx(shrunk.host_error)
    assert shrunk.host_error == pytest.approx(sorted(truth.values())[-4097])


def test_what_is_rounded_goes_into_the_slack():
    circuit = QuantumCircuit(2)
    circuit.ry(1e-11, 0)
    circuit.cx(0, 1)
    shrunk = shrunk_of(circuit, "XX")
    assert shrunk.answer is not None
    assert 1e-12 < abs(shrunk.answer - 1e-11) <= shrunk.host_error < 1e-9


def test_cliffords_go_into_a_pauli_but_do_not_part_terms_that_share_a_basis():
    circuit = QuantumCircuit(4)
    circuit.ry(0.7, range(4))
    circuit.rxx(0.4, [0, 2, 1], [1, 3, 2])
    circuit.cz([0, 2, 1], [1, 3, 2])

    def last_gates(target):
        return {gate.operation.name for gate in shrunk_of(circuit, target).circuit.gates}

    assert "cz" not in last_gates("XXXX")
    assert "cz" in last_gates(SparsePauliOp(["IIIX", "IIXI", "IXII", "XIII"]))


def test_a_circuit_with_nothing_to_gain_keeps_its_gates():
    circuit = QuantumCircuit(3)
    circuit.ry(0.7, range(3))
    circuit.rzz(0.4, [0, 1], [1, 2])
    circuit.rx(0.3, range(3))
    shrunk = shrunk_of(circuit, "ZZZ")
    assert not shrunk.changed
    assert sorted(map(str, shrunk.circuit.gates)) == sorted(map(str, flatten(circuit).gates))
