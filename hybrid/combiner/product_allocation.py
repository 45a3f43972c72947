"""Share shots among the parts of an expansion: its weighted sum, and its products of experiments.

A product is a `Network` or a `Join`, which `hybrid.experiments.networks` describes.

A network's error is of first order in the noise of each node, plus a remainder of higher order.
The first part is a sum of independent bounded terms, and the second has a small known variance.
So the interval is known before any shot is taken. docs/explanations/fragments.md has the proof.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from hybrid.combiner.accuracy import ErrorBound
from hybrid.combiner.strata import Allocation, Strata, share_at_random, stratify
from hybrid.experiments import Expansion
from hybrid.experiments.networks import Join, Network, mitigation_factors
from hybrid.support.arrays import Bools, Floats, Ints
from hybrid.support.recording import Lazy, recorded_draw, stored

# From this many shots for each stratum on, fixed counts always beat drawing experiments at random.
_ENOUGH_FOR_FIXED_SHARES = 16
# A join's samples are drawn this many at a time, to bound the memory.
_SAMPLES_AT_ONCE = 2**17


@stored("division")
@dataclass(frozen=True, eq=False)
class ProductAllocation(Allocation):
    """The allocation of an expansion with products. Each join is a stratum, as is the weighted sum.

    Attributes:
        drawn: If true, each node of a network is one stratum, in which every shot draws its
            experiment at random. If false, every experiment of a node is a stratum.
        sum_shares: The finer strata within the weighted sum and their shots, if it has any shots.
    """

    drawn: bool
    sum_shares: Lazy[tuple[Strata, Ints] | None]
    # The seed of the last `draw`, from which `samples` draws the same samples again.
    _seeds: list[int] = field(default_factory=list)

    def draw(self, rng: np.random.Generator) -> Ints:
        """Return the shots of each experiment."""
        expansion, shots = self.expansion, self.shots[self.strata.of]
        self._seeds[:] = [recorded_draw(rng, lambda: int(rng.integers(2**62)))]
        if self.linear is not None:
            shots[self.in_sum] = self.linear.draw(rng)
        for network in expansion.networks if self.drawn else ():
            for node in network.nodes:
                span = expansion.spans[node.family]
                sizes = np.abs(expansion.weights[span])
                shots[span] = share_at_random(int(shots[span.start]), sizes, rng)
        for join in expansion.joins:
            members = [shots[expansion.spans[family]] for family in join.families]
            spare = int(members[0][0]) % len(members)
            for place, counts in enumerate(members):
                counts[:] = 0
                # Left-over shots, too few for another sample, run all the same and are not used.
                counts[0] = place < spare
            for experiments, _ in self.samples(join):
                for counts, row in zip(members, experiments, strict=True):
                    counts += np.bincount(row, minlength=len(counts))
        return shots

    def sample_count(self, join: Join) -> int:
        """Return the number of samples of a join."""
        first = self.expansion.spans[join.families[0]].start
        return int(self.shots[self.strata.of[first]]) // len(join.families)

    def samples(self, join: Join) -> Iterator[tuple[Ints, Floats]]:
        """Yield, in chunks, the experiments and signs of the samples that `draw` gave shots to."""
        rng, total = np.random.default_rng([self.seed, *join.families]), self.sample_count(join)
        for start in range(0, total, _SAMPLES_AT_ONCE):
            experiments, signs = join.draw(min(_SAMPLES_AT_ONCE, total - start), rng)
            for row, family, size in zip(experiments, join.families, join.sizes, strict=True):
                factors, _ = mitigation_factors(self.expansion.families[family].weights, size)
                if len(factors) > 1:
                    copy = rng.choice(len(factors), len(row), p=abs(factors) / abs(factors).sum())
                    row += copy * size
                    signs = signs * np.sign(factors)[copy]
            yield experiments, signs

    @property
    def seed(self) -> int:
        """The seed of the last `draw`."""
        return self._seeds[0]

    @cached_property
    def in_sum(self) -> Bools:
        """For each experiment, whether it belongs to the weighted sum."""
        return _in_sum(self.expansion)

    @cached_property
    def linear(self) -> Allocation | None:
        """The allocation within the weighted sum, if there is one and it has shots."""
        shares = self.sum_shares.value
        return Allocation(_weighted_sum_of(self.expansion), *shares) if shares else None

    @cached_property
    def divisors(self) -> Floats:
        """For each experiment of a node, its shots or, if they are `drawn`, their expectation."""
        of = self.strata.of
        return self.shots[of] * (np.abs(self.expansion.weights) / self.strata.weight[of])

    @cached_property
    def error_bound(self) -> ErrorBound:
        """The bound on the error if every shot comes back."""
        expansion, linear = self.expansion, self.linear
        total = (
            ErrorBound(unmeasured=float(np.abs(expansion.weights[self.in_sum]).sum()))
            if linear is None
            else linear.strata.error_bound(linear.shots)
        )
        for network in expansion.networks:
            total += self.network_error(network, self.divisors)
        return sum(map(self.join_error, expansion.joins), total)

    def network_error(self, network: Network, divisors: Floats) -> ErrorBound:
        """Return the bound on a network's error, where `divisors` are its experiments' shots."""
        variances = node_variances(self.expansion, network, divisors)
        if math.inf in variances:
            return ErrorBound(unmeasured=network.scale)
        first, rest = sum(variances), remainder(network, variances)
        # A shot that draws its experiment has a bounded variance, but too wide a range for
        # Hoeffding's inequality.
        return ErrorBound(variance=first + rest) if self.drawn else ErrorBound(first, rest)

    def join_error(self, join: Join) -> ErrorBound:
        """Return the bound on a join's error if every shot comes back."""
        weight, count = self.expansion.sample_weight(join), self.sample_count(join)
        return ErrorBound(bounded=weight**2 / count) if count else ErrorBound(unmeasured=weight)


