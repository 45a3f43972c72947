"""Experiments of a single circuit each, and how their shots are scored."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np

from hybrid.backends.batch import Batch, Counts
from hybrid.experiments import Scores, Trial
from hybrid.programs.targets import Marginal, Pattern, Predicate
from hybrid.routes.reuse.circuits import DeviceCircuit
from hybrid.shrinking.decoding import Decoder, accepted
from hybrid.support.arrays import Bools, Floats, Ints
from hybrid.support.bits import bits_of

Score: TypeAlias = Callable[[Counts, np.random.Generator], Scores]

# Up to this many bits, the range of a group's score is found by trying them all.
_MAX_TRIED = 10


@dataclass(frozen=True, eq=False)
class SingleCircuit:
    """A family of one experiment, which runs one circuit."""

    circuit: DeviceCircuit
    weight: float
    signed: bool
    score: Score
    variants = 1

    @property
    def weights(self) -> Floats:
        return np.array([self.weight])

    def trials(
        self, experiments: Ints, shots: Ints, rng: np.random.Generator, *, lean: bool
    ) -> Iterator[Trial]:
        batch = Batch(self.circuit.template, np.zeros((len(shots), 0)), shots)
        yield Trial(batch, experiments, self.score)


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
        width = self.supports.shape[1]
        if len(self.supports) == 1 or width > _MAX_TRIED:
            return 0.0, float(np.abs(self.coefficients).sum())
        sums = self._sums(bits_of(np.arange(1 << width), width))
        return float(sums.max() + sums.min()) / 2, float(sums.max() - sums.min()) / 2

    @property
    def middle(self) -> float:
        """The middle of the sum's range."""
        return self._range[0]

    @property
    def radius(self) -> float:
        """Half of the sum's range."""
        return self._range[1]

    def __call__(self, counts: Counts, rng: np.random.Generator) -> Scores:
        values = (self._sums(counts.bits[:, self.columns]) - self.middle) / self.radius
        return Scores(counts.row, values.clip(-1, 1), counts.count)

    def _sums(self, bits: Bools) -> Floats:
        # In floating point, for which NumPy has a fast product.
        ones = bits.astype(np.float32) @ self.supports.T.astype(np.float32)
        sums: Floats = (1 - 2 * (ones % 2)) @ self.coefficients
        return sums
