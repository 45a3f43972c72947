"""What an Estimator keeps from one binding must hold at every other."""

import gc

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter, ParameterVector
from qiskit.primitives import StatevectorEstimator
from qiskit.quantum_info import SparseObservable, SparsePauliOp

import hybrid
from benchmarks.estimator import uccsd
from tests.oracles import RecordingSampler
from tests.programs.branches import branch_expectation

T = Parameter("t")
PRECISION = 0.005


def reference(pub):
    return StatevectorEstimator().run([pub]).result()[0].data.evs


def estimate(estimator, pub):
    return estimator.run([pub], precision=PRECISION).result()[0]


def assert_right(estimator, pub):
    assert estimate(estimator, pub).data.evs == pytest.approx(reference(pub), abs=4.5 * PRECISION)


def bridged(angle):
    circuit = QuantumCircuit(6)
    circuit.ry(0.3, range(6))
    for first in (0, 1, 3, 4):
        circuit.cry(0.4, first, first + 1)
    circuit.rxx(angle, 2, 3)
    return circuit


@pytest.mark.parametrize("method", ["auto", "sparse"])
@pytest.mark.parametrize(
    ("angle", "values"), [(3 * (-((T - 6) ** 2)).exp(), [0, 6]), ((T + T.abs()) / 2, [-1, 3])]
)
def test_a_gate_that_vanishes_at_the_first_values_counts_later(angle, values, method):
    circuit, rows = bridged(angle), np.array(values)[:, None]
    assert reference((circuit, "ZZIZZZ", rows)) == pytest.approx([0.803, -0.795], abs=0.001)
    assert_right(hybrid.Estimator(qubits=4, method=method, seed=0), (circuit, "ZZIZZZ", rows))
    estimator = hybrid.Estimator(qubits=4, method=method, seed=1)
    for row in rows:
        assert_right(estimator, (circuit, "ZZIZZZ", row))


def test_an_expression_is_evaluated_only_where_the_user_asks():
    circuit = QuantumCircuit(1)
    circuit.ry(T.arcsin(), 0)
    result = estimate(hybrid.Estimator(qubits=1, seed=0), (circuit, "Z", [[0.9], [1], [-1]]))
    assert result.data.evs == pytest.approx([0.43589, 0, 0], abs=4 * PRECISION)


def test_a_split_across_gates_that_were_weak_is_not_kept_once_they_are_strong():
    """At first the weak gates are the place to cut. Later the gate on qubits 1 and 2 is."""
    circuit = QuantumCircuit(6)
    circuit.ry(0.5, range(6))
    for layer in range(8):
        circuit.rzz(0.01 + (T + T.abs()) / 2, 2, 3)
        for first in (0, 3, 4) if layer else (0, 1, 3, 4):
            circuit.cx(first, first + 1)
        circuit.ry(0.3, range(6))
    used, fresh = (hybrid.Estimator(qubits=5, method="sparse", seed=0) for _ in range(2))
    first, later = (circuit, "ZZZZZZ", [-1]), (circuit, "ZZZZZZ", [1.3])
    assert_right(used, first)
    assert estimate(used, later).metadata["shots"] == estimate(fresh, later).metadata["shots"]


def test_parts_that_only_a_vanishing_gate_joins_are_not_kept_apart(monkeypatch):
    monkeypatch.setattr("hybrid.routes.sparse.search.proposals._MAX_IN_ONE_VECTOR", 0)
    circuit = QuantumCircuit(7)
    circuit.ry(0.3, range(7))
    circuit.cry(0.4, [0, 1, 3, 5], [1, 2, 4, 6])
    circuit.rxx(T, 4, 5)
    circuit.rx(0.02, [0, 1, 2, 3, 6])
    estimator = hybrid.Estimator(qubits=3, method="sparse", seed=0)
    assert_right(estimator, (circuit, "ZZIZZZZ", [[0], [2.5]]))


def test_expressions_that_qiskit_calls_equal_are_not_confused():
    estimator = hybrid.Estimator(qubits=4, seed=0)
    for factor in (1e-17, 3e-17):
        assert_right(estimator, (bridged(factor * T), "ZZIZZZ", [1e17]))


EXPRESSIONS = [
    lambda x, y: x,
    lambda x, y: 2.5 * (x.sign() + 1) / 2,
    lambda x, y: (x + x.abs()) * 1.4,
    lambda x, y: 3 * x**15,
    lambda x, y: 1e-14 * x + 2 * y**8,
    lambda x, y: 2 * x.arcsin(),
    lambda x, y: (x * y).arccos(),
    lambda x, y: 3 * (-40 * (x - 1) ** 2).exp(),
    lambda x, y: np.pi * (x - y),
]
GATES = {"rx": 1, "ry": 1, "rz": 1, "rxx": 2, "rzz": 2, "cry": 2, "cp": 2, "rzx": 2}


