"""Combine a round of an expansion with networks or joins into a value and its interval.

Shots may be missing. A network that has no shot of some experiment is unknown: it adds nothing to
the value, and its largest possible size to the interval. The same goes for each sample of a join
that lacks a shot.
"""

import math
from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from hybrid.combiner.accuracy import ErrorBound
from hybrid.combiner.joins import sum_samples
from hybrid.combiner.networks import average, estimate_network
from hybrid.combiner.product_allocation import ProductAllocation
from hybrid.combiner.summaries import Summary, likeliest, variance_of_mean, weighted_mean
from hybrid.combiner.tally import Tally
from hybrid.experiments.networks import Join, Network
from hybrid.programs.targets import bit_strings
from hybrid.support.bits import distinct_rows


class _PartEstimate(NamedTuple):
    """The estimate of one summand, keyed by outcome. A single value has the one outcome ""."""

    values: Mapping[str, float]
    variances: Mapping[str, float]
    error_bound: ErrorBound


def combine_products(tally: Tally, *, confidence: float) -> Summary:
    """Return the sum of the constant, the weighted sum, the networks and the joins."""
    allocation = tally.allocation
    assert isinstance(allocation, ProductAllocation)
    expansion, constant = allocation.expansion, allocation.expansion.constant
    parts = [
        _weighted_sum(tally, allocation),
        *(_network(tally, allocation, network) for network in expansion.networks),
        *(_join(tally, allocation, join) for join in expansion.joins),
    ]
    distribution = isinstance(constant, Mapping)
    values: Counter[str] = Counter(constant if isinstance(constant, Mapping) else {"": constant})
    variances: Counter[str] = Counter()
    for part in parts:
        values.update(part.values)
        variances.update(part.variances)
    error_bound = sum((part.error_bound for part in parts), ErrorBound())
    listed = likeliest(values)
    return Summary(
        value=listed if distribution else float(values[""]),
        half_width=error_bound.half_width(confidence=confidence, distribution=distribution)
        + expansion.host_error,
        stderr={outcome: math.sqrt(variances[outcome]) for outcome in listed}
        if distribution
        else math.sqrt(variances[""]),
        shots=int(tally.counts.sum()),
        num_circuits=int(tally.circuits.sum()),
        complete=bool((allocation.strata.total(tally.counts) == allocation.shots).all()),
    )


def _weighted_sum(tally: Tally, allocation: ProductAllocation) -> _PartEstimate:
    linear, mine = allocation.linear, allocation.in_sum
    if linear is None:
        return _PartEstimate(
            {}, {}, ErrorBound(unmeasured=float(abs(allocation.expansion.weights[mine]).sum()))
        )
    mean = weighted_mean(linear, tally.counts[mine], tally.sums[mine], tally.squares[mine])
    error_bound = linear.strata.error_bound(mean.shots) + ErrorBound(unmeasured=mean.unmeasured)
    return _PartEstimate({"": mean.value}, {"": mean.variance}, error_bound)


def _network(tally: Tally, allocation: ProductAllocation, network: Network) -> _PartEstimate:
    divisors = tally.counts.astype(float)
    if allocation.drawn:
        # The missing shots may all belong to a few experiments, so an incomplete node would be
        # biased. It counts as unmeasured.
        whole = allocation.strata.total(tally.counts) == allocation.shots
        divisors = allocation.divisors * whole[allocation.strata.of]
    error_bound = allocation.network_error(network, divisors)
    if error_bound.unmeasured:
        return _PartEstimate({}, {}, error_bound)
    values, variances, _ = estimate_network(
        network, [average(tally, node, divisors) for node in network.nodes]
    )
    names = [""] if network.outcomes is None else bit_strings(distinct_rows(network.outcomes)[0])
    return _PartEstimate(
        dict(zip(names, values.tolist(), strict=True)),
        dict(zip(names, variances.tolist(), strict=True)),
        error_bound,
    )


def _join(tally: Tally, allocation: ProductAllocation, join: Join) -> _PartEstimate:
    weight, count = allocation.expansion.sample_weight(join), allocation.sample_count(join)
    sums, squares, complete = sum_samples(tally, join)
    if not complete:
        return _PartEstimate({}, {}, ErrorBound(unmeasured=weight))
    totals = np.array([*sums.values()])
    values = math.copysign(weight, join.weight) * totals / count
    spreads = variance_of_mean(totals, np.array([*squares.values()]), np.array(float(count)))
    return _PartEstimate(
        dict(zip(sums, values.tolist(), strict=True)),
        dict(zip(sums, (weight**2 * spreads).tolist(), strict=True)),
        allocation.join_error(join) + ErrorBound(unmeasured=weight * (1 - complete / count)),
    )
