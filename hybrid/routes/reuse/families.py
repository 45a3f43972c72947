"""Experiments of a single circuit each, and how their shots are scored."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hybrid.backends.batch import Batch, Counts
from hybrid.experiments import ScoredBatch, Scores
from hybrid.programs.targets import Marginal, Pattern, Predicate
from hybrid.routes.reuse.circuits import DeviceCircuit
from hybrid.shrinking.rewrites.decoding import Decoder, accepted
from hybrid.support.arrays import Bools, Floats, Ints
from hybrid.support.bits import bits_of, to_masks

# Up to this many bits, the range of a sum of parities is found by trying them all.
_MAX_TRIED = 12


@dataclass(frozen=True, eq=False)
class SingleCircuit:
    """A family of one experiment, which runs one circuit."""

    circuit: DeviceCircuit
    weight: float
    signed: bool
    score: "BitScore | ParityScore"
    variants = 1

    @property
    def weights(self) -> Floats:
        return np.array([self.weight])

    def scored_batches(
        self, experiments: Ints, shots: Ints, rng: np.random.Generator, *, lean: bool
    ) -> Iterator[ScoredBatch]:
        batch = Batch(self.circuit.template, np.zeros((len(shots), 0)), shots)
        yield ScoredBatch(batch, experiments, self.score)


@dataclass(frozen=True, eq=False)
class BitScore:
    """Scores the classical bits `columns`, once `decoder` has made them those of `quantity`."""

    quantity: Pattern | Predicate | Marginal
    decoder: Decoder
    columns: list[int]

    def __call__(self, counts: Counts, rng: np.random.Generator) -> Scores:
        row, bits, count = counts.row, counts.bits[:, self.columns], counts.count
        if self.decoder.odds:
            row, bits, count = row.repeat(count), bits.repeat(count, 0), np.ones(count.sum(), int)
        outcomes = self.decoder.toss(bits, rng)
        if isinstance(self.quantity, Marginal):
            return Scores(row, np.ones(len(row)), count, outcomes)
        return Scores(row, accepted(self.quantity, outcomes).astype(float), count)


@dataclass(frozen=True, eq=False)
class ParityScore:
    """Scores sum(coefficient * parity of its support), less `middle` and in units of `radius`."""

    supports: Bools
    coefficients: Floats
    columns: list[int]

    @cached_property
    def _range(self) -> tuple[float, float]:
        """The sum of the ranges of clusters of terms, each on few enough bits to try them all."""
        masks, clusters = to_masks(self.supports), list[tuple[int, list[int]]]()
        for term in np.argsort(self.supports.argmax(axis=1), kind="stable").tolist():
            for place, (bits, terms) in enumerate(clusters):
                if bits & masks[term] and (bits | masks[term]).bit_count() <= _MAX_TRIED:
                    clusters[place] = bits | masks[term], [*terms, term]
                    break
            else:
                clusters.append((masks[term], [term]))
        low, high = np.sum([self._extremes(terms) for _, terms in clusters], axis=0).tolist()
        return (high + low) / 2, (high - low) / 2

    def _extremes(self, terms: list[int]) -> tuple[float, float]:
        supports, coefficients = self.supports[terms], self.coefficients[terms]
        if len(terms) == 1:
            return -abs(coefficients[0]), abs(coefficients[0])
        supports = supports[:, supports.any(axis=0)]
        width = supports.shape[1]
        sums = _parities(bits_of(np.arange(1 << width), width), supports) @ coefficients
        return sums.min(), sums.max()

    @property
    def middle(self) -> float:
        """The middle of the sum's range."""
        return self._range[0]

    @property
    def radius(self) -> float:
        """Half of the sum's range."""
        return self._range[1]

    def __call__(self, counts: Counts, rng: np.random.Generator) -> Scores:
        sums = _parities(counts.bits[:, self.columns], self.supports) @ self.coefficients
        return Scores(counts.row, ((sums - self.middle) / self.radius).clip(-1, 1), counts.count)


def _parities(bits: Bools, supports: Bools) -> Floats:
    """Return +1 or -1 for each row and support, by NumPy's fast product in floating point."""
    return np.asarray(1 - 2 * (bits.astype(np.float32) @ supports.T.astype(np.float32) % 2))
