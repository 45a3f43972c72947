"""The adaptive bound for tensor networks: a pilot round finds which experiments matter.

Let F be the contraction, T the experiments' true means, P their means in the pilot round, and G the
gradient of F at P. Then

    F(T) = F(P) + <G, T - P> + a remainder of second order in the pilot's noise.

Without the remainder this is a weighted sum of the same experiments, which later rounds measure. A
bound on the remainder becomes its `host_error`. The weights G are the other fragments' measured
values, not their largest possible ones, so the sum needs fewer shots.

The bound on the remainder assumes the largest variance of a single shot. Where a score is the mean
of several shots that is far too wide, and the variances measured in the pilot are used instead.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from hybrid.combiner.accuracy import Accuracy
from hybrid.combiner.adaptive import max_shots_for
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

# The fraction of the failure probability, 1 - confidence, that the remainder's bound may use.
_REMAINDER_RISK = 0.25
# The pilot is sized on the guess that the measured weights are this fraction of their bounds.
_EXPECTED_WEIGHT_FRACTION = 0.3
# The variance between an experiment's circuits, which averaging one circuit's shots does not
# remove: a guess, as a fraction of the largest variance.
_VARIANCE_BETWEEN_CIRCUITS = 0.08
# The pilot sizes that are tried, as fractions of the shots that Hoeffding's bound needs.
_PILOT_FRACTIONS = np.geomspace(1 / 512, 1 / 2, 17).tolist()


@stored("pilot")
@dataclass(frozen=True, eq=False)
class Pilot:
    """A pilot round's shots, and the `host_error` that bounds the remainder it leaves.

    That bound fails with a probability of at most `risk`.
    """

    allocation: ProductAllocation
    host_error: float
    risk: float = 0.0

    @property
    def shots(self) -> int:
        """The shots of the first round."""
        return int(self.allocation.shots.sum())

    def rest_of(self, accuracy: Accuracy) -> Accuracy:
        """Return the later rounds' accuracy: the run's, less the pilot's shots and its risk."""
        return replace(
            _without_remainder_risk(accuracy), shots=accuracy.shots and accuracy.shots - self.shots
        )


def plan_pilot(expansion: Expansion, accuracy: Accuracy) -> Pilot | None:
    """Return the pilot that is likely to gain most, or `None` if a single round is better."""
    if expansion.joins:
        return None
    risk, even = 1 - accuracy.confidence, shots_for(expansion, accuracy)
    later = _without_remainder_risk(accuracy)
    width = half_width_for(expansion, even, accuracy.confidence)
    variance = min(1 / expansion.averaged_shots + _VARIANCE_BETWEEN_CIRCUITS, 1)
    rate = (
        _EXPECTED_WEIGHT_FRACTION
        * half_width_for(expansion, None, later.confidence)
        * math.sqrt(variance)
    )
    # The shot limit must leave room for a full single round, in case the pilot shows no gain.
    room = max_shots_for(expansion, accuracy) - (
        shots_for(expansion, later) if later.epsilon else 1
    )
    best, least = None, 1.0
    for shots in [
        math.ceil(share * even) for share in _PILOT_FRACTIONS if share * even <= room - 1
    ]:
        allocation = allocate_products(expansion, shots)
        if allocation.drawn or not allocation.shots.all():
            continue
        host_error = math.sqrt(_remainder_variance(allocation, variance) / (_REMAINDER_RISK * risk))
        if accuracy.epsilon is None:
            cost = (host_error + rate / math.sqrt(even - shots)) / width
        else:
            cost = (
                (shots + (rate / (width - host_error)) ** 2) / even
                if host_error < width
                else math.inf
            )
        if cost < least:
            best, least = Pilot(allocation, host_error, _REMAINDER_RISK * risk), cost
    return best


def linearise(pilot: Pilot, tally: Tally) -> Expansion:
    """Return the weighted sum F(P) + <G, T - P>, from the tally of a complete pilot round."""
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
            # A `Family` must have no weight of zero.
            sizes = np.maximum(np.abs(by_column).sum(axis=1), 1e-9 * bounds)
            weights = np.outer(factors, sizes).ravel()
            families[node.family] = ReweightedFamily(
                family, weights, _WeightedColumns(by_column / sizes[:, None])
            )
    host_error = pilot.host_error
    if expansion.averaged_shots > 1:
        host_error = math.sqrt(
            _remainder_variance(pilot.allocation, _variances(tally)) / pilot.risk
        )
    host_error += expansion.host_error
    return replace(
        expansion, constant=constant, families=tuple(families), networks=(), host_error=host_error
    )


def merge_with_pilot(tally: Tally, first: Summary, rest: Summary, *, widest: float) -> Summary:
    """Return the later rounds' estimate `rest`, averaged with the pilot's estimate `first`.

    The average has the least variance. The interval widens by the distance that the value moves, so
    it stays true, and the move is cut short where the half-width would exceed `widest`.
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


def _without_remainder_risk(accuracy: Accuracy) -> Accuracy:
    return replace(accuracy, confidence=1 - (1 - _REMAINDER_RISK) * (1 - accuracy.confidence))


def _variances(tally: Tally) -> Floats:
    """Estimate each experiment's variance, in its noisiest column.

    One extreme score is added to the sample, so that a few equal scores do not give zero.
    """
    variances = np.ones(len(tally.counts))
    for family, moments in tally.moments.items():
        span = tally.allocation.expansion.spans[family]
        counts = tally.counts[span, None]
        deviations = np.diagonal(moments.products, axis1=1, axis2=2) - moments.sums**2 / counts
        variances[span] = np.minimum((deviations + 4) / counts, 1).max(axis=1)
    return variances


def _remainder_variance(allocation: ProductAllocation, variances: float | Floats) -> float:
    """Bound the variance of the remainder, given the variance of each experiment's score.

    The remainder holds k - 1 times each term that depends on the noise of k nodes. As (k - 1)^2 <=
    4^k / 16, the network's own bound applies with 4 times each variance, over 16.
    """
    expansion, shots = allocation.expansion, allocation.divisors / variances
    return sum(
        remainder(network, node_variances(expansion, network, shots / 4)) / 16
        for network in expansion.networks
    )


@stored("weighted readings")
@dataclass(frozen=True, eq=False)
class _WeightedColumns:
    """Turns a shot's `VectorScores` into one score, with the weights `shares[experiment, column]`.

    All mitigated versions of an experiment use the same row of `shares`.
    """

    shares: Floats

    def __call__(self, experiments: Ints, readings: Scores) -> Scores:
        assert isinstance(readings, VectorScores)
        shares = self.shares[experiments % len(self.shares)]
        values = readings.value * np.vecdot(readings.columns, shares)
        return Scores(readings.row, values, readings.count)
