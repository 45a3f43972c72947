"""Products of signed mixtures: list their terms, or draw from them."""

from collections.abc import Iterator, Sequence
from itertools import product
from math import prod
from typing import TypeAlias

import numpy as np

from hybrid.support.arrays import Floats

# One term from each factor.
Choice: TypeAlias = tuple[int, ...]


class Mixture:
    """A weight for each choice of one term from every factor: the product of the terms' weights.

    Attributes:
        size: The number of choices.
        totals: The sum of the positive weights and, if there are any, of the negative ones.
    """

    def __init__(self, factors: Sequence[Floats]) -> None:
        self._factors = factors
        # The total magnitude of the positive and of the negative choices, from each factor on.
        self._tails = [np.array([1.0, 0.0])]
        for weights in reversed(factors):
            tail = self._tails[0]
            same, opposite = weights[weights > 0].sum(), -weights[weights < 0].sum()
            self._tails.insert(0, same * tail + opposite * tail[::-1])
        self.size = prod(map(len, factors))
        self.totals: Floats = np.trim_zeros(self._tails[0] * [1, -1])

    def terms(self) -> Iterator[tuple[Choice, float]]:
        """Yield every choice with its weight."""
        for terms in product(*map(enumerate, self._factors)):
            yield tuple(term for term, _ in terms), float(prod(weight for _, weight in terms))

    def chances(self, count: int) -> Floats:
        """Return the probabilities of a fixed sample of choices, drawn by their weights' sizes."""
        rng, chances = np.random.default_rng(0), np.ones(count)
        for weights in self._factors:
            odds = np.abs(weights) / np.abs(weights).sum()
            chances *= rng.choice(odds, count, p=odds)
        return chances

    def draw(
        self, total: int, shots: int, rng: np.random.Generator
    ) -> Iterator[tuple[Choice, int]]:
        """Draw independently, for each shot, one of the choices that add up to `totals[total]`.

        Yield each choice that was drawn with its number of shots, so that memory stays flat.
        """
        stack: list[tuple[Choice, int, int]] = [((), total, shots)]
        while stack:
            choice, negative, shots = stack.pop()
            if len(choice) == len(self._factors):
                yield choice, shots
                continue
            weights = self._factors[len(choice)]
            rest = negative ^ (weights < 0)
            odds = np.abs(weights) * self._tails[len(choice) + 1][rest]
            counts = rng.multinomial(shots, odds / odds.sum())
            for term in np.flatnonzero(counts).tolist():
                stack.append(((*choice, term), int(rest[term]), counts[term]))
