from functools import reduce
from types import SimpleNamespace

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError

import hybrid
from hybrid.backends.batch import Batch, Counts
from hybrid.backends.choose import open_backend
from hybrid.experiments import Expansion, ScoredBatch, Scores
from hybrid.mitigation.readout.bit_flips import mitigated
from hybrid.scheduler.options import RunOptions
from hybrid.scheduler.placement.place import place_on_device
from hybrid.scheduler.run import run
from tests.oracles import true_value
from tests.scheduler.problems import (
    TARGET,
    adaptive_pbc,
    chain,
    estimate,
    magic,
    sampling,
    spending,
)


def confusion(up, down):
    return np.array([[1 - up, down], [up, 1 - down]])


def test_the_flips_invert_the_confusion_matrix():
    calibration = {0: (0.02, 0.15), 1: (0.0, 0.0), 2: (0.2, 0.05), 3: (0.1, 0.1), 4: (0.07, 0.0)}
    readers, shots = [2, 1, 4, 0], 100_000
    template = QuantumCircuit(5, 4)
    template.measure(readers, range(4))

    def scored_batches(experiments, counts, rng, *, fewest_gates):
        def score(read, rng):
            return Scores(read.row, np.ones(len(read.row)), read.count, read.bits)

        yield ScoredBatch(Batch(template, np.zeros((1, 0)), counts), experiments, score)

    base = SimpleNamespace(
        weights=np.ones(1), signed=False, variants=1, scored_batches=scored_batches
    )
    expansion = mitigated(
        Expansion("toy", {}, (base,), 5, 0), open_backend(AerSimulator()), calibration
    )
    (family,), rng = expansion.families, np.random.default_rng(1)
    every = (np.arange(16)[:, None] >> np.arange(4) & 1).astype(bool)
    matrix = np.zeros((16, 16))
    for scored_batch in family.scored_batches(
        np.arange(2), np.ones(2, int), rng, fewest_gates=False
    ):
        scores = scored_batch.score(Counts(np.arange(16), every, np.full(16, shots)), rng)
        weight = family.weights[scored_batch.experiment[0]] / shots
        np.add.at(matrix, (scores.outcome @ (1 << np.arange(4)), scores.row), weight * scores.count)
    noise = reduce(np.kron, [confusion(*calibration[qubit]) for qubit in reversed(readers)])
    assert matrix == pytest.approx(np.linalg.inv(noise), abs=0.015)
    assert not family.signed


def misreading():
    noise = NoiseModel()
    noise.add_all_qubit_readout_error(ReadoutError(confusion(0.03, 0.1).T))
    noise.add_readout_error(ReadoutError(confusion(0.12, 0.02).T), [1], warnings=False)
    return AerSimulator(noise_model=noise)


@pytest.mark.parametrize(
    "target", [TARGET, hybrid.Outcome("00001"), lambda bits: bits.count("1") == 1]
)
def test_the_interval_holds_again_at_a_price_that_the_plan_shows(target):
    raw, cured = (
        estimate(target, backend=misreading(), epsilon=0.04, confidence=0.99, mitigate=mitigate)
        for mitigate in (False, True)
    )
    truth = true_value(chain(), target)
    assert abs(cured.value - truth) <= cured.epsilon <= 0.04 < abs(raw.value - truth)
    norm = (1 + 0.2 / 0.87) ** 2 * (1 + 0.24 / 0.86)
    assert cured.plan.gamma == pytest.approx(norm * raw.plan.gamma)
    assert cured.shots == cured.plan.shots == pytest.approx(norm**2 * raw.shots, rel=0.1)
    assert any("not gate noise" in note for note in cured.notes)


def test_the_pauli_based_route_is_mitigated():
    options = {"circuit": magic(), "qubits": 2, "method": "pbc", "shots": 40_000}
    raw, cured = (
        estimate("X" * 6, backend=misreading(), mitigate=it, **options) for it in (False, True)
    )
    truth = true_value(magic(), "X" * 6)
    assert abs(cured.value - truth) < 4 * cured.stderr < abs(raw.value - truth)


def test_a_distribution_is_mitigated():
    result = estimate(hybrid.Distribution(), backend=misreading(), shots=60_000, mitigate=True)
    for outcome, probability in true_value(chain(), hybrid.Distribution()).items():
        assert result.value.get(outcome, 0) == pytest.approx(probability, abs=0.03)


def test_a_device_is_mitigated_by_its_asymmetric_calibration(service):
    service.misreading = True
    options = {"backend": "ibm_manila", "shots": 60_000, "max_shots": 60_000}
    raw, cured = (estimate(mitigate=mitigate, **options) for mitigate in (False, True))
    truth = true_value(chain(), TARGET)
    assert abs(cured.value - truth) < 4 * cured.stderr < abs(raw.value - truth)


def test_the_budget_holds_on_a_backend_that_misreads_more():
    plan = hybrid.plan(chain(), TARGET, qubits=3, backend="fake_manila", mitigate=True)
    with pytest.raises(hybrid.HybridError, match="over the budget"):
        plan.run(misreading(), max_shots=plan.shots)


def test_dynamic_circuits_are_refused():
    with pytest.raises(hybrid.HybridError, match="final measurements"):
        hybrid.plan(adaptive_pbc(), qubits=2, backend=misreading(), mitigate=True)


def rereading(conditional):
    """Return a template that reads 1 six times from two qubits, and perhaps acts on its first."""
    template = QuantumCircuit(2, 7)
    for clbit in range(6):
        template.x(clbit % 2)
        template.measure(clbit % 2, clbit)
        template.reset(clbit % 2)
    if conditional:
        with template.if_test((0, 1)):
            template.z(1)
    return sampling(template, "dynamic" if conditional else "resets")


@pytest.mark.parametrize("conditional", [False, True])
def test_each_reading_of_a_reused_qubit_is_mitigated_unless_an_if_reads_it(conditional):
    expansion, options = rereading(conditional), RunOptions(misreading(), seed=1, mitigate=True)
    summary, notes = run(expansion, spending(40_000), options)
    assert summary.value == pytest.approx(0.8 if conditional else 1, abs=4 * summary.stderr)
    assert summary.stderr < 0.02
    (measured,) = place_on_device([expansion], misreading(), mitigate=True).expansions
    norm = (1 + 0.2 / 0.87) ** (3 - conditional) * (1 + 0.24 / 0.86) ** 3
    assert measured.gamma == pytest.approx(norm)
    assert any("faulty resets" in note and ("`if`" in note) == conditional for note in notes)
