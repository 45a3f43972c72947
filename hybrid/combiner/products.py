"""Combine a round of an expansion with networks or joins into a value and its interval.

Shots may be missing. A network that lacks an experiment altogether is unknown: it adds nothing to
the value, and all that it can be to the interval. So does each sample of a join that lacks a shot.
"""

import math
from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from hybrid.combiner.accuracy import Deviation
from hybrid.combiner.division import Division
from hybrid.combiner.joins import sum_samples
from hybrid.combiner.networks import average, estimate_network
from hybrid.combiner.summaries import Summary, likeliest, variance_of_mean, weighted_mean
from hybrid.combiner.tally import Tally
from hybrid.experiments.networks import Join, Network
from hybrid.programs.targets import bit_strings
from hybrid.support.bits import distinct_rows


class _Part(NamedTuple):
    """An estimate by outcome. A single value has the one outcome ""."""

    values: Mapping[str, float]
    variances: Mapping[str, float]
    deviation: Deviation


def combine_products(tally: Tally, *, confidence: float) -> Summary:
    """Return the sum of the constant, the weighted sum, the networks and the joins."""
    division = tally.allocation
    assert isinstance(division, Division)
    expansion, constant = division.expansion, division.expansion.constant
    parts = [
        _weighted_sum(tally, division),
        *(_network(tally, division, network) for network in expansion.networks),
        *(_join(tally, division, join) for join in expansion.joins),
    ]
    distribution = isinstance(constant, Mapping)
    values: Counter[str] = Counter(constant if isinstance(constant, Mapping) else {"": constant})
    variances: Counter[str] = Counter()
    for part in parts:
        values.update(part.values)
        variances.update(part.variances)
    deviation = sum((part.deviation for part in parts), Deviation())
    listed = likeliest(values)
    return Summary(
        value=listed if distribution else float(values[""]),
        half_width=deviation.half_width(confidence=confidence, distribution=distribution)
        + expansion.host_error,
        stderr={outcome: math.sqrt(variances[outcome]) for outcome in listed}
        if distribution
        else math.sqrt(variances[""]),
        shots=int(tally.counts.sum()),
        num_circuits=int(tally.circuits.sum()),
        complete=bool((division.strata.total(tally.counts) == division.shots).all()),
    )


def _weighted_sum(tally: Tally, division: Division) -> _Part:
    linear, mine = division.linear, division.in_sum
    if linear is None:
        return _Part({}, {}, Deviation(doubt=float(abs(division.expansion.weights[mine]).sum())))
    mean = weighted_mean(linear, tally.counts[mine], tally.sums[mine], tally.squares[mine])
    deviation = linear.strata.deviation(mean.shots) + Deviation(doubt=mean.doubt)
    return _Part({"": mean.value}, {"": mean.variance}, deviation)


def _network(tally: Tally, division: Division, network: Network) -> _Part:
    divisors = tally.counts.astype(float)
    if division.drawn:
        # The missing shots may be those of some experiments, so the rest cannot stand in for them.
        whole = division.strata.total(tally.counts) == division.shots
        divisors = division.divisors * whole[division.strata.of]
    deviation = division.network_deviation(network, divisors)
    if deviation.doubt:
        return _Part({}, {}, deviation)
    values, variances, _ = estimate_network(
        network, [average(tally, node, divisors) for node in network.nodes]
    )
    names = [""] if network.outcomes is None else bit_strings(distinct_rows(network.outcomes)[0])
    return _Part(
        dict(zip(names, values.tolist(), strict=True)),
        dict(zip(names, variances.tolist(), strict=True)),
        deviation,
    )


def _join(tally: Tally, division: Division, join: Join) -> _Part:
    weight, count = division.expansion.sample_weight(join), division.sample_count(join)
    sums, squares, complete = sum_samples(tally, join)
    if not complete:
        return _Part({}, {}, Deviation(doubt=weight))
    totals = np.array([*sums.values()])
    values = math.copysign(weight, join.weight) * totals / count
    spreads = variance_of_mean(totals, np.array([*squares.values()]), np.array(float(count)))
    return _Part(
        dict(zip(sums, values.tolist(), strict=True)),
        dict(zip(sums, (weight**2 * spreads).tolist(), strict=True)),
        division.join_deviation(join) + Deviation(doubt=weight * (1 - complete / count)),
    )
