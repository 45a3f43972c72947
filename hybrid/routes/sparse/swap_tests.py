"""From pairs of branches to batches: a template, its parameters' values, and a score."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from hybrid.backends.batch import Counts
from hybrid.experiments import ScoredBatch, Scores
from hybrid.routes.cutting.reusing import ReusingTemplates
from hybrid.routes.cutting.templates import Links, Templates
from hybrid.routes.sparse.couplings import SplitTarget
from hybrid.routes.sparse.host import HostBranches, Labels
from hybrid.support.arrays import Floats, Ints
from hybrid.support.bits import distinct_rows

# Leaving out controlled gates is worth at most this many templates.
_MAX_TEMPLATES = 16


@dataclass(frozen=True, eq=False)
class SplitSwapTests:
    """All that it takes to turn pairs of branches into batches."""

    device: Templates
    target: SplitTarget
    branches: HostBranches
    angles: Floats

    @cached_property
    def links(self) -> tuple[bool, ...]:
        """For each cut, whether two branches can differ there."""
        labels = np.vstack([self.branches.listed.labels, self.branches.rest.labels])
        return tuple(((labels != labels[0]) | (labels < 0)).any(axis=0).tolist())

    def scored_batches(
        self,
        bras: Labels,
        kets: Labels,
        thetas: Floats | None,
        shares: Callable[[Ints], Floats],
        experiments: Ints,
        shots: Ints,
        *,
        lean: bool,
    ) -> Iterator[ScoredBatch]:
        """Yield batches for these pairs, with an ancilla unless `thetas` is None.

        `shares(rows)` gives the share of each column in the score of those pairs.
        """
        phases = np.zeros(len(bras)) if thetas is None else thetas.copy()
        columns = [np.tile(self.angles, (len(bras), 1))]
        for table, bra, ket in zip(self._tables, bras.T, kets.T, strict=True):
            columns.append(table[bra, ket, :-1])
            phases += table[bra, ket, -1]
        values = np.hstack([*columns, phases[:, None]])

        groups: list[tuple[Links, Ints]] = [
            (None if thetas is None else self.links, np.arange(len(bras)))
        ]
        # Only the templates that were weighed are known to fit a walk, or with qubits reused.
        plain = self.device.max_load is None and not isinstance(self.device, ReusingTemplates)
        if lean and thetas is not None and plain:
            masks, place = distinct_rows(bras != kets)
            if 2 ** sum(self.links) <= _MAX_TEMPLATES:
                groups = [
                    (tuple(m.tolist()), np.flatnonzero(place == i)) for i, m in enumerate(masks)
                ]
        for links, rows in groups:
            score = partial(self._score, partial(shares, rows), links is not None)
            yield ScoredBatch(
                self.device.batch(links, values[rows], shots[rows]), experiments[rows], score
            )

    @cached_property
    def _tables(self) -> list[Floats]:
        cuts = self.branches.host.cuts
        return [slot.table(cut) for slot, cut in zip(self.device.slots, cuts, strict=True)]

    def _score(
        self, shares: Callable[[], Floats], ancilla: bool, counts: Counts, rng: np.random.Generator
    ) -> Scores:
        signs = np.where(counts.bits[:, -1], -1.0, 1.0) if ancilla else None
        return self.target.score(shares(), counts, signs, rng)
