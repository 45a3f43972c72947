"""Estimate a network: average each experiment first, then contract the averages."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hybrid.combiner.contraction import contract, differentiate
from hybrid.combiner.division import Division
from hybrid.combiner.tally import Tally
from hybrid.experiments.networks import Network, Node, copies
from hybrid.support.arrays import Floats
from hybrid.support.bits import distinct_rows

# The draws of noise that estimate the variance beyond first order, and the share of the variance
# below which that part is not worth them.
_DRAWS, _NEGLIGIBLE = 24, 0.02


@dataclass(frozen=True, eq=False)
class Averages:
    """A node's mean readings at [experiment, column], and the covariance of each row."""

    means: Floats
    covariances: Floats


class Contracted(NamedTuple):
    """One number each, or one for each outcome. `joint` is the variance beyond first order."""

    values: Floats
    variances: Floats
    joint: Floats


def average(tally: Tally, node: Node, divisors: Floats) -> Averages:
    """Return the averages of a node, whose sums of readings are divided by `divisors`."""
    division, moments = tally.allocation, tally.moments[node.family]
    assert isinstance(division, Division)
    span, size = division.expansion.spans[node.family], node.basis.shape[1]
    count = divisors[span, None, None]
    means = moments.sums / count[:, 0]
    # One shot alone, or one that drew its experiment, counts with its square, which errs high.
    known = (count > 1) & (not division.drawn)
    deviations = moments.products - known * count * means[:, :, None] * means[:, None]
    covariances = deviations / (count * (count - known))
    factors, _ = copies(division.expansion.weights[span], size)
    return Averages(
        np.tensordot(factors, means.reshape(-1, size, *means.shape[1:]), 1),
        np.tensordot(factors**2, covariances.reshape(-1, size, *covariances.shape[1:]), 1),
    )


def estimate_network(network: Network, averages: list[Averages]) -> Contracted:
    """Return the contraction of the averages, and its variance as they show it."""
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

    # The slopes are noisy themselves, so `first` counts a term in k nodes' noise k times. Imaginary
    # noise has a negative variance, and takes off the surplus on average.
    rng, surplus = np.random.default_rng(0), np.zeros_like(first)
    roots = [_root(each.covariances) for each in averages]
    for draw in range(1, _DRAWS + 1):
        noises = [1j * np.vecdot(r, rng.normal(size=(len(r), 1, r.shape[2]))) for r in roots]
        rest = contract(network, [m + noise for m, noise in zip(means, noises, strict=True)])
        rest -= values
        for node, slope, noise in zip(network.nodes, slopes, noises, strict=True):
            rest -= (slope * noise[:, node.columns]).sum(axis=0)
        surplus += np.bincount(group, rest.real) ** 2 - np.bincount(group, rest.imag) ** 2
        if draw >= 4 and (abs(surplus) <= _NEGLIGIBLE * draw * first).all():
            break
    variance = np.clip(first - surplus / draw, first / len(network.nodes), first)
    totals = np.bincount(group, values).astype(float)
    return Contracted(totals, np.maximum(variance, 0), first - variance)


def _root(covariances: Floats) -> Floats:
    values, vectors = np.linalg.eigh(covariances)
    root: Floats = vectors * np.sqrt(np.maximum(values, 0))[:, None]
    return root
