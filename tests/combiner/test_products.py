"""Over many seeds, the misses and the spread of networks and joins match what is claimed."""

from dataclasses import replace
from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest
from qiskit.quantum_info import SparsePauliOp

import hybrid
from benchmarks.workloads import chained_blocks
from hybrid.backends.batch import Counts
from hybrid.combiner.accuracy import Accuracy
from hybrid.combiner.adaptive import max_shots_for
from hybrid.combiner.allocation import allocate
from hybrid.combiner.rounds import measure, worst_half_width
from hybrid.combiner.tally import Tally
from hybrid.experiments import Expansion, ScoredBatch, Scores
from hybrid.experiments.sums import weighted_sum, with_renamed_outcomes
from hybrid.scheduler.seeded_batches import schedule
from tests.oracles import true_value
from tests.routes.fragments.problems import blocks, exact_counts, exact_value, expansion_of

SEEDS = 200


class Tabled:
    """A family that keeps the exact probabilities of its circuits, and `copies` of itself."""

    signed, variants = True, 1

    def __init__(self, family, copies=(1.0,)):
        every = np.arange(len(family.weights))
        (self._trial,) = family.scored_batches(every, np.ones_like(every), None, fewest_gates=False)
        exact = exact_counts(self._trial.batch)
        self._bits, column = np.unique(exact.bits, axis=0, return_inverse=True)
        self._table = np.zeros((len(every), len(self._bits)))
        np.add.at(self._table, (exact.row, column), exact.count * (1 - 1e-12))
        self.weights = np.outer(copies, family.weights).ravel()

    def scored_batches(self, experiments, shots, rng, *, fewest_gates):
        def score(_, rng):
            own = experiments % len(self._table)
            table = rng.multinomial(shots, self._table[own])
            row, column = np.nonzero(table)
            counts = Counts(own[row], self._bits[column], table[row, column])
            return replace(self._trial.score(counts, rng), row=row)

        yield ScoredBatch(None, experiments, score)


def executor(seed, budget=np.inf):
    """Return a device that stops, in the middle of a batch, after `budget` shots."""
    left = budget

    def execute(allocation, stage):
        nonlocal left
        tally = Tally(allocation)
        for seeded in schedule(allocation, entropy=seed, round_number=stage, fewest_gates=False):
            scores = seeded.scored_batch.score(None, np.random.default_rng([seed, *seeded.key]))
            kept = np.minimum(scores.count, np.maximum(left, 0)) if left <= 0 else scores.count
            if 0 < left < kept.sum():
                kept = np.random.default_rng(seed).multivariate_hypergeometric(kept, int(left))
            if kept.any():
                tally.add(seeded.scored_batch, replace(scores, count=kept))
            left -= kept.sum()
        return tally

    return execute


def tabled(circuit, target, qubits, copies=(1.0,), max_virtual=0):
    expansion = expansion_of(circuit, target, qubits, max_virtual=max_virtual)
    families = tuple(Tabled(family, copies) for family in expansion.families)
    return replace(expansion, families=families), true_value(circuit, target)


@cache
def problem(name):
    chain, pair = chained_blocks(3, 3, 1, 1), chained_blocks(3, 2, 2, 2)
    match name:
        case "chain":
            return tabled(chain, "Z" * 9, 4)
        case "wires":
            return tabled(blocks("pair", ["visit", "weak"], 1, size=3, tilt=0.1), "Z" * 6, 5)
        case "terms":
            return tabled(pair, SparsePauliOp(["ZZZZZZ", "IZZZZZ", "ZZZIII"], [-1, 0.7, 0.4]), 4)
        case "copies":
            return tabled(pair, "Z" * 6, 4, copies=(1.4, -0.6, 0.2))
        case "join":
            return tabled(pair, lambda bits: bits.count("1") % 2 == 0, 4, copies=(1.2, -0.2))
    parts = [problem("chain"), problem("join"), tabled(pair, "Z" * 6, 4, max_virtual=3)]
    factors = [-0.5, 0.1, 2.0]
    total = weighted_sum([(f, part) for f, (part, _) in zip(factors, parts, strict=True)])
    return total, np.dot(factors, [truth for _, truth in parts])


@pytest.mark.parametrize(
    ("name", "shots", "bound"),
    [
        ("chain", 20, "hoeffding"),
        ("chain", 300, "hoeffding"),
        ("chain", 100_000, "adaptive"),
        ("wires", 2000, "hoeffding"),
        ("terms", 400, "hoeffding"),
        ("copies", 20_000, "hoeffding"),
        ("join", 501, "hoeffding"),
        ("sum", 5000, "hoeffding"),
    ],
)
def test_misses_and_spread_match_the_claims(name, shots, bound):
    (expansion, truth), accuracy = problem(name), Accuracy(None, shots, 0.9, bound)
    results = [measure(expansion, accuracy, executor(seed)) for seed in range(SEEDS)]
    errors, widths, stderrs = np.array(
        [(r.value - truth, r.half_width, r.stderr) for r in results]
    ).T
    assert all(result.complete and result.shots == shots for result in results)
    assert np.mean(np.abs(errors) > widths) <= 0.1
    assert widths.max() <= worst_half_width(expansion, accuracy) * (1 + 1e-9)
    assert abs(errors.mean()) < 4 * errors.std() / SEEDS**0.5
    # With fewer shots than experiments, the spread has a long tail and the claim errs high.
    low = 0.8 if shots > 100 else 0.4
    assert low < errors.std() / np.sqrt(np.mean(stderrs**2)) < 1.2


