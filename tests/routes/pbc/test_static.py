"""The static lowerings, of circuits and of fixed lists, against brute force."""

from math import cos, sin, sqrt

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp, Statevector

import hybrid
from benchmarks.workloads import linked_blocks, random_clifford_t
from hybrid.programs.circuits import flatten
from hybrid.programs.targets import resolve
from hybrid.routes.pbc import families, route
from hybrid.routes.protocol import Constraints
from hybrid.support.errors import DoesNotFitError
from tests.oracles import RecordingSampler, exact_value, measured_probabilities, true_value
from tests.routes.pbc.references import brute_force, random_pbc, random_t_circuit


def plan(program, target=None, **options):
    return hybrid.plan(program, target, method="pbc", **options)


def large_terms(circuit):
    """Return an observable of Paulis whose expectations are neither 0 nor 1, and two others."""
    state = Statevector(circuit)
    terms = SparsePauliOp.from_operator(state.to_operator())
    sizes = np.abs(terms.coeffs) * len(state)
    chosen = np.argsort(np.abs(sizes - 0.55), kind="stable")[:3]
    labels = [*terms.paulis[chosen].to_labels(), "I" * circuit.num_qubits, "Y" * circuit.num_qubits]
    return SparsePauliOp(labels, [0.9, -0.6, 0.4, 0.3, 0.2])


def likeliest(circuit):
    probabilities = measured_probabilities(circuit)
    return hybrid.Outcome("x" + max(probabilities, key=probabilities.get)[1:])


TARGETS = {
    "observable": large_terms,
    "outcome": likeliest,
    "function": lambda circuit: lambda bits: int(bits, 2) % 3 == 0,
    "distribution": lambda circuit: hybrid.Distribution([3, 0, 1]),
}


def assert_close(value, expected, tolerance=1e-9):
    if isinstance(expected, dict):
        value, expected = ([d.get(key, 0) for key in value | expected] for d in (value, expected))
    assert value == pytest.approx(expected, abs=tolerance)


def cases(k, kind, any_angle):
    """Yield seeded circuits, targets and plans that have exactly k virtual qubits."""
    for seed in range(200):
        circuit = random_t_circuit(4, 5 + k, seed, any_angle=any_angle)
        target = TARGETS[kind](circuit)
        qubits = 1 + seed % 3
        made = plan(circuit, target, qubits=qubits)
        if made.virtual_qubits == k and made.shots:
            assert made.device_qubits <= qubits
            yield circuit, target, made


@pytest.mark.parametrize("any_angle", [False, True])
@pytest.mark.parametrize("kind", TARGETS)
@pytest.mark.parametrize("k", range(4))
def test_circuits_equal_their_state_vector(k, kind, any_angle):
    found = cases(k, kind, any_angle)
    for _ in range(3):
        circuit, target, made = next(found)
        assert_close(exact_value(made), true_value(circuit, target))
        assert max(c.num_qubits for c in made.circuits()) <= made.device_qubits


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("k", range(4))
def test_fixed_lists_equal_brute_force(k, seed):
    pbc = random_pbc(2 + k, 5, seed, adaptive=False)
    made = plan(pbc, qubits=2)
    assert made._expansion.needs == "static"
    assert made.device_qubits <= 2
    assert exact_value(made) == pytest.approx(brute_force(pbc), abs=1e-9)


@pytest.mark.parametrize(("k", "bound"), [(2, 1.7476), (3, 2.2190), (4, 2.8628), (5, 3.6871)])
@pytest.mark.parametrize("adaptive", [False, True])
def test_entangled_seeds_beat_the_papers_mixture(k, bound, adaptive):
    labels = ["X" * (k + 1), "ZZ" + "I" * (k - 1)]
    rule = (lambda seen: [*labels, None][len(seen)]) if adaptive else labels
    made = plan(hybrid.PBC(k + 1, rule, lambda seen: seen == (1, 1)), qubits=1)
    assert made.virtual_qubits == k
    assert 0 < made.gamma <= bound


