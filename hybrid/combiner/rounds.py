"""Spend shots on an expansion, under the bound that the user chose."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

from hybrid.combiner.accuracy import Accuracy
from hybrid.combiner.adaptive import measure_adaptively
from hybrid.combiner.allocation import Allocation, allocate, shots_for
from hybrid.combiner.summaries import Summary, combine, known
from hybrid.combiner.tally import Tally
from hybrid.experiments import Expansion


def measure_all(
    expansions: Sequence[Expansion],
    accuracies: Sequence[Accuracy],
    execute: Callable[[Mapping[int, Allocation]], Mapping[int, Tally]],
) -> list[Summary]:
    """Return the value of each expansion. `execute` runs numbered rounds in shared jobs.

    A single expansion takes as many rounds as its bound wants. Several take one round each.
    """
    if len(expansions) == 1:
        return [
            measure(expansions[0], accuracies[0], lambda one, stage: execute({stage: one})[stage])
        ]
    assert all(accuracy.bound == "hoeffding" for accuracy in accuracies)
    allocations = map(allocate, expansions, map(shots_for, expansions, accuracies))
    tallies = execute(dict(enumerate(allocations)))
    return [
        combine(tallies[stage], confidence=accuracy.confidence)
        for stage, accuracy in enumerate(accuracies)
    ]


def measure(
    expansion: Expansion, accuracy: Accuracy, execute: Callable[[Allocation, int], Tally]
) -> Summary:
    """Return the value of `expansion`, calling `execute(allocation, stage)` for each round."""
    if not expansion.families:
        return known(expansion.constant, expansion.slack)
    if accuracy.bound == "adaptive":
        return measure_adaptively(expansion, accuracy, execute)
    tally = execute(allocate(expansion, shots_for(expansion, accuracy)), 0)
    summary = combine(tally, confidence=accuracy.confidence)
    if isinstance(expansion.constant, Mapping) or not summary.complete:
        return summary
    assert isinstance(summary.value, float)
    earlier = tally.replay.looks(expansion.constant, accuracy.confidence)
    looks = [(shots, value, error + expansion.slack) for shots, value, error in earlier]
    return replace(summary, looks=(*looks, (summary.shots, summary.value, summary.half_width)))
