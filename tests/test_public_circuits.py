"""QASMBench files with known answers, from the folder that HYBRID_TEST_CIRCUITS names."""

import json
import math
import os
from pathlib import Path

import pytest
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
    with pytest.raises(hybrid.HybridError, match=r"It fits .*with epsilon 0.0012"):
        hybrid.plan(circuit, hybrid.Outcome("0"), qubits=13, epsilon=0.001, max_shots=10**6)


def test_a_file_with_its_own_gates_and_four_registers():
    circuit = hybrid.load(FOLDER / "adder_n10.qasm")
    result = hybrid.estimate(circuit, hybrid.Outcome("10000"), qubits=10, seed=1)
    assert result.value == pytest.approx(1, abs=result.epsilon + 1e-12)