@pytest.mark.parametrize("seed", range(12))
def test_every_drawn_variant_fits(seed):
    circuit = random_t_circuit(6, 26, seed, any_angle=seed % 2)
    made = plan(circuit, hybrid.Distribution(), qubits=3, shots=60)
    assert made.virtual_qubits > 3
    assert max(drawn.num_qubits for drawn in made.circuits()) <= made.device_qubits <= 3


def test_an_empty_list_needs_no_device():
    result = hybrid.estimate(hybrid.PBC(3, [], lambda outcomes: outcomes == ()), qubits=1)
    assert (result.value, result.shots) == (1, 0)


def product_circuit(angles):
    circuit = QuantumCircuit(len(angles))
    for qubit, angle in enumerate(angles):
        circuit.ry(angle, qubit)
    return circuit


def test_the_cheapest_rotations_become_virtual():
    angles = [0.7, 0.02, 0.6, np.pi / 2 - 0.03]
    made = plan(product_circuit(angles), lambda bits: bits == "0000", qubits=2)
    assert made.virtual_qubits == 2
    assert made.gamma == pytest.approx((sin(0.02) + cos(0.02)) * (sin(0.03) + cos(0.03)))


def test_a_busy_qubit_stays_on_the_device():
    circuit = product_circuit([np.pi / 4, 0.7])
    for _ in range(4):
        circuit.rz(0.7, 1)
        circuit.rx(0.7, 1)
    made = plan(circuit, lambda bits: bits == "00", qubits=1)
    assert made.gamma == pytest.approx(sqrt(2))


def test_what_cannot_affect_the_target_costs_nothing():
    circuit = product_circuit([0.5] * 30)
    for qubit in range(29):
        circuit.rzz(0.3, qubit, qubit + 1)
    made = plan(circuit, "I" * 28 + "ZZ", qubits=2)
    assert (made.gamma, made.virtual_qubits) == (1, 0)
    assert exact_value(made) == pytest.approx(cos(0.5) ** 2)


def test_commuting_terms_share_a_circuit():
    observable = SparsePauliOp(["ZZI", "XXI", "YYI", "IIZ", "XII"], [1, 2, 3, 4, 5])
    circuit = product_circuit([0.5, 0.4, 0.3])
    circuit.rx(0.6, range(3))
    made = plan(circuit, observable, qubits=3)
    assert made.num_circuits == 2
    assert exact_value(made) == pytest.approx(true_value(circuit, observable))


def test_terms_are_not_joined_at_the_price_of_virtual_qubits():
    observable = SparsePauliOp.from_sparse_list([("Z", [q], 1) for q in range(12)], 12)
    made = plan(product_circuit([0.5] * 12), observable, qubits=4)
    assert (made.gamma, made.virtual_qubits, made.num_circuits) == (12, 0, 3)


def test_variants_share_templates_with_parameters_on_rz_alone():
    circuit = product_circuit([0.7, 0.6, 0.3, 0.2])
    sampler = RecordingSampler()
    result = plan(circuit, lambda bits: bits < "0011", qubits=2, shots=4000).run(sampler, seed=1)
    templates = {id(pub.circuit): pub.circuit for pub in sampler.pubs}
    assert len(templates) == 1 < result.num_circuits
    assert sampler.shots == result.shots == 4000
    (template,) = templates.values()
    assert {gate.name for gate in template.data if gate.params} == {"rz"}


def test_one_pauli_of_a_product_state_needs_no_two_qubit_gate():
    (circuit,) = plan(product_circuit([0.5] * 6), "XZXZXZ", qubits=6).circuits()
    assert circuit.num_nonlocal_gates() == 0


@pytest.mark.parametrize("kind", TARGETS)
def test_drawn_mixtures_agree(kind, monkeypatch):
    circuit, target, _ = next(cases(3, kind, any_angle=True))
    monkeypatch.setattr(families, "MAX_LISTED", 1)
    made = plan(circuit, target, qubits=2, epsilon=0.02, confidence=0.999)
    assert max(family.variants for family in made._expansion.families) > 1
    assert_close(made.run(seed=1).value, true_value(circuit, target), tolerance=0.02)