@pytest.mark.parametrize("name", ["chain", "terms", "copies", "sum"])
def test_an_epsilon_is_met_within_the_ceiling_and_adaptively_for_less(name):
    expansion, truth = problem(name)
    spent = []
    for bound in ("hoeffding", "adaptive"):
        accuracy = Accuracy(0.02 if name != "sum" else 0.1, None, 0.95, bound)
        result = measure(expansion, accuracy, executor(0))
        assert abs(result.value - truth) < result.half_width <= accuracy.epsilon
        assert result.shots <= max_shots_for(expansion, accuracy)
        spent.append(result.shots)
    assert spent[1] == spent[0] if expansion.joins else spent[1] < spent[0] / 2


@pytest.mark.parametrize("bound", ["hoeffding", "adaptive"])
@pytest.mark.parametrize("name", ["chain", "join", "sum"])
def test_a_run_that_stops_early_has_a_true_interval(name, bound):
    (expansion, truth), accuracy = problem(name), Accuracy(None, 60_000, 0.95, bound)
    stops = [0, 10, 15_000, 40_000, 59_900]
    results = [measure(expansion, accuracy, executor(stop, stop)) for stop in stops]
    assert [result.shots for result in results] == stops
    assert not any(result.complete for result in results)
    assert all(abs(result.value - truth) <= result.half_width for result in results)
    assert results[-1].half_width < results[0].half_width / 3


@pytest.mark.parametrize("shots", [1, 2, 7, 33, 1000, 10**12])
def test_exactly_the_shots_are_shared_out(shots):
    expansion, truth = problem("chain" if shots > 1000 else "sum")
    assert allocate(expansion, shots).draw(np.random.default_rng(0)).sum() == shots
    if shots <= 1000:
        result = measure(expansion, Accuracy(None, shots, 0.95), executor(0))
        assert abs(result.value - truth) <= result.half_width < np.inf


def test_a_distribution_is_covered_in_all_outcomes_at_once_and_can_be_renamed():
    circuit = blocks("pair", ["cx"], 2, size=3, tilt=0.2)
    expansion, truth = tabled(circuit, hybrid.Distribution([0, 5, 2]), 4)
    results = [measure(expansion, Accuracy(None, 20_000, 0.9), executor(s)) for s in range(60)]
    errors = np.array([[r.value.get(key, 0) - truth[key] for key in truth] for r in results])
    assert np.abs(errors).max() < results[0].half_width
    top = max(truth, key=truth.get)
    assert 0.7 < np.std([r.value[top] for r in results]) / results[0].stderr[top] < 1.3

    whole = expansion_of(circuit, hybrid.Distribution([0, 5, 2]), 4, max_virtual=0)
    marginal = true_value(circuit, hybrid.Distribution([5]))
    assert exact_value(with_renamed_outcomes(whole, lambda bits: bits[:, 1:2])) == pytest.approx(
        marginal
    )
    renamed = with_renamed_outcomes(expansion, lambda bits: bits[:, 1:2])
    result = measure(renamed, Accuracy(None, 10**6, 0.9), executor(0))
    assert all(abs(result.value[bit] - marginal[bit]) < 4 * result.stderr[bit] for bit in "01")


@pytest.mark.parametrize("shots", [1, 30, 100, 5000])
@pytest.mark.parametrize(("tilt", "signed"), [(0.0, True), (0.8, True), (0.0, False), (0.9, False)])
def test_an_adaptive_run_earns_no_more_than_it_is_said_to(tilt, signed, shots):
    def scored_batches(experiments, counts, rng, *, fewest_gates):
        def score(_, rng):
            high = rng.binomial(counts, (1 + tilt) / 2)
            rows = np.arange(len(counts)).repeat(2)
            values = np.tile([1.0, -1.0 * signed], len(counts))
            return Scores(rows, values, np.column_stack([high, counts - high]).ravel())

        yield ScoredBatch(None, experiments, score)

    family = SimpleNamespace(
        weights=np.array([0.7, 0.3]), signed=signed, variants=1, scored_batches=scored_batches
    )
    expansion, accuracy = (
        Expansion("toy", 0.0, (family,), 1, 0),
        Accuracy(None, shots, 0.95, "adaptive"),
    )
    earned = [measure(expansion, accuracy, executor(seed)).half_width for seed in range(10)]
    assert max(earned) <= worst_half_width(expansion, accuracy)
    if not tilt:
        assert worst_half_width(expansion, replace(accuracy, bound="hoeffding")) < max(earned)
