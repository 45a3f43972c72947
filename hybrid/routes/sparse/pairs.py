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
from functools import partial

import numpy as np
from qiskit import QuantumCircuit

from hybrid.experiments import ScoredBatch
from hybrid.routes.sparse.couplings import Coupler
from hybrid.routes.sparse.host import Host, Labels
from hybrid.routes.sparse.swap_tests import SplitSwapTests
from hybrid.support.arrays import Complexes, Floats, Ints
from hybrid.support.bits import distinct_rows
from hybrid.support.recording import recorded_draw, stored
from hybrid.support.workers import current_executor, ordered_map

# Pairs are handled a few at a time: at most this many, holding at most this many numbers.
_MAX_ROWS, _MAX_NUMBERS = 4096, 2**22


@stored("listed pairs")
@dataclass(frozen=True, eq=False)
class ListedPairs:
    """Pairs of listed branches, each weighed by its couplings. With no `thetas`, a = b."""

    tests: SplitSwapTests
    bras: Ints
    kets: Ints
    thetas: Floats | None
    weights: Floats
    signed: bool
    variants: int = 1

    def scored_batches(
        self, experiments: Ints, shots: Ints, rng: np.random.Generator, *, lean: bool
    ) -> Iterator[ScoredBatch]:
        """Yield batches that run `experiments[i]` exactly `shots[i]` times."""
        labels = self.tests.branches.listed.labels
        for span in spans(len(experiments), self.tests.target.row_size):
            chosen = experiments[span]
            thetas = None if self.thetas is None else self.thetas[chosen]
            bras, kets = labels[self.bras[chosen]], labels[self.kets[chosen]]
            shares = partial(self._shares, chosen)
            yield from self.tests.scored_batches(
                bras, kets, thetas, shares, chosen, shots[span], lean=lean
            )

    def _shares(self, experiments: Ints, rows: Ints) -> Floats:
        chosen = experiments[rows]
        couplings = self.tests.couplings(self.bras[chosen], self.kets[chosen])
        if self.thetas is None:
            shares = couplings.real * ~self.tests.target.known
        else:
            shares = (couplings * np.exp(-1j * self.thetas[chosen, None])).real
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
        self, experiments: Ints, shots: Ints, rng: np.random.Generator, *, lean: bool
    ) -> Iterator[ScoredBatch]:
        """Yield batches that hold `shots[0]` independent draws; equal draws share a row."""
        pairs, bounds, counts = recorded_draw(rng, lambda: self.draw(int(shots[0]), rng))
        host, target = self.tests.branches.host, self.tests.target
        runs = self.runs(len(pairs))
        simulate = partial(_simulate_pairs, host, target.coupler)
        simulated = ordered_map(simulate, (pairs[span] for span in runs), current_executor())
        for span, couplings in zip(runs, simulated, strict=True):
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
                lean=lean,
            )

    def runs(self, count: int) -> list[slice]:
        """Cut `count` pairs into those that the host simulates together."""
        size = 2 << self.tests.branches.host.num_qubits
        return list(spans(count, max(size, len(self.tests.target.known))))

    @property
    def template(self) -> QuantumCircuit:
        """The template of its batches, which unlike them takes no simulation."""
        return self.tests.circuit.value.template(self.tests.links)

    @property
    def _masses(self) -> tuple[float, float]:
        branches = self.tests.branches
        return float(branches.listed.masses.sum()), float(branches.rest.masses.sum())

    @property
    def _bound(self) -> float:
        """The most that |x| + |y| can sum to over the columns, for unit vectors."""
        target = self.tests.target
        return target.scale * (math.sqrt(2) if len(target.known) > 1 else 1)

    def draw(self, count: int, rng: np.random.Generator) -> tuple[Labels, Floats, Ints]:
        """Return distinct drawn pairs, a bound on the product of their norms, and their counts."""
        branches, (listed, rest) = self.tests.branches, self._masses
        cuts = branches.host.cuts
        # A pair with one listed branch stands for its mirror image too.
        mixed = rng.binomial(count, 2 * listed / (2 * listed + rest))
        sources = [(branches.rest, 2 * count - mixed), (branches.listed, mixed)]
        draws = [sets.draw(size, cuts, rng) for sets, size in sources if size]
        labels, bounds = (np.concatenate(column) for column in zip(*draws, strict=True))
        pairs = np.stack([labels[:count], labels[count:]], axis=1)
        place = distinct_rows(np.hstack([pairs & 1, pairs & 2]).reshape(count, -1) > 0)[1]
        _, first, counts = np.unique(place, return_index=True, return_counts=True)
        return pairs[first], (bounds[:count] * bounds[count:])[first], counts


def _simulate_pairs(host: Host, couple: Coupler, pairs: Labels) -> Complexes:
    """Return the couplings of `pairs`. It draws nothing, so any worker gives the same."""
    vectors = host.vectors(pairs.reshape(2 * len(pairs), -1))
    return couple(vectors[0::2], vectors[1::2])


def principal_parts(couplings: Complexes) -> tuple[Floats, Floats]:
    """Return theta and (x, y) with couplings = exp(i theta) (x + i y), and y least, row by row."""
    theta = np.angle((couplings**2).sum(axis=1)) / 2
    return theta, _parts(couplings, theta)


def _parts(couplings: Complexes, theta: Floats) -> Floats:
    turned = couplings * np.exp(-1j * theta)[:, None]
    return np.stack([turned.real, turned.imag])


def _draw_parts(couplings: Complexes, shots: Ints, rng: np.random.Generator) -> tuple[Floats, Ints]:
    """Return each pair's theta, and how many of its shots measure y and not x.

    Each shot runs one part, in proportion to its size, and stands in for both.
    """
    theta, parts = principal_parts(couplings)
    sizes = np.abs(parts).sum(axis=2)
    total = sizes.sum(axis=0)
    return theta, rng.binomial(shots, sizes[1] / np.where(total > 0, total, 1))


def spans(count: int, row_size: int) -> Iterator[slice]:
    """Cut `count` rows of `row_size` numbers each into runs of bounded size."""
    step = max(1, min(_MAX_ROWS, _MAX_NUMBERS // row_size))
    return (slice(start, start + step) for start in range(0, count, step))
