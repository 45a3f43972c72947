"""Stratified sampling of a weighted sum: fixed shots for heavy experiments, draws for the rest."""

from dataclasses import dataclass

import numpy as np

from hybrid.combiner.accuracy import ErrorBound, hoeffding, mcdiarmid
from hybrid.experiments import Expansion
from hybrid.support.arrays import Bools, Floats, Ints
from hybrid.support.recording import recorded_draw, stored

# An experiment is heavy if it is due this many shots. Rounding them then costs only about 0.1%.
_MIN_HEAVY_SHOTS = 8


@stored("strata")
@dataclass(frozen=True, eq=False)
class Strata:
    """Groups of experiments. Within each, the shots are independent and identically distributed.

    Each heavy experiment is a stratum. The light ones, if any, form the last: there each shot draws
    its experiment in proportion to weight. Scores are taken with the sign of their weight.

    Attributes:
        of: The stratum of each experiment, in the order of the expansion's families.
        weight: The total weight of each stratum, which is positive.
        low, high: The range of a score in each stratum.
        mixed: Whether the shots of a stratum can come from different circuits.
    """

    of: Ints
    weight: Floats
    low: Floats
    high: Floats
    mixed: Bools

    def total(self, values: Floats | Ints) -> Floats:
        """Return, for each stratum, the sum of `values` over its experiments."""
        return np.bincount(self.of, values, minlength=len(self.weight)).astype(float)

    def half_width(self, shots: Floats | Ints, *, confidence: float, distribution: bool) -> float:
        """Return the sampling error of sum(weight * mean score), with these shots per stratum."""
        # In units of the largest weight, whose square could otherwise underflow.
        unit = float(self.weight.max())
        squares = (self.weight / unit) ** 2 / np.where(shots > 0, shots, np.inf)
        ranges = float(squares @ (self.high - self.low) ** 2)
        if distribution:
            return unit * mcdiarmid(ranges, float(squares.sum()), confidence=confidence)
        return unit * hoeffding(ranges, confidence=confidence)

    def error_bound(self, shots: Floats | Ints) -> ErrorBound:
        """Return the bound behind `half_width`, for a single value, in a form that can be added."""
        sizes = self.weight * (self.high - self.low) / 2
        return ErrorBound(bounded=float(sizes**2 @ (1 / np.where(shots > 0, shots, np.inf))))


@stored("allocation")
@dataclass(frozen=True, eq=False)
class Allocation:
    """How many shots go to each stratum of an expansion."""

    expansion: Expansion
    strata: Strata
    shots: Ints

    def draw(self, rng: np.random.Generator) -> Ints:
        """Return the shots of each experiment."""
        shots = self.shots[self.strata.of]
        last = self.strata.of == len(self.shots) - 1
        if last.sum() > 1:
            weights = np.abs(self.expansion.weights[last])
            shots[last] = share_at_random(int(self.shots[-1]), weights, rng)
        return shots

    @property
    def num_circuits(self) -> int:
        """The most circuits that these shots can be spread over."""
        variants = self.strata.total(self.expansion.variants)
        return int(np.minimum(variants, self.shots).sum())


def share_at_random(shots: int, weights: Floats, rng: np.random.Generator) -> Ints:
    """Return how many of `shots` go to each experiment, if each draws one by these weights."""
    return recorded_draw(rng, lambda: rng.multinomial(shots, weights / weights.sum()))


def one_stratum_each(expansion: Expansion) -> Strata:
    """Return strata that hold one experiment each."""
    weights, signed = expansion.weights, expansion.signed
    return Strata(
        of=np.arange(len(weights)),
        weight=np.abs(weights),
        low=np.where(signed | (weights < 0), -1.0, 0.0),
        high=np.where(signed | (weights > 0), 1.0, 0.0),
        mixed=expansion.variants > 1,
    )


def stratify(expansion: Expansion, shots: int, spread: Floats | None = None) -> Allocation:
    """Share exactly `shots` in proportion to weight times the `spread` of each experiment's score.

    The default spread is the score's range, which minimises Hoeffding's bound.
    """
    strata = one_stratum_each(expansion)
    due = strata.weight * (strata.high - strata.low if spread is None else spread)
    light = due * shots < _MIN_HEAVY_SHOTS * due.sum()
    if light.any():
        strata = _merge_light(strata, light)
        due = strata.total(due)
    return Allocation(expansion, strata, _apportion(shots, due))


def _merge_light(strata: Strata, light: Bools) -> Strata:
    heavy = ~light
    return Strata(
        of=np.where(light, heavy.sum(), np.cumsum(heavy) - 1),
        weight=np.append(strata.weight[heavy], strata.weight[light].sum()),
        low=np.append(strata.low[heavy], strata.low[light].min()),
        high=np.append(strata.high[heavy], strata.high[light].max()),
        mixed=np.append(strata.mixed[heavy], True),
    )


def _apportion(total: int, due: Floats) -> Ints:
    """Split `total` in proportion to `due` by largest remainders, leaving no share empty."""
    exact = total * (due / due.sum())
    shares: Ints = np.maximum(exact, 1).astype(np.int64)
    spare = total - int(shares.sum())
    if spare < 0:
        shares[shares.argmax()] += spare
    else:
        shares[np.argsort(shares - exact, kind="stable")[:spare]] += 1
    return shares
