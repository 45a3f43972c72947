import json
import re

import numpy as np
import pytest
from IPython.lib.pretty import pretty
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.quantum_info import Operator, Pauli, SparsePauliOp, random_clifford

import hybrid
from benchmarks.workloads import linked_blocks, random_clifford_t
from tests.oracles import RecordingSampler, true_value

CIRCUIT, PARITY = linked_blocks(4, 2, seed=1), "Z" * 8


@pytest.mark.parametrize("target", [PARITY, hybrid.Outcome("0000000x"), hybrid.Distribution()])
def test_a_sampler_sees_narrow_circuits_and_every_reported_shot(target):
    sampler = RecordingSampler()
    result = hybrid.estimate(CIRCUIT, target, qubits=5, epsilon=0.05, backend=sampler, seed=0)
    assert max(pub.circuit.num_qubits for pub in sampler.pubs) == result.plan.device_qubits == 5
    assert sampler.shots == result.shots == result.plan.shots
    assert result.num_circuits <= result.plan.num_circuits
    truth = true_value(CIRCUIT, target)
    if isinstance(truth, dict):
        assert result.value["0" * 8] == pytest.approx(truth["0" * 8], abs=0.05)
    else:
        assert result.value == pytest.approx(truth, abs=0.05)


def test_the_same_seed_gives_the_same_result():
    first, again, other, *fresh = (
        hybrid.estimate(CIRCUIT, lambda bits: bits[0] == bits[-1], qubits=5, seed=seed)
        for seed in (3, 3, 4, *[None] * 5)
    )
    assert first == again
    assert first.value != other.value
    # Values are ratios of counts, so any two may agree by chance.
    assert len({it.value for it in fresh}) > 1


def test_the_circuit_is_not_modified():
    circuit = CIRCUIT.measure_all(inplace=False)
    before = circuit.copy()
    hybrid.estimate(circuit, Pauli(PARITY), qubits=5, shots=100)
    assert circuit == before


def test_a_signed_pauli_keeps_its_sign():
    result = hybrid.estimate(CIRCUIT, "-" + PARITY, qubits=5, seed=0)
    assert result.value == pytest.approx(-true_value(CIRCUIT, PARITY), abs=0.02)


def test_circuits_are_bound_and_carry_the_planned_shots():
    plan = hybrid.plan(CIRCUIT, PARITY, qubits=5)
    circuits = list(plan.circuits())
    assert len(circuits) == plan.num_circuits
    assert sum(circuit.metadata["shots"] for circuit in circuits) == plan.shots
    assert all(not circuit.parameters and circuit.num_qubits <= 5 for circuit in circuits)


def test_ipython_shows_results_as_they_print():
    result = hybrid.estimate(CIRCUIT, PARITY, qubits=5, shots=100, seed=0)
    for shown in (result, result.plan, hybrid.tradeoff(CIRCUIT, PARITY, qubits=[5])):
        assert pretty(shown) == str(shown)


def test_results_are_json():
    result = hybrid.estimate(CIRCUIT, PARITY, qubits=5, shots=100, seed=0)
    data = json.loads(json.dumps(result.to_dict()))
    assert data["interval"] == list(result.interval)
    assert data["plan"]["gamma"] == result.plan.gamma == data["plan"]["prices"]["sparse"]["gamma"]
    assert result.epsilon == pytest.approx(result.plan.epsilon)


def test_a_constant_needs_no_device():
    result = hybrid.estimate(CIRCUIT, SparsePauliOp(["I" * 8, PARITY], [1.5, 0]), qubits=2)
    assert (result.value, result.shots) == (1.5, 0)
    assert "no device" in " ".join(result.notes)


@pytest.mark.parametrize("backend", ["bogus", "fake_bogus", 42, RecordingSampler])
def test_a_wrong_backend_is_refused_even_where_none_is_needed(backend):
    with pytest.raises(hybrid.HybridError, match="backend"):
        hybrid.plan(CIRCUIT, "I" * 8, qubits=2, backend=backend)
    with pytest.raises(hybrid.HybridError, match="backend"):
        hybrid.plan(CIRCUIT, "I" * 8, qubits=2).run(backend)


