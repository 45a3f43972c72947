"""Experiments of one circuit each, and the number that each of their shots contributes."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from qiskit import QuantumCircuit

from hybrid.backends.batch import Batch, Counts
from hybrid.experiments import ScoredBatch, Scores
from hybrid.programs.targets import Marginal, Pattern, Predicate
from hybrid.shrinking.rewrites.decoding import Decoder, accepted
from hybrid.support.arrays import Bools, Floats, Ints
from hybrid.support.bits import bits_of, to_masks
from hybrid.support.recording import Lazy, stored

# Up to this many bits, the range of a sum of parities is found by trying all their values.
_MAX_ENUMERATED_BITS = 12


@stored("single circuit")
@dataclass(frozen=True, eq=False)
class SingleCircuit:
    """A family of one experiment, which runs one circuit."""

    circuit: Lazy[QuantumCircuit]
    weight: float
    signed: bool
    score: "BitScore | ParityScore"
    variants = 1

    @property
    def weights(self) -> Floats:
        return np.array([self.weight])

    def scored_batches(
        self, experiments: Ints, shots: Ints, rng: np.random.Generator, *, fewest_gates: bool
    ) -> Iterator[ScoredBatch]:
        batch = Batch(self.circuit.value, np.zeros((len(shots), 0)), shots)
        yield ScoredBatch(batch, experiments, self.score)


@stored("score by bits")
@dataclass(frozen=True, eq=False)
class BitScore:
    """Turns the classical bits `columns` into outcomes with `decoder`, and scores those."""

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


@stored("score by parities")
@dataclass(frozen=True, eq=False)
class ParityScore:
    """Scores (sum(coefficient * parity of the term's bits) - middle) / radius, within [-1, 1]."""

    supports: Bools
    coefficients: Floats
    columns: list[int]
    middle: float
    radius: float

    @classmethod
    def of(cls, supports: Bools, coefficients: Floats, columns: list[int]) -> "ParityScore":
        """Return the score, with its range summed over clusters of terms that share a few bits."""
        masks, clusters = to_masks(supports), list[tuple[int, list[int]]]()
        for term in np.argsort(supports.argmax(axis=1), kind="stable").tolist():
            for place, (bits, terms) in enumerate(clusters):
                if bits & masks[term] and (bits | masks[term]).bit_count() <= _MAX_ENUMERATED_BITS:
                    clusters[place] = bits | masks[term], [*terms, term]
                    break
            else:
                clusters.append((masks[term], [term]))
        extremes = [_extremes(supports[terms], coefficients[terms]) for _, terms in clusters]
        low, high = np.sum(extremes, axis=0).tolist()
        return cls(supports, coefficients, columns, (high + low) / 2, (high - low) / 2)

    def __call__(self, counts: Counts, rng: np.random.Generator) -> Scores:
        sums = _parities(counts.bits[:, self.columns], self.supports) @ self.coefficients
        return Scores(counts.row, ((sums - self.middle) / self.radius).clip(-1, 1), counts.count)


def _extremes(supports: Bools, coefficients: Floats) -> tuple[float, float]:
    """Return the least and the most of a sum of parities, by trying all values of their bits."""
    if len(supports) == 1:
        return -abs(coefficients[0]), abs(coefficients[0])
    supports = supports[:, supports.any(axis=0)]
    width = supports.shape[1]
    sums = _parities(bits_of(np.arange(1 << width), width), supports) @ coefficients
    return sums.min(), sums.max()


def _parities(bits: Bools, supports: Bools) -> Floats:
    """Return +1 or -1 for each row and support, by NumPy's fast product in floating point."""
    return np.asarray(1 - 2 * (bits.astype(np.float32) @ supports.T.astype(np.float32) % 2))
