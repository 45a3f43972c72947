import json

import pytest
from qiskit import QuantumCircuit

import hybrid
from tests.circuit_forms import tangle
from tests.oracles import exact_value, true_value

TARGET = hybrid.Outcome("000000")


def test_each_row_is_the_plan_for_its_width_down_to_no_device():
    *rows, narrowest, last = hybrid.tradeoff(tangle(), TARGET, epsilon=0.05, method="sparse").rows
    assert [row.qubits for row in rows] == [6, 5, 4, 3, 2]
    assert "ancilla" in narrowest.reason
    for row in rows:
        plan = hybrid.plan(tangle(), TARGET, qubits=row.qubits, epsilon=0.05, method="sparse")
        assert (row.method, row.gamma, row.shots) == ("sparse", plan.gamma, plan.shots)
        assert row.virtual_qubits == plan.virtual_qubits
        assert (row.qpu_seconds > 0) == (row.shots > 0)
        assert exact_value(row.plan) == pytest.approx(true_value(tangle(), TARGET), abs=1e-9)
    assert rows[2].host_seconds > 0
    assert (last.qubits, last.method, last.shots, last.plan) == (0, "classical", 0, None)
    assert last.host_seconds > 0


def test_default_widths_start_where_the_problem_fits_and_are_few():
    wide = QuantumCircuit(60).compose(tangle())
    assert hybrid.tradeoff(wide, hybrid.Outcome("x" * 54 + "0" * 6)).rows[0].qubits == 6
    rows = hybrid.tradeoff(tangle(30), "Z" * 30, method="sparse", max_virtual=4).rows
    assert (len(rows), rows[0].qubits, rows[-1].qubits) == (25, 30, 0)


def test_a_chip_gives_its_own_time():
    pytest.importorskip("qiskit_ibm_runtime")
    too_wide, row = hybrid.tradeoff(tangle(), TARGET, qubits=[6, 4], backend="fake_manila").rows
    assert too_wide.reason
    assert row.qpu_seconds == row.plan.qpu_seconds > 0


def test_no_cost_is_refused_and_a_width_that_fails_says_why():
    costs = hybrid.tradeoff(
        tangle(), TARGET, qubits=[2, 6], epsilon=1e-6, method="sparse", max_virtual=1
    )
    whole, narrow = costs.rows
    assert whole.shots > 10**11
    assert (narrow.method, narrow.shots, narrow.plan) == (None, None, None)
    assert "does not fit on 2 qubits" in narrow.reason
    assert "does not fit on 2 qubits" in str(costs)
    rows = json.loads(json.dumps(costs.to_dict(), allow_nan=False))["rows"]
    assert rows[0]["plan"] == whole.plan.to_dict()
    assert rows[1]["reason"] == narrow.reason


def test_a_problem_beyond_the_host_has_no_classical_cost():
    (row,) = hybrid.tradeoff(tangle(100), hybrid.Distribution(), qubits=[0]).rows
    assert row.host_seconds is None
    assert "beyond exact simulation" in row.reason


def test_a_pbc_pays_for_each_qubit_that_it_gives_up():
    pbc = hybrid.PBC(3, lambda seen: ("ZZZ", "XXI", "IXX", None)[len(seen)], lambda o: o[0] > o[2])
    rows = hybrid.tradeoff(pbc).rows
    assert [row.virtual_qubits for row in rows] == [0, 1, 2, None]
    assert rows[0].shots < rows[1].shots < rows[2].shots


@pytest.mark.parametrize("qubits", [4, [], [-1], [2.5], "46"])
def test_bad_widths(qubits):
    with pytest.raises(hybrid.HybridError, match="qubits"):
        hybrid.tradeoff(tangle(), TARGET, qubits=qubits)
