"""Trotter steps and QAOA with many terms: planned with no search for cuts, and estimated truly."""

import re

import pytest

import hybrid
from benchmarks.harness.references import aer_expectation
from benchmarks.planning import applications

# A function, its arguments, and a device that is too narrow for the circuit.
SMALL = [
    ("kicked_ising", (3, 3, 0.6), 6),
    ("xy_chain", (12, 2, 1), 6),
    ("disordered_floquet", (12, 3, 1), 6),
    ("spin_glass", (3, 2, 1), 6),
    ("max_cut", (12, 2, 1), 7),
    ("ising_torus", (3, 3, 2), 8),
    ("hubbard", (6, 1), 6),
    ("heisenberg_quench", (12, 2), 6),
    ("heisenberg_ansatz", (12, 2, 1), 5),
    ("schwinger", (12, 1), 6),
    # The deep variants, whose cones fit only with resets.
    ("kicked_ising", (3, 6, 0.6), 9),
    ("spin_glass", (3, 5, 1), 8),
    ("max_cut", (12, 3, 1), 9),
]


@pytest.mark.parametrize(("family", "arguments", "qubits"), SMALL)
def test_the_estimate_and_the_exact_value_hold_the_true_one(family, arguments, qubits):
    circuit, observable = getattr(applications, family)(*arguments)
    true = aer_expectation(circuit.decompose("xx_plus_yy"), observable)
    result = hybrid.estimate(circuit, observable, qubits=qubits, epsilon=0.03, seed=1)
    assert result.plan.device_qubits <= qubits < circuit.num_qubits
    assert abs(true) > 3 * result.epsilon
    assert result.value == pytest.approx(true, abs=result.epsilon)
    assert hybrid.exact(circuit, observable) == pytest.approx(true, abs=1e-9)


def test_no_cut_is_searched_for_a_hundred_terms_that_fit_uncut(monkeypatch):
    for route in ("sparse", "fragments"):
        monkeypatch.delattr(f"hybrid.routes.{route}.route.expand")
    plan = hybrid.plan(*applications.hubbard(60, 3), qubits=20)
    assert (plan.method, plan.gamma) == ("reuse", pytest.approx(1))
    assert "longer than it could save" in plan.prices["sparse"].reason


def test_a_refusal_names_a_width_that_does():
    problem = applications.kicked_ising(3, 12, 0.6)
    options = {"max_virtual": 0, "max_shots": 20_000}
    with pytest.raises(hybrid.HybridError) as refusal:
        hybrid.plan(*problem, qubits=5, **options)
    width = int(re.search(r"fits on (\d+) qubits", str(refusal.value))[1])
    assert hybrid.plan(*problem, qubits=width, **options).device_qubits < problem[0].num_qubits
