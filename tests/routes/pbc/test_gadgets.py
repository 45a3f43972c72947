from itertools import combinations

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.quantum_info import Pauli

import hybrid
from benchmarks.workloads import random_clifford_t
from tests.oracles import true_value
from tests.routes.pbc.references import (
    brute_force,
    exact_dynamic_value,
    histories,
    random_t_circuit,
)


@pytest.mark.parametrize("target", [hybrid.Outcome("1x0"), lambda bits: int(bits, 2) % 3 == 1])
@pytest.mark.parametrize("seed", range(12))
def test_a_circuit_and_its_pbc_agree(seed, target):
    circuit = random_t_circuit(3, 8, seed)
    pbc = hybrid.to_pbc(circuit, target)
    assert pbc.num_qubits <= 8
    assert brute_force(pbc) == pytest.approx(true_value(circuit, target), abs=1e-9)
    for _, labels, _ in list(histories(pbc))[::9]:
        assert len(labels) <= pbc.num_qubits
        assert all(Pauli(a).commutes(Pauli(b)) for a, b in combinations(labels, 2))


def toffolis():
    circuit = QuantumCircuit(3)
    circuit.h(range(3))
    circuit.ccz(0, 1, 2)
    circuit.h(0)
    circuit.s(1)
    circuit.sx(1)
    circuit.ccx(0, 1, 2)
    circuit.rz(np.pi / 4, 2)
    circuit.h(2)
    return circuit


@pytest.mark.parametrize("basis", [None, ["rz", "sx", "ecr"], ["u", "cx"]])
def test_gates_however_written(basis):
    target = hybrid.Outcome("0x0")
    written = transpile(toffolis(), basis_gates=basis, optimization_level=0)
    pbc = hybrid.to_pbc(written, target)
    assert 0 < pbc.num_qubits <= 15
    assert brute_force(pbc) == pytest.approx(true_value(toffolis(), target), abs=1e-9)


def test_the_pbc_of_a_circuit_runs_with_seeds():
    circuit = QuantumCircuit(1)
    for _ in range(4):
        circuit.h(0)
        circuit.t(0)
    circuit.h(0)
    pbc = hybrid.to_pbc(circuit, hybrid.Outcome("0"))
    plan = hybrid.plan(pbc, qubits=2)
    assert (pbc.num_qubits, plan.virtual_qubits) == (4, 2)
    assert exact_dynamic_value(plan) == pytest.approx(true_value(circuit, hybrid.Outcome("0")))


def test_a_clifford_circuit_has_no_qubits():
    circuit = QuantumCircuit(300)
    circuit.h(range(300))
    pbc = hybrid.to_pbc(circuit, hybrid.Outcome("1" * 300))
    assert (pbc.num_qubits, pbc.output(())) == (0, 2.0**-300)
    assert hybrid.estimate(pbc, qubits=1).value == 2.0**-300


def test_an_outcome_that_contradicts_itself():
    circuit = QuantumCircuit(1, 2)
    circuit.measure([0, 0], [0, 1])
    assert brute_force(hybrid.to_pbc(circuit, hybrid.Outcome("01"))) == 0


@pytest.mark.parametrize("t_gates", range(3))
def test_a_function_of_many_coins_is_drawn(t_gates):
    small = QuantumCircuit(1)
    for _ in range(t_gates):
        small.h(0)
        small.t(0)
    small.h(0)
    circuit = QuantumCircuit(30).compose(small, [0])
    circuit.h(range(1, 30))
    pbc = hybrid.to_pbc(circuit, lambda bits: bits[-1] == "0" and bits[0] == "1")
    low, high = hybrid.estimate(pbc, qubits=2, seed=1, confidence=0.999).interval
    assert low < true_value(small, hybrid.Outcome("0")) / 2 < high
    with pytest.raises(hybrid.HybridError, match="too many"):
        pbc.output((1,) * t_gates)


def test_refusals():
    circuit = QuantumCircuit(1)
    circuit.ry(0.3, 0)
    with pytest.raises(hybrid.HybridError, match=r"not a Clifford\+T circuit.* 0\.3 "):
        hybrid.to_pbc(circuit, hybrid.Outcome("0"))
    with pytest.raises(hybrid.HybridError, match="Outcome or a function"):
        hybrid.to_pbc(circuit, "Z")
    with pytest.raises(hybrid.HybridError, match="takes a QuantumCircuit"):
        hybrid.to_pbc("file.qasm", hybrid.Outcome("0"))


@pytest.mark.parametrize(("width", "t_gates"), [(50, 20), (50, 40), (14, 18)])
def test_the_pbc_of_an_outcome_is_not_summed_over_all_histories(width, t_gates):
    circuit = random_clifford_t(width, t_gates, seed=t_gates)
    outcome = hybrid.Outcome("0" * width)
    truth = hybrid.exact(circuit, outcome)
    assert truth > 0
    assert hybrid.exact(hybrid.to_pbc(circuit, outcome)) == pytest.approx(truth, rel=1e-9, abs=0)


def test_the_rule_of_an_outcome_ends_once_it_is_ruled_out():
    pbc = hybrid.to_pbc(random_clifford_t(10, 14, seed=1), hybrid.Outcome("0" * 10))
    ends = [outcomes[pbc.output.free :] for outcomes, _, _ in histories(pbc)]
    assert pbc.output.free > 0
    assert max(map(len, ends)) > 2
    assert all(-1 not in final[:-1] for final in ends)
