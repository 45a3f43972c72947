"""QASMBench files with known answers, from the folder that HYBRID_TEST_CIRCUITS names."""

import json
import math
import os
from collections import Counter
from pathlib import Path

import pytest
from qiskit import transpile
from qiskit.quantum_info import SparsePauliOp
from qiskit_aer import AerSimulator

import hybrid

FOLDER = Path(os.environ.get("HYBRID_TEST_CIRCUITS", "absent"))
pytestmark = pytest.mark.skipif(
    "HYBRID_TEST_CIRCUITS" not in os.environ, reason="HYBRID_TEST_CIRCUITS is not set"
)
CASES = json.loads((FOLDER / "expected.json").read_text()) if FOLDER.exists() else []


@pytest.mark.parametrize("case", CASES, ids=lambda case: f"{case['file']}-{case['qubits']}")
def test_the_interval_holds_the_known_value(case):
    if "outcome" in case:
        target = hybrid.Outcome(case["outcome"])
    else:
        target = SparsePauliOp.from_list(case["observable"].items())
    result = hybrid.estimate(
        hybrid.load(FOLDER / case["file"]),
        target,
        qubits=case["qubits"],
        method=case["method"],
        epsilon=0.05,
        confidence=0.999,
        backend=AerSimulator(method=case["aer_method"]) if "aer_method" in case else None,
        seed=1,
    )
    low, high = result.interval
    assert low <= case["exact"] <= high
    assert high - low <= 0.1 + 1e-12
    assert result.plan.device_qubits <= case["qubits"]
    assert result.shots > 0 or case["method"] != "sparse"


def test_an_undefined_register_is_named_with_its_line():
    with pytest.raises(hybrid.HybridError, match=r"225.*'q'"):
        hybrid.load(FOLDER / "vqe_uccsd_n4.qasm")


def test_a_control_shared_by_many_cut_gates():
    circuit = hybrid.load(FOLDER / "swap_test_n25.qasm")
    angles = [float(gate.params[0]) for gate in circuit.data[:24]]
    overlap = math.prod(
        math.cos((a - b) / 2) for a, b in zip(angles[::2], angles[1::2], strict=True)
    )
    result = hybrid.estimate(circuit, hybrid.Outcome("0"), qubits=13, confidence=0.999, seed=1)
    assert result.value == pytest.approx((1 + overlap**2) / 2, abs=0.02)


def test_a_plan_over_budget_says_what_would_fit():
    circuit = hybrid.load(FOLDER / "swap_test_n25.qasm")
    with pytest.raises(hybrid.HybridError, match=r"It fits .*with epsilon 0.0011"):
        hybrid.plan(circuit, hybrid.Outcome("0"), qubits=13, epsilon=0.001, max_shots=10**6)


def test_a_file_with_its_own_gates_and_four_registers():
    circuit = hybrid.load(FOLDER / "adder_n10.qasm")
    result = hybrid.estimate(circuit, hybrid.Outcome("10000"), qubits=10, seed=1)
    assert result.value == pytest.approx(1, abs=result.epsilon + 1e-12)


@pytest.mark.parametrize("width", range(6, 14))
def test_a_wider_device_is_never_worse_for_a_circuit_with_one_busy_control(width):
    plan = hybrid.plan(hybrid.load(FOLDER / "gcm_h6.qasm"), hybrid.Distribution(), qubits=width)
    assert plan.device_qubits <= width
    assert plan.gamma == pytest.approx(1)


@pytest.mark.parametrize(
    ("file", "width", "target", "value"),
    [
        ("swap_test_n115.qasm", 4, hybrid.Outcome("0"), 0.544579),
        ("wstate_n118.qasm", 3, "Z" * 118, -1),
        ("wstate_n118.qasm", 3, hybrid.Outcome("0" * 50 + "1" + "0" * 67), 1 / 118),
    ],
)
def test_a_wide_file_runs_on_a_few_qubits(file, width, target, value):
    circuit = hybrid.load(FOLDER / file)
    result = hybrid.estimate(circuit, target, qubits=width, confidence=0.999, seed=1)
    assert result.plan.device_qubits <= width
    assert abs(result.value - value) <= min(result.epsilon, 5 * result.stderr) + 1e-6


@pytest.mark.parametrize(("file", "width"), [("knn_n41", 3), ("qugan_n39", 5), ("dnn_n33", 5)])
def test_a_narrowed_file_has_the_marginals_of_a_matrix_product_state(file, width):
    circuit = hybrid.load(FOLDER / f"{file}.qasm")
    assert hybrid.narrow(circuit).num_qubits <= width
    result = hybrid.estimate(circuit, hybrid.Distribution([0]), qubits=width, seed=1)
    measured = {it.clbits[0]: it.qubits[0] for it in circuit.data if it.name == "measure"}
    state = circuit.remove_final_measurements(inplace=False)
    simulator = AerSimulator(method="matrix_product_state")
    state = transpile(state, basis_gates=["u", "cx"], optimization_level=0)
    state.save_probabilities([measured[min(measured, key=circuit.clbits.index)]])
    zero, _ = simulator.run(state).result().data()["probabilities"]
    assert result.value["0"] == pytest.approx(zero, abs=result.epsilon)


@pytest.mark.parametrize(
    "file", ["inverseqft_n4", "ipea_n2", "seca_n11", "cc_n12", "square_root_n18"]
)
def test_a_dynamic_file_has_aers_distribution_on_a_device_as_wide_as_itself(file):
    circuit, shots = hybrid.load(FOLDER / f"{file}.qasm"), 1000
    result = hybrid.estimate(
        circuit, hybrid.Distribution(), qubits=circuit.num_qubits, epsilon=0.05, seed=1
    )
    simulator = AerSimulator(shot_branching_enable=True, seed_simulator=1)
    counts = simulator.run(transpile(circuit, simulator), shots=shots).result().get_counts()
    written = sorted(
        {bit for it in circuit.data for bit in it.clbits if it.name == "measure"},
        key=circuit.clbits.index,
    )
    places = [circuit.clbits.index(bit) for bit in written]
    expected = Counter()
    for outcome, count in counts.items():
        bits = outcome.replace(" ", "")[::-1]
        expected["".join(bits[place] for place in reversed(places))] += count / shots
    for outcome in {*expected, *result.value}:
        assert result.value.get(outcome, 0) == pytest.approx(expected[outcome], abs=0.06)
