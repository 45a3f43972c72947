"""The experiments of a fragment on the device: one SWAP test for each real number in its tensor.

Experiment (a, b, w) has the mean Re(exp(i theta) T[a, b, w]). As T is Hermitian in a and b, it is
enough that theta is 0 where a <= b and pi / 2 elsewhere:

    T[a, b, w] = mean(a, b, w) + i mean(b, a, w)    for a < b.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from hybrid.backends.batch import Counts
from hybrid.experiments import Scores, Trial
from hybrid.routes.cutting.templates import Links, Templates
from hybrid.routes.fragments.bonds import Bond
from hybrid.routes.fragments.fragment import Fragment
from hybrid.routes.fragments.partition import Partition
from hybrid.support.arrays import Floats, Ints
from hybrid.support.bits import distinct_rows

# Scores a fragment's shots, given their experiments, the target's bits, and their signs.
Scorer = Callable[[Ints, Counts, Floats], Scores]


class Pieces(NamedTuple):
    """A partition with its fragments and bonds, and the templates of those on the device."""

    partition: Partition
    fragments: dict[int, Fragment]
    bonds: list[Bond]
    templates: dict[int, Templates]


@dataclass(frozen=True, eq=False)
class SwapTests:
    """A family of experiments on one fragment.

    Attributes:
        entries: Each experiment's place in the flattened T.
        turns: If given, an angle that is added to each experiment's theta.
    """

    fragment: Fragment
    templates: Templates
    entries: Ints
    weights: Floats
    scorer: Scorer
    turns: Floats | None = None
    signed: bool = True
    variants: int = 1

    def trials(
        self, experiments: Ints, shots: Ints, rng: np.random.Generator, *, lean: bool
    ) -> Iterator[Trial]:
        """Yield one trial or, if `lean`, one for each set of inserts that need the ancilla."""
        fragment, inserts = self.fragment, self.fragment.inserts
        bra, ket, setting = np.unravel_index(self.entries[experiments], fragment.shape)
        bras, kets = fragment.labels(bra, setting), fragment.labels(ket, setting)
        rows = [insert.table[bras[insert.bond], kets[insert.bond]] for insert in inserts]
        theta = sum((row[:, -1] for row in rows), np.where(bra > ket, np.pi / 2, 0))
        if self.turns is not None:
            theta += self.turns[experiments]
        values = np.column_stack([*(row[:, :-1] for row in rows), theta])

        differs = np.zeros((len(experiments), len(inserts)), dtype=bool)
        for column, insert in enumerate(inserts):
            differs[:, column] = bras[insert.bond] != kets[insert.bond] if lean else True
        patterns, place = distinct_rows(differs)
        for index, pattern in enumerate(patterns):
            links = tuple(pattern.tolist()) if fragment.ranks and pattern.any() else None
            (chosen,) = np.nonzero(place == index)
            labels = {bond: kets[bond][chosen] for bond in fragment.exits}
            yield Trial(
                self.templates.batch(links, values[chosen], shots[chosen]),
                experiments[chosen],
                partial(self._score, experiments[chosen], labels, links),
            )

    def _score(
        self,
        experiments: Ints,
        labels: dict[int, Ints],
        links: Links,
        counts: Counts,
        rng: np.random.Generator,
    ) -> Scores:
        read = len(self.templates.bases)
        count = read - len(labels)
        signs = np.ones(len(counts.row)) if links is None else 1.0 - 2 * counts.bits[:, -1]
        by_shot = {bond: label[counts.row] for bond, label in labels.items()}
        signs *= self.fragment.exit_signs(by_shot, list(counts.bits[:, count:read].T))
        target = Counts(counts.row, counts.bits[:, :count], counts.count)
        return self.scorer(experiments[counts.row], target, signs)
