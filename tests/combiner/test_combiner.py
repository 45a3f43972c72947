"""The allocation, the scheduler and the combiner, on coins in place of circuits."""

from dataclasses import dataclass

import numpy as np
import pytest

from hybrid.backends.batch import AdaptiveProgram, Counts
from hybrid.combiner.accuracy import Accuracy
from hybrid.combiner.allocation import allocate, shots_for
from hybrid.combiner.rounds import measure
from hybrid.combiner.summaries import combine
from hybrid.combiner.tally import Tally
from hybrid.experiments import Expansion, ScoredBatch, Scores
from hybrid.scheduler import seeded_batches as scheduler


@dataclass
class Coins:
    """Experiments that score 1 with probability `heads`, and else the low end of their range."""

    weights: np.ndarray
    heads: np.ndarray
    signed: bool
    variants: int = 1

    @property
    def value(self):
        return self.weights @ (2 * self.heads - 1 if self.signed else self.heads)

    def scored_batches(self, experiments, shots, rng, *, fewest_gates):
        def toss(seed):
            heads = np.random.default_rng(seed).binomial(shots, self.heads[experiments])
            bits = np.repeat([True, False], len(shots))[:, None]
            return Counts(np.tile(np.arange(len(shots)), 2), bits, np.append(heads, shots - heads))

        def score(counts, rng):
            return Scores(counts.row, np.where(counts.bits[:, 0], 1.0, -self.signed), counts.count)

        yield ScoredBatch(AdaptiveProgram(toss, shots), experiments, score)


def expansion_of(*families, host_error=0.0):
    return Expansion("coins", 0.25, families, 1, 0, host_error=host_error)


def random_coins(seed):
    rng = np.random.default_rng(seed)
    return [
        Coins(rng.normal(size=40) * 0.7 ** np.arange(40), rng.random(40), signed)
        for signed in (False, True)
    ]


def executor(entropy, *, keep=lambda seeded: True):
    def execute(allocation, stage):
        tally = Tally(allocation)
        for seeded in filter(
            keep,
            scheduler.schedule(allocation, entropy=entropy, round_number=stage, fewest_gates=False),
        ):
            tally.add(
                seeded.scored_batch, seeded.score(seeded.scored_batch.batch.run_live(seeded.seed))
            )
        return tally

    return execute


@pytest.mark.parametrize("shots", [1, 2, 17, 1000, 3_000_001])
def test_exactly_the_shots_asked_for_are_spent(shots):
    summary = measure(expansion_of(*random_coins(0)), Accuracy(None, shots, 0.9), executor(0))
    assert (summary.shots, summary.complete) == (shots, True)


@pytest.mark.parametrize("epsilon", [0.5, 0.05, 0.002])
def test_shots_follow_hoeffding_with_the_true_ranges(epsilon):
    probabilities, signs = random_coins(1)
    width = np.abs(probabilities.weights).sum() + 2 * np.abs(signs.weights).sum()
    ideal = width**2 * np.log(2 / 0.05) / (2 * epsilon**2)
    expansion, accuracy = expansion_of(probabilities, signs), Accuracy(epsilon, None, 0.95)
    assert ideal <= shots_for(expansion, accuracy) <= ideal * (1.02 if epsilon < 0.1 else 1.2)
    assert measure(expansion, accuracy, executor(0)).half_width <= epsilon


@pytest.mark.parametrize("bound", ["hoeffding", "adaptive"])
@pytest.mark.parametrize(("epsilon", "shots"), [(0.1, None), (None, 300)])
def test_coverage_with_weights_of_both_signs_and_a_long_tail(bound, epsilon, shots):
    families = random_coins(2)
    truth = 0.25 + sum(family.value for family in families)
    accuracy = Accuracy(epsilon, shots, 0.7, bound)
    runs = [measure(expansion_of(*families), accuracy, executor(seed)) for seed in range(300)]
    errors = np.array([run.value - truth for run in runs])
    assert np.mean(np.abs(errors) > [run.half_width for run in runs]) <= 0.3
    assert abs(errors.mean()) < 4 * errors.std() / np.sqrt(300)
    assert errors.std() == pytest.approx(np.mean([run.stderr for run in runs]), rel=0.15)


