"""The adaptive bound for networks: a pilot round finds the experiments that matter.

With the pilot's averages P and the slopes G of the contraction F at P, the true value is

    F(T) = F(P) + <G, T - P> + a remainder of second order in the pilot's noise.

That is a weighted sum of the same experiments, whose `host_error` bounds the rest. Its weights are
what the other fragments were measured to be, not the most that they could be.

The bound on the remainder holds at the largest variance of a single shot. Where a score is the mean
of several, that is far too wide, and the pilot's measured variances stand in for it.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from hybrid.combiner.accuracy import Accuracy
from hybrid.combiner.adaptive import most_shots
from hybrid.combiner.allocation import half_width_for, shots_for
from hybrid.combiner.contraction import differentiate
from hybrid.combiner.networks import average, estimate_network
from hybrid.combiner.product_allocation import (
    ProductAllocation,
    allocate_products,
    node_variances,
    remainder,
)
from hybrid.combiner.summaries import Summary
from hybrid.combiner.tally import Tally
from hybrid.experiments import Expansion, Scores, VectorScores
from hybrid.experiments.networks import mitigation_factors
from hybrid.experiments.sums import ReweightedFamily
from hybrid.support.arrays import Floats, Ints
from hybrid.support.recording import stored

# The share of the risk that goes to the remainder.
_RISK = 0.25
# The pilot's size is chosen for measured weights that are this share of the most they can be.
_LIKELY = 0.3
# The part of the largest variance that averaging the shots of one circuit is expected to leave.
_BETWEEN_CIRCUITS = 0.08
# The sizes that are tried for a pilot, as shares of the shots that Hoeffding's bound would take.
_SHARES = np.geomspace(1 / 512, 1 / 2, 17).tolist()


@stored("pilot")
@dataclass(frozen=True, eq=False)
class Pilot:
    """A first round, and the `host_error` that it leaves but for a probability of `risk`."""

    allocation: ProductAllocation
    host_error: float
    risk: float = 0.0

    @property
    def shots(self) -> int:
        """The shots of the first round."""
        return int(self.allocation.shots.sum())

    def rest_of(self, accuracy: Accuracy) -> Accuracy:
        """Return what is left of a run's `accuracy` for the later rounds."""
        return replace(_less_risk(accuracy), shots=accuracy.shots and accuracy.shots - self.shots)


def plan_pilot(expansion: Expansion, accuracy: Accuracy) -> Pilot | None:
    """Return the pilot that is likely to gain most, or `None` if a single round is better."""
    if expansion.joins:
        return None
    risk, even = 1 - accuracy.confidence, shots_for(expansion, accuracy)
    later = _less_risk(accuracy)
    width = half_width_for(expansion, even, accuracy.confidence)
    variance = min(1 / expansion.averaged_shots + _BETWEEN_CIRCUITS, 1)
    rate = _LIKELY * half_width_for(expansion, None, later.confidence) * math.sqrt(variance)
    # The ceiling must leave room for a full single round after a pilot that finds nothing to gain.
    room = most_shots(expansion, accuracy) - (shots_for(expansion, later) if later.epsilon else 1)
    best, least = None, 1.0
    for shots in [math.ceil(share * even) for share in _SHARES if share * even <= room - 1]:
        allocation = allocate_products(expansion, shots)
        if allocation.drawn or not allocation.shots.all():
            continue
        host_error = math.sqrt(_variance_left(allocation, variance) / (_RISK * risk))
        if accuracy.epsilon is None:
            cost = (host_error + rate / math.sqrt(even - shots)) / width
        else:
            cost = (
                (shots + (rate / (width - host_error)) ** 2) / even
                if host_error < width
                else math.inf
            )
        if cost < least:
            best, least = Pilot(allocation, host_error, _RISK * risk), cost
    return best