def test_auto_takes_the_cheaper_route_and_shows_both_prices():
    magic = random_clifford_t(8, 3, seed=0)
    for circuit, method in [(magic, "pbc"), (CIRCUIT, "sparse")]:
        plan = hybrid.plan(circuit, hybrid.Outcome("0" * 8), qubits=5, reuse=False)
        assert plan.method == method
        assert set(plan.prices) >= {"sparse", "pbc"}
        assert plan.shots == min(p.shots for p in plan.prices.values() if p.shots is not None)


def test_a_refusal_names_a_width_and_an_epsilon_that_really_fit():
    circuit, sampler = linked_blocks(4, 5, seed=1), RecordingSampler()
    options = {"method": "sparse", "max_shots": 30_000}
    with pytest.raises(hybrid.HybridError, match="over the budget") as refusal:
        hybrid.estimate(circuit, PARITY, qubits=5, backend=sampler, **options)
    assert not sampler.pubs
    width = int(re.search(r"fits on (\d+) qubits", str(refusal.value))[1])
    epsilon = float(re.search(r"epsilon ([\d.]+\d)", str(refusal.value))[1])
    assert hybrid.plan(circuit, PARITY, qubits=width, **options).shots <= 30_000
    assert (
        24_000 < hybrid.plan(circuit, PARITY, qubits=5, epsilon=epsilon, **options).shots <= 30_000
    )


def test_the_default_budget_stops_the_run_but_not_the_plan():
    plan = hybrid.plan(CIRCUIT, PARITY, qubits=5, epsilon=1e-9)
    assert plan.shots > 1e17
    with pytest.raises(hybrid.HybridError, match=r"budget of 1e\+08.*epsilon"):
        plan.run()


@pytest.mark.parametrize(("gibibytes", "width"), [(64, 55), (4, 57)])
def test_a_host_over_the_memory_limit_is_refused_with_a_width(gibibytes, width, monkeypatch):
    monkeypatch.setattr(
        "hybrid.routes.sparse.search.proposals.machine_memory", lambda: gibibytes * 2**30
    )
    chain = QuantumCircuit(80)
    chain.ry(0.3, range(80))
    for qubit in range(79):
        chain.cx(qubit, qubit + 1)
    chain.ry(0.3, range(80))
    with pytest.raises(hybrid.HybridError, match=rf"memory limit.*It fits on {width} qubits"):
        hybrid.plan(chain, "Z" * 80, qubits=10, method="sparse")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"qubits": 0}, "qubits must be"),
        ({"qubits": 4.5}, "qubits must be"),
        ({"qubits": None}, "how wide"),
        ({"epsilon": 0}, "epsilon must be"),
        ({"epsilon": np.nan}, "epsilon must be"),
        ({"epsilon": 1e-200}, "No number of shots"),
        ({"epsilon": 0.1, "shots": 10}, "not both"),
        ({"shots": -1}, "shots must be"),
        ({"shots": 100, "max_shots": 10}, "over the budget"),
        ({"confidence": 95}, "confidence must"),
        ({"method": "wire"}, "method must"),
        ({"method": "reuse", "reuse": False}, "reuse=False forbids"),
        ({"reuse": "yes"}, "reuse must"),
        ({"max_seconds": 0}, "max_seconds must"),
        ({"copies": 0}, "copies must"),
        ({"mitigate": "zero noise"}, "mitigate must"),
        ({"bound": "tight"}, "bound must"),
        ({"max_virtual": -1}, "max_virtual must"),
        ({"seed": -1}, "seed must"),
        ({"method": "pbc", "keep_sparse": True}, "keep_sparse"),
        ({"target": None}, "needs a target"),
        ({"target": SparsePauliOp(PARITY, 1e200), "shots": 10}, "too large"),
        ({"target": "ZZ"}, "2 qubits, but .* has 8"),
        ({"target": "01010101"}, "not a Pauli label"),
        ({"target": "iZZZZZZZZ"}, "not Hermitian"),
        ({"target": SparsePauliOp(PARITY, np.array([Parameter("c")]))}, "unbound"),
        ({"target": hybrid.Outcome("01")}, "2 bits, but .* measures 8"),
        ({"target": hybrid.Distribution([8])}, "bit 8"),
        ({"target": hybrid.Distribution(), "bound": "adaptive"}, "single values"),
        ({"target": lambda bits: bits}, "not a bool"),
        ({"target": lambda bits: 1 / 0}, "ZeroDivisionError"),
        ({"program": "ising.qasm"}, "hybrid.load"),
    ],
)
def test_a_bad_argument_is_named(options, cause):
    with pytest.raises(hybrid.HybridError, match=cause):
        hybrid.estimate(**{"program": CIRCUIT, "target": PARITY, "qubits": 5} | options)


