import math
from collections import Counter
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import numba
import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import Pauli, SparsePauliOp, Statevector

import hybrid
from benchmarks.classical.workloads import hidden_shift
from benchmarks.workloads import random_clifford_t
from hybrid.classical import computations, pool, pricing
from hybrid.classical.rank.engine import RankEngine
from tests.classical.programs import (
    fit,
    pbc_distribution,
    random_circuit,
    random_label,
    random_pbc,
    side_by_side,
)
from tests.oracles import measured_probabilities, true_value

FAST = ["auto", "dense", "stabilizer-rank"]
ALL = [*FAST, "reference"]


def close(value):
    return pytest.approx(value, rel=1e-9, abs=1e-15)


def likeliest(circuit):
    probabilities = measured_probabilities(circuit)
    return max(probabilities, key=probabilities.get)


def strong_observable(circuit, rng):
    """Return a sum of the Paulis with the largest expectations among many, and one at random."""
    state = Statevector(circuit)
    labels = {random_label(circuit.num_qubits, rng) for _ in range(200)}
    ranked = sorted(labels, key=lambda label: (-abs(state.expectation_value(Pauli(label))), label))
    return SparsePauliOp([*ranked[:4], ranked[100]], rng.uniform(1, 2, 5))


def check_every_target(circuit, engine, seed):
    rng, outcome = np.random.default_rng(seed), likeliest(circuit)
    partial = "".join(rng.choice([bit, "x"]) for bit in outcome)
    for target in (
        hybrid.Outcome(outcome),
        hybrid.Outcome(partial),
        strong_observable(circuit, rng),
        lambda bits: bits.count("1") % 3 == 1,
    ):
        assert hybrid.exact(circuit, target, engine) == close(true_value(circuit, target))
    for target in hybrid.Distribution(), hybrid.Distribution([2, 0]):
        expected = {bits: p for bits, p in true_value(circuit, target).items() if p > 1e-20}
        assert hybrid.exact(circuit, target, engine) == close(expected)


@pytest.mark.parametrize("engine", ALL)
@pytest.mark.parametrize("seed", range(6))
def test_small_circuits_equal_a_state_vector(engine, seed):
    check_every_target(random_circuit(4, 2 + seed, seed), engine, seed)


@pytest.mark.parametrize("engine", FAST)
@pytest.mark.parametrize(("t_count", "other_angles"), [(0, 0), (16, 0), (0, 14), (11, 4)])
@pytest.mark.parametrize("seed", range(3))
def test_larger_circuits_at_any_angles_equal_a_state_vector(engine, t_count, other_angles, seed):
    circuit = random_circuit(6 + seed, t_count, seed, other_angles=other_angles, mixing=1 + seed)
    check_every_target(circuit, engine, seed)


@pytest.mark.parametrize("engine", FAST)
def test_independent_blocks_equal_a_state_vector(engine):
    check_every_target(side_by_side(*(random_circuit(2, 6, s) for s in range(3))), engine, 0)


@pytest.mark.parametrize(
    ("width", "t_count", "other_angles"), [(14, 45, 0), (12, 70, 0), (13, 36, 5), (12, 0, 34)]
)
def test_amplitudes_with_many_terms_equal_a_state_vector(width, t_count, other_angles):
    circuit = random_circuit(width, t_count, seed=width, other_angles=other_angles, mixing=6)
    probabilities = Statevector(circuit).probabilities()
    index = probabilities.argmax()
    full = f"{index:0{width}b}"
    assert hybrid.exact(circuit, hybrid.Outcome(full), "stabilizer-rank") == close(
        probabilities[index]
    )
    if t_count < 70:
        value = hybrid.exact(circuit, hybrid.Outcome(full[:-2] + "xx"), "stabilizer-rank")
        assert value == close(probabilities.reshape(-1, 4)[index >> 2].sum())


@pytest.mark.parametrize("engine", FAST)
def test_measured_bits_may_be_some_permuted_and_repeated(engine):
    circuit = QuantumCircuit(5, 5).compose(random_circuit(5, 9, seed=3))
    circuit.measure([3, 0, 3, 1], [0, 4, 2, 1])
    expected = measured_probabilities(circuit)
    expected = {bits: p for bits, p in expected.items() if p > 1e-20}
    assert hybrid.exact(circuit, hybrid.Distribution(), engine) == close(expected)
    assert fit(hybrid.sample(circuit, 5000, engine, seed=1), expected) > 1e-3