def linearise(pilot: Pilot, tally: Tally) -> Expansion:
    """Return the weighted sum that a complete pilot makes of its expansion."""
    expansion = pilot.allocation.expansion
    constant, families = expansion.constant, list(expansion.families)
    assert isinstance(constant, float | int)
    for network in expansion.networks:
        means = [average(tally, node, tally.counts.astype(float)).means for node in network.nodes]
        values, slopes = differentiate(network, means)
        constant += float(values.sum())
        for node, mean, slope in zip(network.nodes, means, slopes, strict=True):
            by_column = slope @ (node.columns[:, None] == np.arange(mean.shape[1]))
            constant -= float((by_column * mean).sum())
            family = families[node.family]
            factors, bounds = mitigation_factors(family.weights, len(mean))
            # No weight may be zero.
            sizes = np.maximum(np.abs(by_column).sum(axis=1), 1e-9 * bounds)
            weights = np.outer(factors, sizes).ravel()
            families[node.family] = ReweightedFamily(
                family, weights, _WeightedReadings(by_column / sizes[:, None])
            )
    host_error = pilot.host_error
    if expansion.averaged_shots > 1:
        host_error = math.sqrt(_variance_left(pilot.allocation, _variances(tally)) / pilot.risk)
    host_error += expansion.host_error
    return replace(
        expansion, constant=constant, families=tuple(families), networks=(), host_error=host_error
    )


def merge_with_pilot(tally: Tally, first: Summary, rest: Summary, *, widest: float) -> Summary:
    """Return `rest`, moved towards the pilot's own estimate `first` as far as lowers its variance.

    The interval widens by the length of the move, so it stays true, but not beyond `widest`.
    """
    values, errors = np.array([[first.value, rest.value], [first.stderr, rest.stderr]]).tolist()
    shots, joint = tally.counts.astype(float), 0.0
    for network in tally.allocation.expansion.networks:
        averages = [average(tally, node, shots) for node in network.nodes]
        joint += float(estimate_network(network, averages).joint[0])
    # The pilot's noise of second order is in both estimates, with opposite signs.
    early, late = max(errors[0] ** 2 - joint, 0), errors[1] ** 2
    share = (late + 2 * joint) / (early + late + 4 * joint or 1)
    gap, room = values[0] - values[1], max(widest - rest.half_width, 0)
    if share * abs(gap) > room:
        share = room / abs(gap)
    return replace(
        rest,
        value=values[1] + share * gap,
        half_width=rest.half_width + share * abs(gap),
        stderr=math.sqrt(share**2 * early + (1 - share) ** 2 * late + (1 - 2 * share) ** 2 * joint),
    )


def _less_risk(accuracy: Accuracy) -> Accuracy:
    return replace(accuracy, confidence=1 - (1 - _RISK) * (1 - accuracy.confidence))


def _variances(tally: Tally) -> Floats:
    """Return each experiment's variance, in its widest column and with an extreme score added."""
    variances = np.ones(len(tally.counts))
    for family, moments in tally.moments.items():
        span = tally.allocation.expansion.spans[family]
        counts = tally.counts[span, None]
        deviations = np.diagonal(moments.products, axis1=1, axis2=2) - moments.sums**2 / counts
        variances[span] = np.minimum((deviations + 4) / counts, 1).max(axis=1)
    return variances


def _variance_left(allocation: ProductAllocation, variances: float | Floats) -> float:
    """The remainder holds the term in k nodes' noise k - 1 times, and (k - 1)^2 <= 4^k / 16."""
    expansion, shots = allocation.expansion, allocation.divisors / variances
    return sum(
        remainder(network, node_variances(expansion, network, shots / 4)) / 16
        for network in expansion.networks
    )


@stored("weighted readings")
@dataclass(frozen=True, eq=False)
class _WeightedReadings:
    """Scores each shot by its readings times `shares[experiment, column]`, in any copy."""

    shares: Floats

    def __call__(self, experiments: Ints, readings: Scores) -> Scores:
        assert isinstance(readings, VectorScores)
        shares = self.shares[experiments % len(self.shares)]
        values = readings.value * np.vecdot(readings.columns, shares)
        return Scores(readings.row, values, readings.count)
