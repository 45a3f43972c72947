"""Fragments through the public interface, with real shots."""

from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from qiskit.circuit import Parameter
from qiskit.quantum_info import SparsePauliOp
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError

import hybrid
from benchmarks.workloads import chained_blocks, linked_blocks
from hybrid.programs.targets import bit_strings
from hybrid.support.bits import distinct_rows
from tests.oracles import RecordingSampler, true_value
from tests.routes.fragments.problems import blocks, exact_counts

ALONE = {"method": "fragments", "max_virtual": 0, "reuse": False}
CHAIN = chained_blocks(3, 3, 1, 1)


def few_ones(bits):
    return bits.count("1") < 3


@pytest.mark.parametrize(
    ("shape", "kinds", "qubits"),
    [
        ("pair", ["cx"], 4),
        ("pair", ["control", "weak"], 4),
        ("pair", ["visit", "weak"], 5),
        ("ring", ["toffoli", "general", "weak"], 4),
    ],
)
def test_joined_shots_give_a_wide_distribution(shape, kinds, qubits):
    circuit = blocks(shape, kinds, 1, size=4 if shape == "pair" else 3, tilt=0.15)
    qubits += shape == "pair"
    plan = hybrid.plan(circuit, hybrid.Distribution(), qubits=qubits, shots=400_001, **ALONE)
    result, truth = plan.run(seed=0), true_value(circuit, hybrid.Distribution())
    assert plan._expansion.joins
    assert (result.shots, result.complete, result.epsilon) == (400_001, True, plan.epsilon)
    for outcome in sorted(truth, key=truth.get)[-4:]:
        assert abs(result.value[outcome] - truth[outcome]) < 4 * result.stderr[outcome] < 0.1


@pytest.mark.parametrize("links", [1, 2, 3])
def test_joined_shots_have_the_least_weight_between_two_fragments(links):
    plan = hybrid.plan(chained_blocks(4, 2, links, 0), hybrid.Distribution(), qubits=5, **ALONE)
    assert plan._expansion.joins[0].weight == pytest.approx(2 ** (links + 1) - 1)
    options = ALONE | {"reuse": True}
    plan = hybrid.plan(chained_blocks(4, 2, links, 0), hybrid.Distribution(), qubits=5, **options)
    assert plan.gamma == pytest.approx(2**links)


def test_many_weak_cuts_are_joined_and_not_contracted():
    circuit = chained_blocks(3, 2, 0, 0)
    for step in range(9):
        circuit.rzz(0.1, 2, 3)
        circuit.rxx(0.9, [0, 1, 3, 4], [1, 2, 4, 5])
        circuit.rz(step, range(6))
    result = hybrid.estimate(circuit, "Z" * 6, qubits=4, shots=40_000, seed=0, **ALONE)
    assert result.plan.gamma < 6
    assert abs(result.value - true_value(circuit, "Z" * 6)) < 4 * result.stderr < 0.15


@pytest.mark.parametrize("target", ["Z" * 9, few_ones])
def test_the_device_gets_every_shot_and_no_wider_circuit(target):
    sampler, plan = RecordingSampler(), hybrid.plan(CHAIN, target, qubits=4, shots=600, **ALONE)
    result = plan.run(sampler, seed=0)
    assert (
        sampler.shots == result.shots == sum(it.metadata["shots"] for it in plan.circuits()) == 600
    )
    assert max(pub.circuit.num_qubits for pub in sampler.pubs) == plan.device_qubits == 4
    assert plan.fragments == 3


@pytest.mark.parametrize(
    ("target", "bound"), [("Z" * 9, "hoeffding"), ("Z" * 9, "adaptive"), (few_ones, "hoeffding")]
)
def test_a_checkpoint_and_an_executor_change_nothing(target, bound, tmp_path):
    options = {"qubits": 4, "epsilon": 0.08, "bound": bound, "seed": 1, **ALONE}
    plain = hybrid.estimate(CHAIN, target, **options)
    assert abs(plain.value - true_value(CHAIN, target)) < plain.epsilon <= 0.08
    with ThreadPoolExecutor(2) as executor:
        first = hybrid.estimate(
            CHAIN, target, checkpoint=tmp_path / "a", executor=executor, **options
        )
    again = hybrid.estimate(CHAIN, target, checkpoint=tmp_path / "a", **options)
    assert plain.value == first.value == again.value
    assert any(f"{plain.shots:,} shots come from" in note for note in again.notes)


@pytest.mark.parametrize(
    "target", ["Z" * 6, hybrid.Outcome("0" * 6), lambda bits: bits.count("1") % 2 == 0]
)
def test_readout_errors_are_mitigated(target):
    noise = NoiseModel()
    noise.add_all_qubit_readout_error(ReadoutError([[0.96, 0.04], [0.05, 0.95]]))
    circuit = chained_blocks(3, 2, 1, 1)
    if isinstance(target, hybrid.Outcome):
        circuit = blocks("pair", ["weak"], 0, size=3, tilt=0.05)
    options = {"qubits": 4, "shots": 100_000, "backend": AerSimulator(noise_model=noise), **ALONE}
    truth = true_value(circuit, target)
    raw = hybrid.estimate(circuit, target, seed=0, **options)
    mended = hybrid.estimate(circuit, target, seed=0, mitigate=True, **options)
    assert abs(mended.value - truth) < 4 * mended.stderr < abs(raw.value - truth)
    assert mended.epsilon > raw.epsilon


def test_the_estimator_sums_networks_at_each_binding():
    angle, circuit = Parameter("angle"), linked_blocks(3, 1, 0)
    circuit.rxx(angle, 2, 3)
    circuit.ry(angle / 4, range(6))
    observable = SparsePauliOp(["ZZIZZZ", "IIZZII", "IIIIII", "XIIIII"], [1, -0.5, 2, 0.3])
    estimator = hybrid.Estimator(qubits=4, method="fragments", max_virtual=0, seed=0)
    data = estimator.run([(circuit, observable, [[0.0], [1.2]])], precision=0.02).result()[0].data
    truths = [true_value(circuit.assign_parameters([value]), observable) for value in (0.0, 1.2)]
    assert np.all(np.abs(data.evs - truths) < 4 * data.stds)
    assert np.all(data.stds <= 0.02)


@pytest.mark.parametrize("kinds", [["cx"], ["control", "toffoli"], ["visit", "weak"]])
def test_with_reuse_the_fragments_take_turns_under_one_ancilla(kinds):
    circuit = blocks("pair", kinds, 1, size=4, tilt=0.1)
    qubits, target = 5 + ("visit" in kinds), hybrid.Distribution()
    plan = hybrid.plan(circuit, target, qubits=qubits, shots=400_000, **ALONE | {"reuse": True})
    assert plan.gamma < hybrid.plan(circuit, target, qubits=qubits, **ALONE).gamma / 1.4
    assert (plan.fragments, plan.device_qubits) == (2, qubits)
    assert plan.resets

    (family,), value = plan._expansion.families, Counter()
    shots, truth = np.array([10**15]), true_value(circuit, target)
    for scored_batch in family.scored_batches(
        np.zeros(1, int), shots, np.random.default_rng(0), fewest_gates=False
    ):
        scores = scored_batch.score(exact_counts(scored_batch.batch), None)
        terms = (
            plan.gamma * scored_batch.batch.shots[scores.row] / shots * scores.count * scores.value
        )
        outcomes, place = distinct_rows(scores.outcome)
        value.update(dict(zip(bit_strings(outcomes), np.bincount(place, terms), strict=True)))
    assert dict(value) == pytest.approx(truth, abs=1e-5)