def test_many_weak_rotations():
    result = hybrid.estimate(
        product_circuit([0.8, 0.7] + [0.01] * 30), "Z" * 32, qubits=2, method="pbc", seed=1
    )
    assert result.plan.virtual_qubits == 30
    assert result.plan.gamma == pytest.approx((sin(0.01) + cos(0.01)) ** 30)
    assert result.value == pytest.approx(cos(0.8) * cos(0.7) * cos(0.01) ** 30, abs=0.02)


def ghz(width):
    circuit = QuantumCircuit(width)
    circuit.h(0)
    circuit.cx(0, range(1, width))
    return circuit


@pytest.mark.parametrize(
    ("target", "expected"),
    [
        ("X" * 200, 1),
        ("YY" + "X" * 198, -1),
        ("Z" + "I" * 199, 0),
        (hybrid.Outcome("1" * 200), 0.5),
        (hybrid.Outcome("0" + "1" * 199), 0),
        (hybrid.Outcome("x" * 200), 1),
        (lambda bits: "1" in bits, 0.5),
        (hybrid.Distribution(), {"0" * 200: 0.5, "1" * 200: 0.5}),
    ],
)
def test_a_clifford_circuit_needs_no_device(target, expected):
    sampler = RecordingSampler()
    result = hybrid.estimate(ghz(200), target, qubits=2, backend=sampler)
    assert result.value == expected
    assert (result.shots, result.plan.epsilon, sampler.pubs) == (0, 0, [])
    assert "no device" in " ".join(result.plan.notes)


def test_too_many_outcomes_are_drawn_or_left_out_within_the_slack():
    circuit = QuantumCircuit(40)
    circuit.h(range(40))
    result = plan(circuit, lambda bits: bits.startswith("11"), qubits=2).run()
    low, high = result.interval
    assert result.shots == 0
    assert 0.22 < low < 0.25 < high < 0.28
    made = plan(circuit, hybrid.Distribution(), qubits=2)
    assert set(made.run().value.values()) == {made.epsilon} == {2.0**-40}


def test_many_coins_beside_the_device():
    circuit = product_circuit([0.7] + [np.pi / 2] * 29)
    circuit.cx(1, 0)
    made = plan(circuit, lambda bits: bits[-1] == bits[-2] and bits[0] == "1", qubits=1)
    assert made.run(seed=1).value == pytest.approx(cos(0.35) ** 2 / 2, abs=0.02)


def test_rounded_angles_widen_the_interval():
    result = plan(product_circuit([1.5707963]), "Z", qubits=1).run()
    assert result.shots == 0
    assert result.interval[0] <= cos(1.5707963) <= result.interval[1] < 1e-7


def test_auto_takes_the_cheaper_route_and_shows_both():
    few_t = hybrid.plan(random_clifford_t(20, 6, seed=0), lambda bits: bits < "01", qubits=12)
    few_links = hybrid.plan(linked_blocks(7, 2, seed=2), "Z" * 14, qubits=8, reuse=False)
    assert (few_t.method, few_links.method) == ("pbc", "sparse")
    assert set(few_t.prices) & set(few_links.prices) >= {"pbc", "sparse"}
    assert few_links.prices["pbc"].shots > few_links.prices["sparse"].shots == few_links.shots


def test_a_hopeless_price_is_refused(monkeypatch):
    flat = flatten(product_circuit([0.7] * 4))
    quantity = resolve(lambda bits: True, flat)
    gamma = route.expand(flat, quantity, Constraints(2)).gamma
    monkeypatch.setattr(route, "HOPELESS_GAMMA", gamma * 1.01)
    assert route.expand(flat, quantity, Constraints(2)).gamma == gamma
    monkeypatch.setattr(route, "HOPELESS_GAMMA", gamma * 0.99)
    with pytest.raises(DoesNotFitError, match="gamma"):
        route.expand(flat, quantity, Constraints(2))
