"""The experiments of a split: one or two for each pair of branches.

With the state written as sum_a |v_a>|phi_a>, the target's value is

    sum_ab sum_c G_ab[c] <phi_a|g_c|phi_b>.

A pair with a = b needs no ancilla. The pair (b, a) is the conjugate of (a, b), so the two fold into
twice a real part. Writing G_ab = exp(i theta) (x + i y) with real x and y, that takes a SWAP test
at theta for x, and one at theta + pi/2 for y, which vanishes if there is a single column.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from qiskit import QuantumCircuit

from hybrid.experiments import ScoredBatch
from hybrid.routes.sparse.couplings import Coupler
from hybrid.routes.sparse.host import Host, Labels
from hybrid.routes.sparse.swap_tests import SplitSwapTests
from hybrid.support.arrays import Bools, Complexes, Floats, Ints
from hybrid.support.bits import distinct_rows
from hybrid.support.recording import Lazy, recorded_draw, stored
from hybrid.support.workers import current_executor, ordered_map

# Pairs are handled in chunks, of at most this many pairs and this many numbers in all.
_MAX_ROWS = 4096
_MAX_NUMBERS = 2**22
# A checkpoint stores all phases and weights only for a family of at most this many pairs.
_MAX_STORED = 4096
# Where |sum(G**2)| is below this share of sum(|G|**2), rounding errors may choose theta.
_ILL_DEFINED = 1e-6


@stored("listed pairs")
@dataclass(frozen=True, eq=False)
class ListedPairs:
    """A family with one experiment for each pair of listed branches, weighted by its couplings.

    There can be a million pairs, so a resumed run recomputes their phases and weights.

    Attributes:
        measures_y: For each pair, whether it runs at theta + pi/2. It is `None` where a = b.
        stored_pairs: The indices, phases and weights of the pairs that a checkpoint stores.
    """

    tests: SplitSwapTests
    bras: Ints
    kets: Ints
    measures_y: Bools | None
    signed: bool
    stored_pairs: Lazy[tuple[Ints, Floats, Floats]]
    variants: int = 1
    _weighed: tuple[Floats, Floats] | None = None

    @classmethod
    def of(
        cls,
        tests: SplitSwapTests,
        bras: Ints,
        kets: Ints,
        measures_y: Bools | None,
        thetas: Floats,
        weights: Floats,
    ) -> "ListedPairs":
        """Return the pairs with these phases and weights."""

        def to_store() -> tuple[Ints, Floats, Floats]:
            few = measures_y is None or len(bras) <= _MAX_STORED
            places = np.arange(len(bras)) if few else _with_ill_defined_phase(tests, bras, kets)
            return places, thetas[places], weights[places]

        signed = measures_y is not None or not tests.target.positive
        return cls(tests, bras, kets, measures_y, signed, Lazy(to_store), 1, (thetas, weights))

    @property
    def weights(self) -> Floats:
        """The weight of each pair."""
        return self._thetas_and_weights[1]

    @cached_property
    def _thetas_and_weights(self) -> tuple[Floats, Floats]:
        if self._weighed is not None:
            return self._weighed
        thetas, weights = np.zeros((2, len(self.bras)))
        places, stored_thetas, stored_weights = self.stored_pairs.value
        if self.measures_y is not None and len(places) < len(self.bras):
            theta, sizes = weigh_pairs(self.tests, self.bras, self.kets)
            thetas = theta + self.measures_y * np.pi / 2
            weights = np.where(self.measures_y, sizes[:, 1], sizes[:, 0])
        thetas[places], weights[places] = stored_thetas, stored_weights
        return thetas, weights

    def scored_batches(
        self, experiments: Ints, shots: Ints, rng: np.random.Generator, *, fewest_gates: bool
    ) -> Iterator[ScoredBatch]:
        """Yield batches that run `experiments[i]` exactly `shots[i]` times."""
        labels = self.tests.branches.listed.labels
        for span in spans(len(experiments), self.tests.target.row_size):
            chosen = experiments[span]
            thetas = None
            if self.measures_y is not None:
                # Record the phases: recomputed, one may differ by pi, an equivalent circuit whose
                # bits mean the opposite.
                thetas = recorded_draw(rng, self._thetas_and_weights[0][chosen].copy)
            bras, kets = labels[self.bras[chosen]], labels[self.kets[chosen]]
            shares = partial(self._shares, chosen, thetas)
            yield from self.tests.scored_batches(
                bras, kets, thetas, shares, chosen, shots[span], fewest_gates=fewest_gates
            )

    def _shares(self, experiments: Ints, thetas: Floats | None, rows: Ints) -> Floats:
        chosen = experiments[rows]
        couplings = self.tests.couplings(self.bras[chosen], self.kets[chosen])
        if thetas is None:
            shares = couplings.real * ~self.tests.target.known
        else:
            shares = (couplings * np.exp(-1j * thetas[rows, None])).real
        normalised: Floats = shares / np.abs(shares).sum(axis=1, keepdims=True)
        return normalised


@stored("drawn pairs")
@dataclass(frozen=True, eq=False)
class DrawnPairs:
    """One experiment for all pairs with an unlisted branch: each shot draws its own pair."""

    tests: SplitSwapTests
    signed: bool = True
    variants: int = 2**62

    @property
    def weights(self) -> Floats:
        """A bound on the sum of those pairs' weights."""
        listed, rest = self._masses
        return np.array([rest * (2 * listed + rest) * self._bound * (1 - self.tests.target.offset)])

    def scored_batches(
        self, experiments: Ints, shots: Ints, rng: np.random.Generator, *, fewest_gates: bool
    ) -> Iterator[ScoredBatch]:
        """Yield batches that hold `shots[0]` independent draws; equal draws share a row."""
        pairs, bounds, counts = recorded_draw(rng, lambda: self.draw(int(shots[0]), rng))
        host, target = self.tests.branches.host, self.tests.target
        chunks = self.chunks(len(pairs))
        simulate = partial(_simulate_pairs, host, target.coupler)
        simulated = ordered_map(simulate, (pairs[span] for span in chunks), current_executor())
        for span, couplings in zip(chunks, simulated, strict=True):
            both = pairs[span]
            couplings = couplings / (self._bound * bounds[span, None])
            theta, second = recorded_draw(rng, partial(_draw_parts, couplings, counts[span], rng))
            parts = _parts(couplings, theta)
            sizes = np.abs(parts).sum(axis=2)
            total = sizes.sum(axis=0)
            by_part = np.stack([counts[span] - second, second])
            part, row = np.nonzero(by_part)
            size = sizes[part, row]
            shares = parts[part, row] * (total[row] / np.where(size > 0, size, 1))[:, None]
            yield from self.tests.scored_batches(
                both[row, 0],
                both[row, 1],
                theta[row] + part * np.pi / 2,
                shares.__getitem__,
                np.zeros_like(row),
                by_part[part, row],
                fewest_gates=fewest_gates,
            )

    def chunks(self, count: int) -> list[slice]:
        """Cut `count` pairs into chunks that the host simulates together."""
        size = 2 << self.tests.branches.host.num_qubits
        return list(spans(count, max(size, len(self.tests.target.known))))

    @property
    def template(self) -> QuantumCircuit:
        """The template of the family's batches, without simulating anything on the host."""
        return self.tests.circuit.value.template(self.tests.links)

    @property
    def _masses(self) -> tuple[float, float]:
        branches = self.tests.branches
        return float(branches.listed.masses.sum()), float(branches.rest.masses.sum())

    @property
    def _bound(self) -> float:
        """A bound on the sum of |x| + |y| over the columns, for unit vectors."""
        target = self.tests.target
        return target.scale * (math.sqrt(2) if len(target.known) > 1 else 1)

    def draw(self, count: int, rng: np.random.Generator) -> tuple[Labels, Floats, Ints]:
        """Return distinct drawn pairs, a bound on the product of their norms, and their counts."""
        branches, (listed, rest) = self.tests.branches, self._masses
        cuts = branches.host.cuts
        # A pair (unlisted, listed) also stands for (listed, unlisted), hence the factor of 2.
        mixed = rng.binomial(count, 2 * listed / (2 * listed + rest))
        sources = [(branches.rest, 2 * count - mixed), (branches.listed, mixed)]
        draws = [sets.draw(size, cuts, rng) for sets, size in sources if size]
        labels, bounds = (np.concatenate(column) for column in zip(*draws, strict=True))
        pairs = np.stack([labels[:count], labels[count:]], axis=1)
        place = distinct_rows(np.hstack([pairs & 1, pairs & 2]).reshape(count, -1) > 0)[1]
        _, first, counts = np.unique(place, return_index=True, return_counts=True)
        return pairs[first], (bounds[:count] * bounds[count:])[first], counts