@pytest.mark.parametrize("engine", ALL)
def test_questions_with_nothing_to_simulate(engine):
    circuit = QuantumCircuit(2)
    assert hybrid.exact(circuit, hybrid.Outcome("xx"), engine) == 1
    assert hybrid.exact(circuit, hybrid.Outcome("01"), engine) == 0
    assert hybrid.exact(circuit, SparsePauliOp(["II", "XI", "ZZ"], [2, 3, 4]), engine) == 6
    assert hybrid.sample(circuit, 3, engine) == {"00": 3}
    for measurements in [], lambda outcomes: None:
        pbc = hybrid.PBC(2, measurements, lambda outcomes: 0.25)
        assert hybrid.exact(pbc, engine=engine) == close(0.25)
        assert hybrid.sample(pbc, 3, engine) == {"": 3}


@pytest.mark.parametrize("engine", ALL)
@pytest.mark.parametrize("adaptive", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_pbcs_equal_a_state_vector(engine, adaptive, seed):
    pbc = random_pbc(2 + seed, 6, seed, adaptive=adaptive)
    expected = sum(p for outcomes, p in pbc_distribution(pbc).items() if pbc.output(outcomes))
    assert 0.1 < expected < 0.9
    assert hybrid.exact(pbc, engine=engine) == close(expected)


@pytest.mark.parametrize("engine", FAST)
def test_a_rule_is_not_held_to_outcomes_that_cannot_occur(engine):
    # Two equal qubits are never in the singlet state, so the rule has no entry for (-1, -1).
    steps = {(): "XX", (1,): "ZZ", (-1,): "ZZ", (1, 1): None, (1, -1): None, (-1, 1): None}
    pbc = hybrid.PBC(2, steps.__getitem__, lambda outcomes: outcomes == (1, 1))
    assert hybrid.exact(pbc, engine=engine) == close(0.5)
    assert hybrid.sample(pbc, 200, engine, seed=0).keys() == {"00", "01", "10"}


@pytest.mark.parametrize("engine", FAST)
def test_a_rule_that_repeats_until_success_can_be_sampled(engine):
    def rule(outcomes):
        return None if outcomes[-1:] == (-1,) else "ZX"[len(outcomes) % 2]

    counts = hybrid.sample(hybrid.PBC(1, rule, any), 4000, engine, seed=2)
    first = math.sin(math.pi / 8) ** 2
    expected = {"1": first} | {"1" + "0" * k: (1 - first) / 2**k for k in range(1, 45)}
    assert fit(counts, expected) > 1e-3


@pytest.mark.parametrize("engine", ["dense", "stabilizer-rank"])
@pytest.mark.parametrize(("t_count", "other_angles"), [(0, 0), (5, 0), (28, 0), (8, 8)])
def test_samples_of_circuits_fit(engine, t_count, other_angles):
    circuit = random_circuit(6, t_count, seed=t_count, other_angles=other_angles)
    counts = hybrid.sample(circuit, 70_000, engine, seed=5)
    assert sum(counts.values()) == 70_000
    assert fit(counts, measured_probabilities(circuit)) > 1e-3


@pytest.mark.parametrize("engine", ["dense", "stabilizer-rank"])
def test_samples_of_some_bits_fit(engine):
    circuit = QuantumCircuit(8, 2).compose(random_circuit(8, 38, seed=1))
    circuit.measure([5, 2], [0, 1])
    assert (
        fit(hybrid.sample(circuit, 50_000, engine, seed=5), measured_probabilities(circuit)) > 1e-3
    )


@pytest.mark.parametrize("engine", ["dense", "stabilizer-rank"])
@pytest.mark.parametrize(("width", "adaptive"), [(3, False), (3, True), (4, True), (14, True)])
def test_samples_of_pbcs_fit(engine, width, adaptive):
    pbc = random_pbc(width, 6 if width < 10 else 3, seed=width, adaptive=adaptive)
    expected = {
        "".join("01"[outcome < 0] for outcome in reversed(outcomes)): probability
        for outcomes, probability in pbc_distribution(pbc).items()
    }
    assert fit(hybrid.sample(pbc, 20_000, engine, seed=7), expected) > 1e-3


@pytest.mark.parametrize("barred", ["_by_marginals", "_by_amplitudes"])
@pytest.mark.parametrize("width", [3, 5, 12])
def test_samples_of_adaptive_pbcs_fit_by_either_way(width, barred, monkeypatch):
    monkeypatch.setattr(RankEngine, barred, lambda *_: computations.impossible("the other way"))
    test_samples_of_pbcs_fit("stabilizer-rank", width, adaptive=True)


def test_few_adaptive_steps_on_many_qubits_are_sampled():
    tree = {(): "X" * 200, (1,): "Z" * 199 + "I", (-1,): "X" * 198 + "II"}
    counts = hybrid.sample(hybrid.PBC(200, tree.get, any), 8000, seed=1)
    # After -1, the second step reads minus XX on the first two qubits, whose mean is 1/2.
    assert fit(counts, {"00": 1 / 4, "10": 1 / 4, "01": 1 / 8, "11": 3 / 8}) > 1e-3


@pytest.mark.parametrize(
    ("engine", "t_count", "expected"),
    [
        ("dense", 20, 0.5747576232),
        ("stabilizer-rank", 20, 0.5747576232),
        ("stabilizer-rank", 26, 0.1014577364),
    ],
)
def test_fifty_qubits_give_the_probability_that_clifft_gives(engine, t_count, expected):
    value = hybrid.exact(random_clifford_t(50, t_count, t_count), hybrid.Outcome("0" * 50), engine)
    assert value * 2**50 == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize("engine", ["auto", "stabilizer-rank"])
@pytest.mark.parametrize("toffolis", [3, 5])
def test_hidden_shift_circuits_return_their_shift(engine, toffolis):
    circuit, shift = hidden_shift(40, toffolis, seed=toffolis)
    assert hybrid.exact(circuit, hybrid.Outcome(shift), engine) == close(1)
    assert hybrid.sample(circuit, 10, engine, seed=0) == {shift: 10}


def test_many_magic_qubits_with_few_measurements():
    pbc = hybrid.PBC(150, ["X" * 150, "Z" * 4 + "I" * 146], lambda outcomes: outcomes[1] < 0)
    assert hybrid.exact(pbc) == close((1 - 0.25) / 2)
    circuit = QuantumCircuit(150)
    circuit.ry(0.3, range(150))
    assert hybrid.exact(circuit, "Z" * 150) == close(math.cos(0.3) ** 150)
    assert hybrid.exact(circuit, hybrid.Outcome("0" * 150)) == close(math.cos(0.15) ** 300)


def answers(**options):
    circuit = random_clifford_t(50, 56, seed=56)
    return (
        hybrid.exact(circuit, hybrid.Outcome("0" * 50), **options),
        hybrid.sample(random_clifford_t(50, 32, seed=32), 300, seed=1, **options),
        hybrid.exact(
            random_circuit(21, 26, seed=1, mixing=9),
            hybrid.Outcome("x0" * 10 + "1"),
            "dense",
            **options,
        ),
    )


def test_threads_and_executors_change_nothing(monkeypatch):
    class Counting(ThreadPoolExecutor):
        calls = 0

        def submit(self, *arguments):
            self.calls += 1
            return super().submit(*arguments)

    expected, threads = answers(), numba.get_num_threads()
    monkeypatch.setattr(pool, "WORKER_SECONDS", 0.02)
    with Counting(3) as executor:
        assert answers(executor=executor) == expected
    assert executor.calls > 5
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as executor:
        assert answers(executor=executor) == expected
    numba.set_num_threads(1)
    try:
        assert answers() == expected
    finally:
        numba.set_num_threads(threads)


@pytest.mark.parametrize("engine", FAST)
def test_the_seed_picks_the_samples(engine):
    circuit = random_circuit(5, 8, seed=0)
    first, again, other = (hybrid.sample(circuit, 100, engine, seed) for seed in (1, 1, 2))
    assert first == again != other


@pytest.mark.parametrize(
    ("engine", "t_count", "message"),
    [
        ("dense", 48, r"needs a vector of 2\*\*4\d amplitudes.* GB .*engine 'auto'"),
        ("auto", 160, r"needs an estimated .* years or more of one core, over the limit of 1 day"),
        ("auto", 120, r"needs an estimated .* days .* An executor"),
    ],
)
def test_a_hopeless_computation_is_refused_with_its_cost(engine, t_count, message):
    circuit = random_clifford_t(50, t_count, seed=t_count)
    with pytest.raises(hybrid.HybridError, match=message):
        hybrid.exact(circuit, hybrid.Outcome("0" * 50), engine)
    with pytest.raises(hybrid.HybridError, match=r"Sampling .* needs"):
        hybrid.sample(circuit, 1000, engine)


@pytest.mark.parametrize("engine", FAST)
def test_a_table_or_a_tree_that_is_too_large_is_refused(engine):
    circuit = QuantumCircuit(60)
    circuit.h(range(60))
    with pytest.raises(hybrid.HybridError, match=r"a table of up to 2\*\*60 outcomes"):
        hybrid.exact(circuit, hybrid.Distribution(), engine)
    with pytest.raises(hybrid.HybridError, match="years"):
        hybrid.exact(circuit, lambda bits: True, engine)
    with pytest.raises(hybrid.HybridError, match="GB for the counts of 10000000000000 shots"):
        hybrid.sample(circuit, 10**13, engine)
    coins = hybrid.PBC(
        1, lambda outcomes: "XZ"[len(outcomes) % 2] if len(outcomes) < 80 else None, any
    )
    with pytest.raises(hybrid.HybridError, match="years"):
        hybrid.exact(coins, engine=engine)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda c: hybrid.exact(c, "Z", "fast"), "engine must be one of 'auto'"),
        (lambda c: hybrid.exact(c), "needs a target"),
        (lambda c: hybrid.exact(c, "Z", executor=4), "executor must be"),
        (lambda c: hybrid.exact(c, hybrid.Outcome("0"), "reference"), r"only Clifford\+T"),
        (lambda c: hybrid.exact(c, "Z", "reference"), r"only Clifford\+T"),
        (lambda c: hybrid.exact(hybrid.PBC(1, lambda outcomes: "Z", any)), "has not ended"),
        (lambda c: hybrid.exact(hybrid.PBC(1, lambda outcomes: "ZZ", any)), "Step 1 .* length 2"),
        (lambda c: hybrid.sample(c, 0), "shots must be"),
        (lambda c: hybrid.sample(c, 5, seed=-1), "seed must be"),
        (lambda c: hybrid.sample("c.qasm", 5), "hybrid.load"),
    ],
)
def test_bad_arguments_are_named(call, message):
    circuit = QuantumCircuit(1)
    circuit.rx(0.3, 0)
    with pytest.raises(hybrid.HybridError, match=message):
        call(circuit)


