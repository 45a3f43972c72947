"""The experiments of a fragment on the device: one SWAP test for each real number in its tensor.

Experiment (a, b, w) has the mean Re(exp(i theta) T[a, b, w]). As T is Hermitian in a and b, it is
enough that theta is 0 where a <= b and pi / 2 elsewhere:

    T[a, b, w] = mean(a, b, w) + i mean(b, a, w)    for a < b.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from hybrid.backends.batch import Counts
from hybrid.experiments import ScoredBatch, Scores
from hybrid.routes.cutting.swap_test_circuit import Links, SwapTestCircuit
from hybrid.routes.cutting.templates import Templates
from hybrid.routes.fragments.fragment import Fragment, TensorAxes
from hybrid.support.arrays import Floats, Ints
from hybrid.support.bits import distinct_rows
from hybrid.support.recording import Lazy, stored

# Scores shots, given the row of `LabelPairs` behind each, the target's bits, and their signs.
Scorer = Callable[[Ints, Counts, Floats], Scores]


class LabelPairs(NamedTuple):
    """Rows of SWAP tests: the bra's and the ket's label at each index, and the phase theta."""

    bras: Mapping[int, Ints]
    kets: Mapping[int, Ints]
    theta: Floats


@stored("fragment swap tests")
@dataclass(frozen=True, eq=False)
class FragmentCircuits:
    """All that it takes to turn a fragment's labels into batches.

    Attributes:
        tables: For each insert in order, its index and, at [a, b], its parameters and its phase.
    """

    axes: TensorAxes
    circuit: Lazy[SwapTestCircuit]
    tables: Lazy[list[tuple[int, Floats]]]

    @classmethod
    def of(cls, fragment: Fragment, templates: Templates) -> "FragmentCircuits":
        """Return the circuits of a fragment that runs with these templates."""
        tables = Lazy(lambda: [(insert.index, insert.table) for insert in fragment.inserts])
        return cls(fragment.axes, Lazy(lambda: templates.circuit), tables)

    def scored_batches(
        self,
        branches: LabelPairs,
        experiments: Ints,
        shots: Ints,
        scorer: Scorer,
        *,
        fewest_gates: bool,
    ) -> Iterator[ScoredBatch]:
        """Yield one batch or, if `fewest_gates`, one per set of inserts that need the ancilla."""
        (bras, kets, theta), tables = branches, self.tables.value
        rows = [table[bras[index], kets[index]] for index, table in tables]
        values = np.column_stack([*(r[:, :-1] for r in rows), sum((r[:, -1] for r in rows), theta)])
        linked = np.zeros((len(shots), len(tables)), dtype=bool)
        for column, (index, _) in enumerate(tables):
            linked[:, column] = bras[index] != kets[index] if fewest_gates else True
        patterns, place = distinct_rows(linked)
        for number, pattern in enumerate(patterns):
            links = tuple(pattern.tolist()) if self.axes.gates and pattern.any() else None
            (chosen,) = np.nonzero(place == number)
            batch = self.circuit.value.batch(links, values[chosen], shots[chosen])
            yield ScoredBatch(
                batch, experiments[chosen], partial(self._score, scorer, chosen, kets, links)
            )

    def _score(
        self,
        scorer: Scorer,
        chosen: Ints,
        labels: Mapping[int, Ints],
        links: Links,
        counts: Counts,
        rng: np.random.Generator,
    ) -> Scores:
        rows, exits, read = chosen[counts.row], self.axes.exits, len(self.circuit.value.measured)
        own, others = np.hsplit(counts.bits[:, :read], [read - len(exits)])
        signs = np.ones(len(rows)) if links is None else 1.0 - 2 * counts.bits[:, -1]
        signs *= self.axes.exit_signs({it: labels[it][rows] for it in exits}, list(others.T))
        return scorer(rows, Counts(counts.row, own, counts.count), signs)


@stored("fragment entries")
@dataclass(frozen=True, eq=False)
class FragmentSwapTests:
    """A family of experiments on one fragment.

    Attributes:
        entries: Each experiment's place in the flattened T.
        scorer: A `Scorer` that is given each entry's experiment in place of its row.
        turns: If given, an angle that is added to each experiment's theta.
    """

    tester: FragmentCircuits
    entries: Ints
    weights: Floats
    scorer: Scorer
    turns: Floats | None = None
    signed: bool = True
    variants: int = 1

    def scored_batches(
        self, experiments: Ints, shots: Ints, rng: np.random.Generator, *, fewest_gates: bool
    ) -> Iterator[ScoredBatch]:
        """Yield the batches of these experiments."""
        axes = self.tester.axes
        bra, ket, setting = np.unravel_index(self.entries[experiments], axes.shape)
        theta = (bra > ket) * np.pi / 2 + (0 if self.turns is None else self.turns[experiments])
        branches = LabelPairs(axes.labels(bra, setting), axes.labels(ket, setting), theta)

        def scorer(rows: Ints, counts: Counts, signs: Floats) -> Scores:
            return self.scorer(experiments[rows], counts, signs)

        return self.tester.scored_batches(
            branches, experiments, shots, scorer, fewest_gates=fewest_gates
        )
