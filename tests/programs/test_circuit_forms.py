"""Every form of circuit gives its right value, on each route and with no device."""

import pytest
from qiskit.quantum_info import SparsePauliOp

import hybrid
from tests.circuit_forms import FORMS
from tests.oracles import exact_value, true_value

# With an identity term and a term that is zero.
OBSERVABLE = SparsePauliOp(
    ["IIIIZ", "IXZII", "ZIIYI", "IZZXX", "IIIII", "XXXXX"], [0.9, -0.7, 0.5, 0.4, 1.5, 0]
)


def close_to(expected, actual):
    if isinstance(expected, dict):
        actual = {outcome: actual.get(outcome, 0) for outcome in {*expected, *actual}}
        expected = {outcome: expected.get(outcome, 0) for outcome in actual}
    return actual == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("name", FORMS)
@pytest.mark.parametrize("target", [OBSERVABLE, hybrid.Distribution()], ids=["energy", "outcomes"])
def test_a_form_has_its_right_value(name, target):
    circuit, twin = FORMS[name]()
    truth = true_value(twin, target)
    width = circuit.num_qubits
    for method, qubits in ("sparse", width - 1), ("pbc", width):
        plan = hybrid.plan(circuit, target, qubits=qubits, method=method, max_virtual=4)
        assert close_to(truth, exact_value(plan))
    assert close_to(truth, hybrid.exact(circuit, target))
