"""Draw the Paulis that cancel a circuit's noise.

The inverse of errors with the total rate R is a signed sum over how many of them are put in:

    sum_k e^R (-R)^k / k! * (k errors, each drawn in proportion to its rate).

The sizes of these factors add up to gamma = e^(2R). Most of the variance comes from their signs, so
the terms are grouped by sign into three kinds of experiment: no insertion, an odd number, and an
even number. A circuit whose total rate is below R draws identities for the difference, which lets
all circuits of a family share the same factors.
"""

import math

import numpy as np
from scipy.special import gammaln

from hybrid.support.arrays import Floats, Ints


def insertion_factors(rate: float) -> tuple[float, float, float]:
    """Return the factors of no, of an odd and of an even number of insertions. They sum to 1.

    >>> [round(it, 4) for it in insertion_factors(0.5)]
    [1.6487, -0.8591, 0.2104]
    """
    scale = math.exp(rate)
    return scale, -scale * math.sinh(rate), scale * 2 * math.sinh(rate / 2) ** 2


def draw_insertions(
    rates: Floats, total: float, kinds: Ints, rng: np.random.Generator
) -> tuple[Ints, Ints]:
    """Return the row and the error site of each Pauli to insert, given each row's kind.

    A site with a negative rate is cancelled by adding that noise, which needs no sign and so costs
    no shots.
    """
    number = np.arange(_poisson_cutoff(total))
    allowed = np.array([number == 0, number % 2 == 1, (number % 2 == 0) & (number > 0)])
    cancelling = _draw_counts(allowed * _poisson(total), kinds, rng)
    surplus = max(float(-rates[rates < 0].sum()), np.finfo(float).eps)
    adding = _draw_counts(_poisson(surplus)[None], np.zeros_like(kinds), rng)
    rows, sites = np.hstack(
        [
            _draw_sites(np.maximum(rates, 0), total, cancelling, rng),
            _draw_sites(np.maximum(-rates, 0), surplus, adding, rng),
        ]
    )
    return rows, sites


def _draw_counts(odds: Floats, kinds: Ints, rng: np.random.Generator) -> Ints:
    """Draw from `odds[kind]` by inverting its cumulative sum, which is the same on any machine."""
    ends = odds.cumsum(axis=1)
    return np.asarray((rng.random((len(kinds), 1)) >= (ends / ends[:, -1:])[kinds]).sum(axis=1))


def _draw_sites(rates: Floats, total: float, counts: Ints, rng: np.random.Generator) -> Ints:
    rows = np.repeat(np.arange(len(counts)), counts)
    sites = rates.cumsum().searchsorted(max(total, rates.sum()) * rng.random(len(rows)), "right")
    return np.stack([rows, sites])[:, sites < len(rates)]


def _poisson(mean: float) -> Floats:
    number = np.arange(_poisson_cutoff(mean))
    return np.asarray(np.exp(number * math.log(mean) - mean - gammaln(number + 1)))


def _poisson_cutoff(mean: float) -> int:
    """Return a count that a Poisson variable of this mean exceeds with negligible probability."""
    return 24 + math.ceil(3 * mean)