def test_what_was_dropped_widens_the_interval():
    coin, accuracy = Coins(np.ones(1), np.full(1, 0.3), False), Accuracy(None, 100, 0.9)
    plain, loose = (
        measure(expansion_of(coin, host_error=s), accuracy, executor(0)) for s in (0, 0.1)
    )
    assert loose.half_width == pytest.approx(plain.half_width + 0.1)


def test_a_family_that_never_ran_counts_as_unknown():
    ran = Coins(np.array([0.5]), np.ones(1), True)
    lost = Coins(np.array([-0.4]), np.ones(1), False)
    allocation = allocate(expansion_of(ran, lost), 10**5)
    tally = executor(0, keep=lambda seeded: seeded.key == (0, 0))(allocation, 0)
    summary = combine(tally, confidence=0.95)
    assert not summary.complete
    assert summary.value == pytest.approx(0.25 + 0.5 - 0.2)
    assert summary.half_width == pytest.approx(0.2 + np.sqrt(np.log(40) / 2 / summary.shots))


def test_half_of_one_circuits_shots_earn_root_two_times_the_interval(monkeypatch):
    monkeypatch.setattr(scheduler, "MAX_BATCH_SHOTS", 500)
    allocation = allocate(expansion_of(Coins(np.ones(1), np.full(1, 0.8), True)), 1000)
    whole = combine(executor(0)(allocation, 0), confidence=0.95)
    half = combine(
        executor(0, keep=lambda seeded: seeded.key[1] == 0)(allocation, 0), confidence=0.95
    )
    assert half.half_width == pytest.approx(np.sqrt(2) * whole.half_width)
    assert half.value == pytest.approx(0.85, abs=half.half_width)


def test_the_adaptive_bound_saves_shots_on_a_rare_outcome():
    rare = expansion_of(Coins(np.ones(1), np.full(1, 0.01), False))
    fixed = shots_for(rare, Accuracy(0.005, None, 0.95))
    runs = [measure(rare, Accuracy(0.005, None, 0.95, "adaptive"), executor(s)) for s in range(50)]
    assert max(run.shots for run in runs) < fixed / 3
    assert max(run.half_width for run in runs) <= 0.005


def test_the_adaptive_bound_moves_shots_to_the_variance():
    coins = expansion_of(Coins(np.ones(2), np.array([0.5, 1.0]), True))
    tallies = []

    def execute(allocation, stage):
        tallies.append(executor(0)(allocation, stage))
        return tallies[-1]

    measure(coins, Accuracy(0.01, None, 0.95, "adaptive"), execute)
    noisy, certain = sum(tally.counts for tally in tallies)
    assert noisy > 5 * certain


@pytest.mark.parametrize("epsilon", [0.5, 0.2, 0.02])
def test_the_adaptive_bound_reaches_epsilon_at_the_largest_variance(epsilon):
    fair = expansion_of(Coins(np.full(20, 0.05), np.full(20, 0.5), True))
    accuracy = Accuracy(epsilon, None, 0.95, "adaptive")
    assert max(measure(fair, accuracy, executor(s)).half_width for s in range(50)) <= epsilon


def test_the_replayed_convergence_closes_in_and_is_covered_at_each_point():
    families = random_coins(3)
    truth = 0.25 + sum(family.value for family in families)
    accuracy = Accuracy(None, 20_000, 0.8)
    runs = [measure(expansion_of(*families), accuracy, executor(seed)) for seed in range(100)]
    shots, values, widths = np.transpose([run.looks for run in runs])
    assert len(shots) > 10
    assert runs[0].looks[-1] == (20_000, runs[0].value, runs[0].half_width)
    assert (np.abs(values - truth) > widths).mean(axis=1).max() <= 0.2
    assert np.abs(values - truth).mean(axis=1)[0] > 3 * np.abs(values - truth).mean(axis=1)[-1]