def allocate_products(expansion: Expansion, shots: int) -> ProductAllocation:
    """Share exactly `shots` by weight, as fixed counts or random draws: whichever bounds best."""
    fixed = _allocate(expansion, shots, drawn=False)
    if shots >= _ENOUGH_FOR_FIXED_SHARES * len(fixed.shots) or not expansion.networks:
        return fixed
    drawn = _allocate(expansion, shots, drawn=True)
    if not fixed.shots.all():
        return drawn
    return min(fixed, drawn, key=lambda one: one.error_bound.half_width(confidence=0.95))


def node_variances(expansion: Expansion, network: Network, shots: Floats) -> list[float]:
    """Return, for each node, a bound on the variance that its shot noise adds at first order."""
    variances = []
    for node in network.nodes:
        span, size = expansion.spans[node.family], node.basis.shape[1]
        factors, weights = mitigation_factors(expansion.weights[span], size)
        if shots[span].all():
            noise = factors**2 @ (1 / shots[span].reshape(-1, size))
            variances.append(float((weights * noise).max() * weights.sum()))
        else:
            variances.append(math.inf)
    return variances


def remainder(network: Network, variances: Sequence[float]) -> float:
    """Bound the variance of the error's terms that depend on the noise of two or more nodes."""
    # Running sums, over the nodes so far, of the bounds for single nodes and for larger sets.
    singles = larger = 0.0
    for node, variance in zip(network.nodes, variances, strict=True):
        share = node.gain * variance / network.scale**2
        singles, larger = singles + share, larger + (singles + larger) * share * node.coupling
    return larger * network.scale**2


def _allocate(expansion: Expansion, shots: int, *, drawn: bool) -> ProductAllocation:
    # Label each experiment with the number of the first experiment in its stratum.
    leader, spans = np.arange(len(expansion.weights)), expansion.spans
    due, in_sum = np.abs(expansion.weights), _in_sum(expansion)
    leader[in_sum] = in_sum.argmax()
    for network in expansion.networks if drawn else ():
        for node in network.nodes:
            leader[spans[node.family]] = spans[node.family].start
    for join in expansion.joins:
        first = spans[join.families[0]].start
        for family in join.families:
            leader[spans[family]], due[spans[family]] = first, 0
        due[first] = expansion.sample_weight(join) * math.sqrt(len(join.families))
    of = np.unique(leader, return_inverse=True)[1]
    weight = np.bincount(of, due).astype(float)
    ones = np.ones_like(weight)
    strata = Strata(of, weight, -ones, ones, np.bincount(of) > 1)
    shares = _apportion_by_adams(shots, weight)
    return ProductAllocation(
        expansion, strata, shares, drawn, Lazy(lambda: _stratify_sum(expansion, shares[of]))
    )


def _stratify_sum(expansion: Expansion, shots: Ints) -> tuple[Strata, Ints] | None:
    """Stratify the weighted sum, given the shots of each experiment's stratum."""
    if not (total := int(shots[_in_sum(expansion)][:1].sum())):
        return None
    allocation = stratify(_weighted_sum_of(expansion), total)
    return allocation.strata, allocation.shots


def _weighted_sum_of(expansion: Expansion) -> Expansion:
    families = tuple(expansion.families[family] for family in sorted(expansion.linear_families))
    return replace(expansion, families=families, networks=(), joins=())


def _in_sum(expansion: Expansion) -> Bools:
    in_sum = np.zeros(len(expansion.weights), dtype=bool)
    for family in expansion.linear_families:
        in_sum[expansion.spans[family]] = True
    return in_sum


def _apportion_by_adams(total: int, due: Floats) -> Ints:
    """Split `total` into integers so that the largest due / share is least (Adams's method)."""
    shares = np.zeros(len(due), dtype=np.int64)
    if total >= len(due):
        odds, low, high = due / due.sum(), float(total - len(due)), float(total)
        for _ in range(12):
            middle = (low + high) / 2
            low, high = (middle, high) if np.ceil(middle * odds).sum() <= total else (low, middle)
        shares = np.maximum(np.ceil(low * odds), 1).astype(np.int64)
    neediest = np.argsort(-due / np.maximum(shares, 0.5), kind="stable")
    shares[neediest[: total - int(shares.sum())]] += 1
    return shares
