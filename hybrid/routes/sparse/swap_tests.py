"""From pairs of branches to batches: a template, its parameters' values, and a score."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from hybrid.backends.batch import Counts
from hybrid.experiments import ScoredBatch, Scores
from hybrid.routes.cutting.slots import Slot
from hybrid.routes.cutting.swap_test_circuit import Links, SwapTestCircuit
from hybrid.routes.cutting.templates import Templates
from hybrid.routes.sparse.couplings import Couplings, SplitTarget
from hybrid.routes.sparse.host import HostBranches, Labels
from hybrid.support.arrays import Complexes, Floats, Ints
from hybrid.support.bits import distinct_rows
from hybrid.support.recording import Lazy, stored

# Leaving out the ancilla's gates where a = b needs more templates, and is done up to this many.
_MAX_TEMPLATES = 16


@stored("split swap tests")
@dataclass(frozen=True, eq=False)
class SplitSwapTests:
    """All that it takes to turn pairs of branches into batches.

    Attributes:
        angles: The first parameters of `circuit`, which are the same for every pair.
        tables: For each cut, at [a, b], its parameters and then the phase that the ancilla needs.
    """

    circuit: Lazy[SwapTestCircuit]
    angles: Floats
    tables: Lazy[list[Floats]]
    target: SplitTarget
    branches: HostBranches
    _couplings: Couplings | None = None

    @classmethod
    def of(
        cls,
        device: Templates,
        angles: Floats,
        target: SplitTarget,
        branches: HostBranches,
        vectors: Complexes,
    ) -> "SplitSwapTests":
        """Return the tests of `branches`, of which the listed ones have these `vectors`."""
        tables = Lazy(lambda: list(map(Slot.table, device.slots, branches.host.cuts)))
        circuit = Lazy(lambda: device.circuit)
        return cls(circuit, angles, tables, target, branches, target.couplings(vectors))

    @cached_property
    def couplings(self) -> Couplings:
        """The listed branches' couplings. They can be huge, so a resumed run recomputes them."""
        host, listed = self.branches.host, self.branches.listed
        return self._couplings or self.target.couplings(host.vectors(listed.labels))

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
        fewest_gates: bool,
    ) -> Iterator[ScoredBatch]:
        """Yield batches for these pairs, with an ancilla unless `thetas` is None.

        `shares(rows)` gives the share of each column in the score of those pairs.
        """
        phases = np.zeros(len(bras)) if thetas is None else thetas.copy()
        columns = [np.tile(self.angles, (len(bras), 1))]
        for table, bra, ket in zip(self.tables.value, bras.T, kets.T, strict=True):
            columns.append(table[bra, ket, :-1])
            phases += table[bra, ket, -1]
        values = np.hstack([*columns, phases[:, None]])

        groups: list[tuple[Links, Ints]] = [
            (None if thetas is None else self.links, np.arange(len(bras)))
        ]
        # With a walking ancilla or with reuse, only the templates built in planning are known to
        # fit.
        circuit = self.circuit.value
        if fewest_gates and thetas is not None and circuit.is_plain:
            masks, place = distinct_rows(bras != kets)
            if 2 ** sum(self.links) <= _MAX_TEMPLATES:
                groups = [
                    (tuple(m.tolist()), np.flatnonzero(place == i)) for i, m in enumerate(masks)
                ]
        for links, rows in groups:
            score = partial(self._score, partial(shares, rows), links is not None)
            yield ScoredBatch(
                circuit.batch(links, values[rows], shots[rows]), experiments[rows], score
            )

    def _score(
        self, shares: Callable[[], Floats], ancilla: bool, counts: Counts, rng: np.random.Generator
    ) -> Scores:
        signs = np.where(counts.bits[:, -1], -1.0, 1.0) if ancilla else None
        return self.target.score(shares(), counts, signs, rng)