def _simulate_pairs(host: Host, couple: Coupler, pairs: Labels) -> Complexes:
    """Return the couplings of `pairs`. Nothing here is random, so any worker may run it."""
    vectors = host.vectors(pairs.reshape(2 * len(pairs), -1))
    return couple(vectors[0::2], vectors[1::2])


def weigh_pairs(tests: SplitSwapTests, bras: Ints, kets: Ints) -> tuple[Floats, Floats]:
    """Return, for each pair of distinct listed branches, theta and the weights of x and of y."""
    theta, sizes = np.zeros(len(bras)), np.zeros((len(bras), 2))
    for span in spans(len(bras), tests.target.row_size):
        theta[span], parts = principal_parts(tests.couplings(bras[span], kets[span]))
        sizes[span] = 2 * (1 - tests.target.offset) * np.abs(parts).sum(axis=2).T
    return theta, sizes


def _with_ill_defined_phase(tests: SplitSwapTests, bras: Ints, kets: Ints) -> Ints:
    ill_defined = np.zeros(len(bras), dtype=bool)
    for span in spans(len(bras), tests.target.row_size):
        squares = tests.couplings(bras[span], kets[span]) ** 2
        ill_defined[span] = np.abs(squares.sum(axis=1)) < _ILL_DEFINED * np.abs(squares).sum(axis=1)
    return np.flatnonzero(ill_defined)


def principal_parts(couplings: Complexes) -> tuple[Floats, Floats]:
    """Return theta and (x, y) with couplings = exp(i theta) (x + i y), where |y| is least."""
    theta = np.angle((couplings**2).sum(axis=1)) / 2
    return theta, _parts(couplings, theta)


def _parts(couplings: Complexes, theta: Floats) -> Floats:
    turned = couplings * np.exp(-1j * theta)[:, None]
    return np.stack([turned.real, turned.imag])


def _draw_parts(couplings: Complexes, shots: Ints, rng: np.random.Generator) -> tuple[Floats, Ints]:
    """Return each pair's theta, and how many of its shots measure y and not x.

    A shot measures only one of x and y, drawn in proportion to size, and is scaled to stand for
    both.
    """
    theta, parts = principal_parts(couplings)
    sizes = np.abs(parts).sum(axis=2)
    total = sizes.sum(axis=0)
    return theta, rng.binomial(shots, sizes[1] / np.where(total > 0, total, 1))


def spans(count: int, row_size: int) -> Iterator[slice]:
    """Cut `count` rows of `row_size` numbers each into chunks of bounded size."""
    step = max(1, min(_MAX_ROWS, _MAX_NUMBERS // row_size))
    return (slice(start, start + step) for start in range(0, count, step))
