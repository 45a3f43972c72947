"""Measure an expansion in one round of shots or several, as the user's choice of bound asks."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial

from hybrid.combiner.accuracy import Accuracy
from hybrid.combiner.adaptive import max_shots_for, measure_adaptively, worst_adaptive_half_width
from hybrid.combiner.allocation import allocate, half_width_for, shots_for
from hybrid.combiner.pilot import Pilot, linearise, merge_with_pilot, plan_pilot
from hybrid.combiner.products import combine_products
from hybrid.combiner.strata import Allocation
from hybrid.combiner.summaries import Summary, combine, exact_summary
from hybrid.combiner.tally import Tally
from hybrid.experiments import Expansion
from hybrid.support.recording import recorded, scoped_name

_Execute = Callable[[Allocation, int], Tally]


def measure_all(
    expansions: Sequence[Expansion],
    accuracies: Sequence[Accuracy],
    execute: Callable[[Mapping[int, Allocation]], Mapping[int, Tally]],
) -> list[Summary]:
    """Return the estimate of each expansion.

    `execute` takes allocations by their round's number, and runs them in shared jobs. A single
    expansion takes as many rounds as its bound needs. Several take one round each.
    """
    if len(expansions) == 1:
        return [
            measure(expansions[0], accuracies[0], lambda one, stage: execute({stage: one})[stage])
        ]
    assert all(accuracy.bound == "hoeffding" for accuracy in accuracies)
    allocations = map(allocate, expansions, map(shots_for, expansions, accuracies))
    tallies = execute(dict(enumerate(allocations)))
    return [_summary(tallies[stage], accuracy) for stage, accuracy in enumerate(accuracies)]


def measure(expansion: Expansion, accuracy: Accuracy, execute: _Execute) -> Summary:
    """Return the estimate of `expansion`, calling `execute(allocation, number)` for each round."""
    if not expansion.families:
        return exact_summary(expansion.constant, expansion.host_error)
    if accuracy.bound == "adaptive":
        if not expansion.has_products:
            return measure_adaptively(expansion, accuracy, execute)
        if pilot := recorded(
            scoped_name("pilot"), lambda: plan_pilot(expansion, accuracy), given=[expansion]
        ):
            return _measure_with_pilot(pilot, accuracy, execute)
    tally = execute(allocate(expansion, shots_for(expansion, accuracy)), 0)
    summary = _summary(tally, accuracy)
    if isinstance(expansion.constant, Mapping) or not summary.complete:
        return summary
    assert isinstance(summary.value, float)
    earlier = (
        []
        if expansion.has_products
        else tally.convergence.looks(expansion.constant, accuracy.confidence)
    )
    looks = [(shots, value, error + expansion.host_error) for shots, value, error in earlier]
    return replace(summary, looks=(*looks, (summary.shots, summary.value, summary.half_width)))


def worst_half_width(expansion: Expansion, accuracy: Accuracy) -> float:
    """Return the largest half-width that a complete run can have, `host_error` included."""
    if not expansion.families:
        return expansion.host_error
    if accuracy.bound == "adaptive":
        if accuracy.epsilon is not None:
            return accuracy.epsilon
        if not expansion.has_products:
            return worst_adaptive_half_width(expansion, accuracy)
        if pilot := plan_pilot(expansion, accuracy):
            accuracy = pilot.rest_of(accuracy)
    shots = shots_for(expansion, accuracy)
    return half_width_for(expansion, shots, accuracy.confidence) + expansion.host_error


def _summary(tally: Tally, accuracy: Accuracy) -> Summary:
    products = tally.allocation.expansion.has_products
    return (combine_products if products else combine)(tally, confidence=accuracy.confidence)


def _measure_with_pilot(pilot: Pilot, accuracy: Accuracy, execute: _Execute) -> Summary:
    """Run the pilot, then adaptive rounds on the linearised network or else one plain round."""
    expansion, later = pilot.allocation.expansion, pilot.rest_of(accuracy)
    tally = execute(pilot.allocation, 0)
    first = _summary(tally, accuracy)
    if not first.complete:
        return first
    gainful = partial(_linearised_if_better, pilot, tally, accuracy)
    linear = recorded(scoped_name("linearised"), gainful, given=expansion.families)
    rest = measure(
        *((linear, later) if linear else (expansion, replace(later, bound="hoeffding"))),
        lambda allocation, stage: execute(allocation, stage + 1),
    )
    if not rest.shots:
        return replace(first, complete=False)
    if linear:
        rest = merge_with_pilot(tally, first, rest, widest=worst_half_width(expansion, accuracy))
    total, earlier = pilot.shots + rest.shots, rest.looks[:-1]
    looks = [(pilot.shots + shots, value, width) for shots, value, width in earlier]
    assert isinstance(rest.value, float)
    return replace(
        rest,
        shots=total,
        num_circuits=max(first.num_circuits, rest.num_circuits),
        looks=(*looks, (total, rest.value, rest.half_width)),
    )


def _linearised_if_better(pilot: Pilot, tally: Tally, accuracy: Accuracy) -> Expansion | None:
    """Return the network linearised at the pilot's means, unless one plain round is better."""
    expansion, later = pilot.allocation.expansion, pilot.rest_of(accuracy)
    linear, even = linearise(pilot, tally), replace(later, bound="hoeffding")
    if later.epsilon is None:
        gains = worst_half_width(linear, later) < worst_half_width(expansion, even)
    else:
        gains = max_shots_for(linear, later) <= max_shots_for(expansion, accuracy) - pilot.shots
    return linear if gains else None
