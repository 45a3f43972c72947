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

# One term from each factor.
TermIndices: TypeAlias = tuple[int, ...]
# Shots that have yet to draw their later terms: the terms so far, whether the product of the later
# ones is to be negative, and how many shots.
Undrawn: TypeAlias = list[tuple[TermIndices, int, int]]


@stored("mixture")
@dataclass(frozen=True, eq=False)
class Mixture:
    """A weight for each choice of one term from every factor: the product of the terms' weights."""

    factors: Sequence[Floats]

    @property
    def size(self) -> int:
        """The number of choices."""
        return prod(map(len, self.factors))

    @property
    def totals(self) -> Floats:
        """The sum of the positive weights and, if there are any, of the negative ones."""
        totals: Floats = np.trim_zeros(self._tails[0] * [1, -1])
        return totals

    @cached_property
    def _tails(self) -> list[Floats]:
        """The total magnitude of the positive and of the negative choices, from each factor on."""
        tails = [np.array([1.0, 0.0])]
        for weights in reversed(self.factors):
            same, opposite = weights[weights > 0].sum(), -weights[weights < 0].sum()
            tails.insert(0, same * tails[0] + opposite * tails[0][::-1])
        return tails

    def terms(self) -> Iterator[tuple[TermIndices, float]]:
        """Yield every choice with its weight."""
        for terms in product(*map(enumerate, self.factors)):
            yield tuple(term for term, _ in terms), float(prod(weight for _, weight in terms))

    def chances(self, count: int) -> Floats:
        """Return the probabilities of a fixed sample of choices, drawn by their weights' sizes."""
        rng, chances = np.random.default_rng(0), np.ones(count)
        for weights in self.factors:
            odds = np.abs(weights) / np.abs(weights).sum()
            chances *= rng.choice(odds, count, p=odds)
        return chances

    def draw(
        self, total: int, shots: int, rng: np.random.Generator
    ) -> Iterator[tuple[TermIndices, int]]:
        """Draw independently, for each shot, one of the choices that add up to `totals[total]`.

        Yield each choice that was drawn with its number of shots, so that memory stays flat.
        """
        return self.draw_rest([((), total, shots)], rng)

    def draw_rest(
        self, stack: Undrawn, rng: np.random.Generator
    ) -> Iterator[tuple[TermIndices, int]]:
        """Go on drawing. After each choice, `stack` holds just what is left to draw."""
        while stack:
            choice, negative, shots = stack.pop()
            if len(choice) == len(self.factors):
                yield choice, shots
                continue
            weights = self.factors[len(choice)]
            rest = negative ^ (weights < 0)
            odds = np.abs(weights) * self._tails[len(choice) + 1][rest]
            counts = rng.multinomial(shots, odds / odds.sum())
            for term in np.flatnonzero(counts).tolist():
                stack.append(((*choice, term), int(rest[term]), counts[term]))