@pytest.mark.parametrize("engine", FAST)
def test_disconnected_blocks_are_simulated_one_by_one(engine):
    parts = [random_circuit(4, 3, seed, other_angles=7) for seed in range(30)]
    circuit, outcomes = side_by_side(*parts), [likeliest(part) for part in parts]
    expected = math.prod(map(true_value, parts, map(hybrid.Outcome, outcomes)))
    value = hybrid.exact(circuit, hybrid.Outcome("".join(outcomes)), engine)
    assert value == pytest.approx(expected, rel=1e-9, abs=0)
    labels = [strong_observable(p, np.random.default_rng(0)).paulis[0].to_label() for p in parts]
    expected = math.prod(map(true_value, parts, labels))
    assert hybrid.exact(circuit, "".join(labels), engine) == pytest.approx(
        expected, rel=1e-9, abs=0
    )
    counts = Counter()
    for bits, count in hybrid.sample(circuit, 3000, engine, seed=1).items():
        counts[bits[4:8]] += count
    assert fit(counts, measured_probabilities(parts[1])) > 1e-3


def test_problems_too_large_to_describe_are_refused(monkeypatch):
    with pytest.raises(hybrid.HybridError, match="at most 5000 qubits, and the PBC has 6000"):
        hybrid.sample(hybrid.PBC(6000, lambda outcomes: None, any), 1)
    with pytest.raises(hybrid.HybridError, match="at most 5000 listed steps"):
        hybrid.exact(hybrid.PBC(1, ["Z"] * 6000, any))
    monkeypatch.setattr(pricing, "MAX_ROTATIONS", 10)
    with pytest.raises(hybrid.HybridError, match="at most 10 non-Clifford rotations"):
        hybrid.exact(random_circuit(4, 0, seed=0, other_angles=20), "ZZZZ", "dense")


def test_a_distribution_that_turns_out_too_long_is_refused(monkeypatch):
    monkeypatch.setattr(pricing, "MAX_TABLE_BITS", 3)
    with pytest.raises(hybrid.HybridError, match=r"2\*\*5 outcomes, over the limit of 2\*\*3"):
        hybrid.exact(random_circuit(5, 0, seed=0, other_angles=20), hybrid.Distribution())


def test_a_dask_cluster_gives_the_same_value(monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr(pool, "WORKER_SECONDS", 0.02)
    question = random_clifford_t(50, 60, seed=60), hybrid.Outcome("0" * 50)
    with distributed.Client(
        n_workers=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    ) as client:
        with distributed.get_task_stream(client) as stream:
            assert hybrid.exact(*question, executor=client) == hybrid.exact(*question)
        assert len(stream.data) > 1
