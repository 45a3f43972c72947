"""Estimate a tensor network of experiments: average each one, then contract the averages."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hybrid.combiner.contraction import contract, differentiate
from hybrid.combiner.product_allocation import ProductAllocation
from hybrid.combiner.tally import Tally
from hybrid.experiments.networks import Network, NetworkNode, mitigation_factors
from hybrid.support.arrays import Floats
from hybrid.support.bits import distinct_rows

# The variance beyond first order is estimated from at most this many random draws of noise.
_MAX_NOISE_DRAWS = 24
# The draws stop early once that variance is below this fraction of the first-order variance.
_NEGLIGIBLE_FRACTION = 0.02


@dataclass(frozen=True, eq=False)
class NodeAverages:
    """A node's mean scores, shaped (experiments, columns), and each row's covariance matrix."""

    means: Floats
    covariances: Floats


class NetworkEstimate(NamedTuple):
    """A network's value and its variance: one of each, or one for each outcome.

    `joint` is the part of the variance that comes from the noise of several nodes together.
    """

    values: Floats
    variances: Floats
    joint: Floats


def average(tally: Tally, node: NetworkNode, divisors: Floats) -> NodeAverages:
    """Return a node's mean scores: each experiment's sums over its shots in `divisors`."""
    allocation, moments = tally.allocation, tally.moments[node.family]
    assert isinstance(allocation, ProductAllocation)
    span, size = allocation.expansion.spans[node.family], node.basis.shape[1]
    count = divisors[span, None, None]
    means = moments.sums / count[:, 0]
    # With one shot only, or with shots that drew their experiment at random, the mean is not
    # subtracted. That can only overestimate the covariance.
    known = (count > 1) & (not allocation.drawn)
    deviations = moments.products - known * count * means[:, :, None] * means[:, None]
    covariances = deviations / (count * (count - known))
    factors, _ = mitigation_factors(allocation.expansion.weights[span], size)
    return NodeAverages(
        np.tensordot(factors, means.reshape(-1, size, *means.shape[1:]), 1),
        np.tensordot(factors**2, covariances.reshape(-1, size, *covariances.shape[1:]), 1),
    )


def estimate_network(network: Network, averages: list[NodeAverages]) -> NetworkEstimate:
    """Return the contraction of the averages, and its variance from their covariances."""
    means = [each.means for each in averages]
    values, slopes = differentiate(network, means)
    group = (
        np.zeros(len(values), dtype=np.int64)
        if network.outcomes is None
        else distinct_rows(network.outcomes)[1]
    )
    first = np.zeros(group.max() + 1)
    for node, slope, each in zip(network.nodes, slopes, averages, strict=True):
        for index in range(len(first)):
            terms = np.flatnonzero(group == index)
            columns = node.columns[terms]
            spread = each.covariances[:, columns[:, None], columns]
            first[index] += np.einsum("ea,eab,eb->", slope[:, terms], spread, slope[:, terms])

    # The slopes are noisy themselves, so `first` counts k times any term that depends on the noise
    # of k nodes. Contracting with imaginary noise, whose variance is negative, estimates that
    # surplus.
    rng, surplus = np.random.default_rng(0), np.zeros_like(first)
    roots = [_covariance_root(each.covariances) for each in averages]
    for draw in range(1, _MAX_NOISE_DRAWS + 1):
        noises = [1j * np.vecdot(r, rng.normal(size=(len(r), 1, r.shape[2]))) for r in roots]
        rest = contract(network, [m + noise for m, noise in zip(means, noises, strict=True)])
        rest -= values
        for node, slope, noise in zip(network.nodes, slopes, noises, strict=True):
            rest -= (slope * noise[:, node.columns]).sum(axis=0)
        surplus += np.bincount(group, rest.real) ** 2 - np.bincount(group, rest.imag) ** 2
        if draw >= 4 and (abs(surplus) <= _NEGLIGIBLE_FRACTION * draw * first).all():
            break
    variance = np.clip(first - surplus / draw, first / len(network.nodes), first)
    totals = np.bincount(group, values).astype(float)
    return NetworkEstimate(totals, np.maximum(variance, 0), first - variance)


def _covariance_root(covariances: Floats) -> Floats:
    values, vectors = np.linalg.eigh(covariances)
    root: Floats = vectors * np.sqrt(np.maximum(values, 0))[:, None]
    return root