def random_ansatz(rng, width):
    parameters, order = ParameterVector("x", 3), rng.permutation(width).tolist()
    circuit = QuantumCircuit(width, global_phase=sum(parameters))
    for qubit in order:
        circuit.ry(rng.uniform(0.2, 0.7), qubit)
    for place in [*rng.permutation(width - 1), *rng.integers(width - 1, size=3)]:
        name = rng.choice([name for name in GATES if circuit.size() > 2 * width or GATES[name] > 1])
        angle = rng.choice(EXPRESSIONS)(*rng.permutation(parameters)[:2])
        getattr(circuit, name)(angle, *order[place : place + GATES[name]])
        getattr(circuit, rng.choice(["s", "x", "t", "z"]))(order[place])
    circuit.mcp(rng.choice(EXPRESSIONS)(*parameters[:2]), order[:2], order[2])
    circuit.rx(0.3, order[:2])
    return circuit


@pytest.mark.parametrize(
    ("method", "qubits"), [("auto", 5), ("sparse", 5), ("pbc", 6), ("reuse", 5), ("fragments", 5)]
)
@pytest.mark.parametrize("seed", range(3))
def test_any_sequence_of_calls_agrees_with_qiskit(seed, method, qubits):
    rng = np.random.default_rng(seed)
    circuit = random_ansatz(rng, 6)
    labels = ["ZZZZZZ", *("".join(rng.choice(list("IIZZZY"), 6)) for _ in range(2))]
    observable = SparsePauliOp(labels, [0.6, 0.3, -0.3])
    estimator = hybrid.Estimator(qubits=qubits, method=method, seed=seed)
    special = rng.choice([-1, -0.3, 0, 1], (4, 3))
    rows = np.vstack([np.zeros(3), special, rng.uniform(-1, 1, (2, 3))])
    assert np.ptp(reference((circuit, observable, rows))) > 0.2
    for call in np.split(rows, [1, 2, 5]):
        assert_right(estimator, (circuit, observable, call))


def test_a_call_leaves_no_arrays_for_the_cycle_collector():
    """They hold hundreds of megabytes, while few objects are made, so it would seldom run."""
    pub = (*uccsd(), [0.3, -0.2, 0.5])
    gc.collect()
    gc.set_debug(gc.DEBUG_SAVEALL)
    try:
        assert_right(hybrid.Estimator(qubits=3, seed=0), pub)
        gc.collect()
        modules = {type(item).__module__ for item in gc.garbage}
    finally:
        gc.set_debug(0)
        gc.garbage.clear()
    assert not {module for module in modules if str(module).startswith("hybrid.")}


def ladder(width):
    circuit = QuantumCircuit(width)
    for qubit in range(width - 1):
        circuit.ry(0.2 + T / 4, qubit)
        circuit.rxx(T, qubit, qubit + 1)
    return circuit


@pytest.mark.parametrize("method", ["auto", "reuse"])
def test_reused_qubits_and_their_compiled_template_serve_later_calls(method):
    sampler, observable = RecordingSampler(), "ZIIIIZZIZ"
    estimator = hybrid.Estimator(sampler, 2, method=method, reuse=True, max_virtual=0, seed=0)
    for value in (0.31, 0.52, -0.43):
        pub = (ladder(len(observable)), observable, [value])
        assert abs(reference(pub)) > 0.2
        result = estimator.run([pub], precision=0.03).result()[0]
        assert result.data.evs == pytest.approx(reference(pub), abs=0.12)
    (compiled,) = {id(pub.circuit): pub.circuit for pub in sampler.pubs}.values()
    assert (compiled.num_qubits, "reset" in compiled.count_ops()) == (2, True)


def test_reuse_can_be_forbidden():
    estimator = hybrid.Estimator(qubits=2, reuse=False, max_virtual=0, max_shots=10**5)
    with pytest.raises(hybrid.HybridError, match=r"does not fit|over the budget"):
        estimator.run([(ladder(9), "ZIIIIZZIZ", [0.5])]).result()


def test_a_call_that_would_take_too_long_is_refused():
    with pytest.raises(hybrid.HybridError, match="raise max_seconds"):
        estimate(hybrid.Estimator(qubits=4, max_seconds=1e-4), (bridged(T), "ZZIZZZ", [1]))


@pytest.mark.parametrize("qubits", [3, 6])
def test_a_dynamic_circuit_agrees_with_its_branches(qubits):
    circuit = QuantumCircuit(5, 1)
    circuit.ry(0.4, range(5))
    circuit.cry(T.abs(), 0, 1)
    circuit.rx(T, 0)
    circuit.measure(0, 0)
    with circuit.if_test((circuit.clbits[0], 1)):
        circuit.ry(2 * T, 2)
    circuit.reset(0)
    circuit.ry(T / 2, 0)
    circuit.rxx(0.5, range(4), range(1, 5))
    observable = SparseObservable.from_list([("IIZZZ", 0.5), ("Z0+00", 1)])
    paulis = SparsePauliOp.from_sparse_observable(observable)
    estimator = hybrid.Estimator(qubits=qubits, seed=0)
    for value in (0, 1.2, -0.7):
        truth = branch_expectation(circuit.assign_parameters([value]), paulis)
        result = estimator.run([(circuit, observable, [value])], precision=0.01).result()[0]
        assert result.data.evs == pytest.approx(truth, abs=0.04)