@pytest.mark.parametrize(("epsilon", "method"), [(0.05, "pbc"), (0.001, "sparse")])
def test_the_host_draws_for_a_clifford_circuit_only_if_that_meets_epsilon(
    epsilon, method, monkeypatch
):
    monkeypatch.setattr("hybrid.planner.request._MIN_HOST_ERROR", 0.02)
    coins = QuantumCircuit(18)
    coins.h(range(18))
    result = hybrid.estimate(coins, lambda bits: bits < "011", qubits=9, epsilon=epsilon, seed=0)
    assert result.plan.method == method
    assert abs(result.value - 3 / 8) <= result.epsilon <= epsilon


def test_a_tree_too_large_for_the_backend_is_refused_with_its_step():
    def rule(outcomes):
        if len(outcomes) == 12:
            return None
        return ("I" * len(outcomes) + "XZ"[sum(outcomes) % 4 == 0]).ljust(12, "I")

    pbc = hybrid.PBC(12, rule, lambda outcomes: sum(outcomes) > 0)
    with pytest.raises(hybrid.HybridError, match=r"By step \d+.*live processor"):
        hybrid.estimate(pbc, qubits=12, backend=RecordingSampler())


def test_a_hopeless_split_is_refused_with_a_width_that_really_fits():
    circuit = random_clifford_t(30, 120, seed=1)
    with pytest.raises(hybrid.HybridError, match=r"too many.*It fits on 30 qubits"):
        hybrid.plan(circuit, "Z" * 30, qubits=10)


@pytest.mark.parametrize("bound", ["hoeffding", "adaptive"])
def test_a_tiny_observable_keeps_its_interval(bound):
    tiny, truth = SparsePauliOp(PARITY, 1e-200), 1e-200 * true_value(CIRCUIT, PARITY)
    result = hybrid.estimate(CIRCUIT, tiny, qubits=5, shots=1000, bound=bound, seed=0)
    assert abs(result.value - truth) <= result.epsilon < 3e-201


def test_a_device_may_be_as_wide_as_you_like():
    assert hybrid.plan(CIRCUIT, SparsePauliOp([PARITY, "X" * 8]), qubits=10**30).device_qubits == 8


def test_a_clifford_given_as_a_matrix_needs_no_device_but_a_near_one_does():
    clifford, nudge = random_clifford(3, seed=1), QuantumCircuit(3)
    stabilizer = clifford.to_labels(mode="S")[0].lstrip("+")
    plans = []
    for angle in (0, 1e-6):
        nudge.rx(angle, 0)
        circuit = QuantumCircuit(3)
        circuit.unitary(Operator(nudge).compose(clifford.to_operator()), range(3))
        plans.append(hybrid.plan(circuit, stabilizer, qubits=3))
    assert (plans[0].shots, plans[0].run().value) == (0, 1)
    assert plans[1].shots > 0
