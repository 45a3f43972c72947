"""Products of signed mixtures: list their terms, or draw from them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from math import prod
from typing import TypeAlias

import numpy as np

from hybrid.support.arrays import Floats
from hybrid.support.recording import stored

# A choice: the index of one term in each factor.
TermIndices: TypeAlias = tuple[int, ...]
# A stack of partly drawn choices. Each has the terms chosen so far, 1 if the weights of the
# remaining terms must have a negative product (else 0), and its number of shots.
Undrawn: TypeAlias = list[tuple[TermIndices, int, int]]


@stored("mixture")
@dataclass(frozen=True, eq=False)
class Mixture:
    """A product of signed mixtures, each given in `factors` by the weights of its terms.

    A choice takes one term from every factor, and its weight is the product of theirs.
    """

    factors: Sequence[Floats]

    @property
    def size(self) -> int:
        """The number of choices."""
        return prod(map(len, self.factors))

    @property
    def totals(self) -> Floats:
        """The sum of the positive weights and, if there are any, of the negative ones."""
        totals: Floats = np.trim_zeros(self._suffix_totals[0] * [1, -1])
        return totals

    @cached_property
    def _suffix_totals(self) -> list[Floats]:
        """For each j, the total size of the positive and negative choices in `factors[j:]`."""
        suffixes = [np.array([1.0, 0.0])]
        for weights in reversed(self.factors):
            same, opposite = weights[weights > 0].sum(), -weights[weights < 0].sum()
            suffixes.insert(0, same * suffixes[0] + opposite * suffixes[0][::-1])
        return suffixes

    def terms(self) -> Iterator[tuple[TermIndices, float]]:
        """Yield every choice with its weight."""
        for terms in product(*map(enumerate, self.factors)):
            yield tuple(term for term, _ in terms), float(prod(weight for _, weight in terms))

    def chances(self, count: int) -> Floats:
        """Return the probabilities of a fixed sample of choices, drawn by absolute weight."""
        rng, chances = np.random.default_rng(0), np.ones(count)
        for weights in self.factors:
            odds = np.abs(weights) / np.abs(weights).sum()
            chances *= rng.choice(odds, count, p=odds)
        return chances

    def draw(
        self, total: int, shots: int, rng: np.random.Generator
    ) -> Iterator[tuple[TermIndices, int]]:
        """Draw a choice for each shot: of positive weight if `total` is 0, of negative if it is 1.

        Yield each distinct choice with its number of shots, so that memory does not grow with them.
        """
        return self.draw_rest([((), total, shots)], rng)

    def draw_rest(
        self, stack: Undrawn, rng: np.random.Generator
    ) -> Iterator[tuple[TermIndices, int]]:
        """Continue a `draw`. After each yield, `stack` holds exactly what is left to draw."""
        while stack:
            choice, negative, shots = stack.pop()
            if len(choice) == len(self.factors):
                yield choice, shots
                continue
            weights = self.factors[len(choice)]
            rest = negative ^ (weights < 0)
            odds = np.abs(weights) * self._suffix_totals[len(choice) + 1][rest]
            counts = rng.multinomial(shots, odds / odds.sum())
            for term in np.flatnonzero(counts).tolist():
                stack.append(((*choice, term), int(rest[term]), counts[term]))
