"""Write the score of a shot as a weighted sum of parities of its bits, by trying it on some.

A score is only a function that can be called. Its Walsh-Hadamard transform over a random subspace
of bit strings sorts its parities into buckets. If a bucket holds just one, then flipping a bit of
all those strings changes the bucket's sign exactly when that parity includes the bit.
"""

from typing import NamedTuple

import numpy as np

from hybrid.backends.batch import Counts
from hybrid.experiments import ScoredBatch, VectorScores
from hybrid.support.arrays import Bools, Floats
from hybrid.support.bits import bits_of

# The dimension of the first subspace, which is enough for a score of few parities.
_FIRST_DIMENSION = 4
# That of the second: for a score of one value, and for one of several, which is slower to call.
_SECOND_DIMENSION = 8
_SECOND_DIMENSION_OF_VECTOR = 6
# On more bits than this, the second subspace would take too long.
_MOST_BITS = 200
_RANDOM_PARITIES = 32
_SAMPLED_VALUES = 24
# A bucket holds one parity if no flip changes its size by more than this share of it.
_SIZE_TOLERANCE = 0.1
# A score that departs from its usual value on a smaller share of strings picks out an outcome.
_RARE = 1 / 8
_ROUNDING = 1e-9


class Parities(NamedTuple):
    """Parities of a circuit's bits, each with a coefficient.

    Attributes:
        bits: For each parity, a row that marks its bits.
        is_sum: Whether the score is their sum. If not, each stands for a value of its own: the
            score has several values, or the signs of its coefficients are not known.
    """

    bits: Bools
    coefficients: Floats
    is_sum: bool


def find_parities(scored: ScoredBatch, num_bits: int, *, signed: bool, quick: bool) -> Parities:
    """Return the parities that make up a score: all, a sample, or else random ones like them.

    Args:
        signed: Whether the score can be negative. Its constant term is then left out, as an offset
            that centres the range and is no part of the signal.
        quick: Whether to try only the first subspace.
    """
    table, is_sum = _score_table(scored, num_bits, _FIRST_DIMENSION)
    found, is_complete = _lone_parities(table, is_sum)
    dimension = _SECOND_DIMENSION if is_sum else _SECOND_DIMENSION_OF_VECTOR
    # The first subspace can miss an outcome altogether, so few bits are always tried in full.
    if not quick and _FIRST_DIMENSION < num_bits <= (dimension if is_complete else _MOST_BITS):
        table, _ = _score_table(scored, num_bits, dimension)
        found, _ = _lone_parities(table, is_sum)
    if not found.bits.any() or (quick and not is_complete):
        return random_parities(_shares_of_bits(table))
    kept = found.bits.any(axis=1) | (not signed)
    return Parities(found.bits[kept], found.coefficients[kept], is_sum)


def random_parities(chances: Floats) -> Parities:
    """Return a sample of the parities that have each bit with these chances.

    Chances of one half give the terms of an outcome's probability, and of a distribution.
    """
    bits = np.random.default_rng(0).random((_RANDOM_PARITIES, len(chances))) < chances
    bits = bits[bits.any(axis=1)] if bits.any() else bits
    return Parities(bits, np.full(len(bits), len(bits) ** -0.5), is_sum=False)


def _score_table(scored: ScoredBatch, num_bits: int, dimension: int) -> tuple[Floats, bool]:
    """Return the scores on a subspace, and whether the score has just one value.

    Row 0 has the strings of the subspace, and row 1 + b has the same with bit b flipped.
    """
    rng = np.random.default_rng(0)
    if num_bits <= dimension:
        subspace = bits_of(np.arange(2**num_bits), num_bits)
    else:
        basis = rng.integers(2, size=(dimension, num_bits))
        subspace = bits_of(np.arange(2**dimension), dimension) @ basis % 2 == 1
    flips = np.eye(num_bits + 1, num_bits, k=-1, dtype=bool)[:, None]
    values = _scores(scored, (subspace ^ flips).reshape(-1, num_bits), rng)
    # A random mix of several values has the parities of them all.
    values = values[:, rng.permutation(values.shape[1])[:_SAMPLED_VALUES]]
    mix = np.array([1, *rng.choice([-1, 1], values.shape[1] - 1)]) / np.sqrt(values.shape[1])
    return (values @ mix).reshape(num_bits + 1, -1), len(mix) == 1


def _lone_parities(table: Floats, is_sum: bool) -> tuple[Parities, bool]:
    """Return the parities that are alone in their buckets, and whether no bucket holds more."""
    from scipy.linalg import hadamard  # It is slow to import, and only a noisy plan needs it.

    buckets = table @ hadamard(table.shape[1]) / table.shape[1]
    buckets = buckets[:, np.abs(buckets).max(axis=0) > _ROUNDING]
    sizes = np.abs(buckets)
    is_lone = np.ptp(sizes, axis=0) <= _SIZE_TOLERANCE * sizes.max(axis=0)
    lone = buckets[:, is_lone]
    return Parities((lone[1:] * lone[0] < 0).T, lone[0], is_sum), bool(is_lone.all())


def _shares_of_bits(table: Floats) -> Floats:
    """Return for each bit the share of the parities that have it, by their squared coefficients."""
    if np.mean(table != np.median(table)) < _RARE:
        return np.full(len(table) - 1, 0.5)
    return np.asarray(((table[1:] - table[0]) ** 2).mean(axis=1) / (4 * table.var()))


def _scores(scored: ScoredBatch, bits: Bools, rng: np.random.Generator) -> Floats:
    """Return the score of each row of `bits`, with a column for each of its values."""
    ones = np.ones(len(bits), dtype=np.int64)
    scores = scored.score(Counts(0 * ones, bits, ones), rng)
    if len(scores.value) != len(bits):
        return np.zeros((len(bits), 1))
    values = scores.value[:, None]
    if isinstance(scores, VectorScores):
        return values * scores.columns
    if scores.outcome is None:
        return values
    # A distribution is known by the means of its parities.
    subsets = random_parities(np.full(scores.outcome.shape[1], 0.5)).bits
    return np.asarray(values * (1 - 2 * (scores.outcome.astype(float) @ subsets.T % 2)))
