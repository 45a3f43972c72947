"""Spend shots on an expansion, under the bound that the user chose."""

from collections.abc import Callable, Mapping
from dataclasses import replace

from hybrid.accuracy import Accuracy
from hybrid.adaptive import measure_adaptively
from hybrid.allocation import Allocation, allocate, shots_for
from hybrid.combiner import Summary, combine, known
from hybrid.experiments import Expansion
from hybrid.tally import Tally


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
