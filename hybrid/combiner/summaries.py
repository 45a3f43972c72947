"""Combine the scores of one round of shots into a value and its guaranteed interval."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from hybrid.combiner.strata import Allocation, Strata
from hybrid.combiner.tally import OutcomeSums, Tally
from hybrid.experiments import Expansion
from hybrid.programs.targets import bit_strings
from hybrid.support.arrays import Floats, Ints
from hybrid.support.bits import distinct_rows
from hybrid.support.limits import MAX_OUTCOMES


@dataclass(frozen=True)
class Summary:
    """A value, or one for each likely outcome, within `half_width` of the truth.

    Attributes:
        complete: Whether every planned shot came back.
        looks: Interim estimates of a single value, each as (shots so far, value, half-width).
        covers_noise: Whether the interval is about the noiseless value.
        noise: The `LearnedNoise` that was cancelled, if any.
    """

    value: float | dict[str, float]
    half_width: float
    stderr: float | dict[str, float]
    shots: int = 0
    num_circuits: int = 0
    complete: bool = True
    looks: tuple[tuple[int, float, float], ...] = ()
    covers_noise: bool = True
    noise: Any = None


class WeightedMean(NamedTuple):
    """The estimate of sum(weight * mean score), with its variance.

    Attributes:
        shots: For each stratum, the number of shots that its sampling error is computed from.
        unmeasured: A bound on the part of the value whose shots are missing.
    """

    value: float
    variance: float
    shots: Floats
    unmeasured: float


def combine(tally: Tally, *, confidence: float) -> Summary:
    """Return constant + sum(weight * mean score) over the strata, with its guaranteed interval.

    Shots may be missing. Where a stratum is one circuit, the mean of the remaining shots is still
    unbiased. In a `mixed` stratum the missing shots may be of the circuits that score high, so they
    count as unknown: the middle of their range goes to the value, and half of it to the interval.
    """
    expansion, strata = tally.allocation.expansion, tally.allocation.strata
    planned, counts = tally.allocation.shots, strata.total(tally.counts)
    value: float | dict[str, float]
    stderr: float | dict[str, float]
    if isinstance(expansion.constant, Mapping):
        divisor, unknown = _divisors(tally.allocation, counts)
        value, stderr = _distribution(expansion, tally.bins(), strata, divisor)
        shots, unmeasured = np.where(counts > 0, divisor, 0), float(unknown.sum())
    else:
        mean, variance, shots, unmeasured = weighted_mean(
            tally.allocation, tally.counts, tally.sums, tally.squares
        )
        value, stderr = expansion.constant + mean, math.sqrt(variance)
    sampling = strata.half_width(shots, confidence=confidence, distribution=isinstance(value, dict))
    return Summary(
        value=value,
        half_width=sampling + unmeasured + expansion.host_error,
        stderr=stderr,
        shots=int(counts.sum()),
        num_circuits=int(tally.circuits.sum()),
        complete=bool((counts == planned).all()),
    )


def exact_summary(constant: float | Mapping[str, float], host_error: float) -> Summary:
    """Return the summary of a problem that needs no device."""
    if isinstance(constant, Mapping):
        value = likeliest(constant)
        return Summary(value, host_error, dict.fromkeys(value, 0.0))
    return Summary(float(constant), host_error, 0.0)


def weighted_mean(
    allocation: Allocation, counts: Ints, sums: Floats, squares: Floats
) -> WeightedMean:
    """Return sum(weight * mean score), from each experiment's count, sum and sum of squares."""
    strata = allocation.strata
    shots, sums, squares = strata.total(counts), strata.total(sums), strata.total(squares)
    divisor, unknown = _divisors(allocation, shots)
    middle = (strata.low + strata.high) / 2
    return WeightedMean(
        value=float(strata.weight @ (sums / divisor) + unknown @ middle),
        variance=float(strata.weight**2 @ variance_of_mean(sums, squares, divisor)),
        shots=np.where(shots > 0, divisor, 0),
        unmeasured=float(unknown @ (strata.high - middle)),
    )


def with_host_draws(summary: Summary, draws: Iterable[tuple[float, float]]) -> Summary:
    """Return `summary` plus the parts that the host sampled, each a (mean, standard error)."""
    for mean, stderr in draws:
        assert not isinstance(summary.value, dict)
        assert not isinstance(summary.stderr, dict)
        summary = replace(
            summary,
            value=summary.value + mean,
            stderr=math.hypot(summary.stderr, stderr),
            looks=tuple((shots, value + mean, width) for shots, value, width in summary.looks),
        )
    return summary


def variance_of_mean(sums: Floats, squares: Floats, counts: Floats) -> Floats:
    """Return the sample variance over the count. One score gives its square, an overestimate."""
    deviations = np.where(counts > 1, squares - sums**2 / counts, squares)
    return np.maximum(deviations, 0) / (counts * np.maximum(counts - 1, 1))


def _divisors(allocation: Allocation, counts: Floats) -> tuple[Floats, Floats]:
    """Return each stratum's divisor for its sum of scores, and the weight of its unknown shots."""
    divisor = np.where(allocation.strata.mixed | (counts == 0), allocation.shots, counts)
    return divisor, allocation.strata.weight * (1 - counts / divisor)


def _distribution(
    expansion: Expansion, bins: OutcomeSums | None, strata: Strata, counts: Floats
) -> tuple[dict[str, float], dict[str, float]]:
    assert isinstance(expansion.constant, Mapping)
    values: Counter[str] = Counter(expansion.constant)
    variances: dict[str, float] = {}
    if bins is not None:
        outcomes, place = distinct_rows(bins.outcome)
        weight, count = strata.weight[bins.stratum], counts[bins.stratum]
        spread = weight**2 * variance_of_mean(bins.sums, bins.squares, count)
        names = bit_strings(outcomes)
        means = np.bincount(place, weight * bins.sums / count)
        values.update(dict(zip(names, means.tolist(), strict=True)))
        variances = dict(zip(names, np.bincount(place, spread).tolist(), strict=True))
    value = likeliest(values, None if expansion.lists_all else MAX_OUTCOMES)
    return value, {outcome: math.sqrt(variances.get(outcome, 0)) for outcome in value}


def likeliest(values: Mapping[str, float], most: int | None = MAX_OUTCOMES) -> dict[str, float]:
    """Return the `most` largest of these estimated probabilities that are positive, capped at 1."""
    ranked = Counter(values).most_common(most)
    return {outcome: min(float(value), 1.0) for outcome, value in ranked if value > 0}
