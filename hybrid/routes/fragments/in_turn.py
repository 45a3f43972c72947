"""Estimate any target from one circuit, in which the fragments take turns on the same qubits.

One ancilla stays alive and serves them all, so a shot is a SWAP test on the whole circuit:

    value = sum over the bra's and the ket's terms of  m_bra m_ket Re <phi_bra|O|phi_ket>.

Each shot draws its terms. The weight is 2^m for m CX gates, in any graph.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray

from hybrid.backends.batch import Counts
from hybrid.experiments import Expansion, ScoredBatch, Scores
from hybrid.routes.fragments.bonds import Bond, CutTerms
from hybrid.routes.fragments.readouts import BitFunction
from hybrid.routes.fragments.swap_tests import FragmentCircuits, LabelPairs
from hybrid.support.arrays import Bools, Floats, Ints
from hybrid.support.recording import recorded_draw, stored


def in_turn(tester: FragmentCircuits, bonds: Sequence[Bond], target: BitFunction) -> Expansion:
    """Return the expansion of `target`, where the `tester` has all fragments in one circuit."""
    cuts = [bond.terms for bond in bonds]
    weight = target.scale * math.prod(np.abs(cut.tensor).sum() for cut in cuts)
    variants = math.prod(int(np.count_nonzero(cut.tensor)) for cut in cuts)
    signed = bool(bonds) or not isinstance(target.constant, dict)
    family = _DrawnTerms(tester, cuts, target.read, np.array([weight]), variants, signed)
    return Expansion("fragments", target.constant, (family,), 0, 0)


@stored("drawn cut terms")
@dataclass(frozen=True, eq=False)
class _DrawnTerms:
    tester: FragmentCircuits
    bonds: Sequence[CutTerms]
    read: Callable[[Bools], tuple[Floats, Bools | None]]
    weights: Floats
    variants: int
    signed: bool

    def scored_batches(
        self, experiments: Ints, shots: Ints, rng: np.random.Generator, *, fewest_gates: bool
    ) -> Iterator[ScoredBatch]:
        drawn, shots = recorded_draw(rng, partial(self._draw, shots, rng))
        bras, kets, signs = {}, {}, np.ones(len(shots))
        for number, (bond, row) in enumerate(zip(self.bonds, drawn, strict=True)):
            signs *= np.sign(bond.tensor.ravel()[row])
            for index, label in enumerate(np.unravel_index(row, bond.tensor.shape), 2 * number):
                pair = (label, label) if bond.on_wire else np.divmod(label, len(bond.matrix))
                bras[index], kets[index] = pair

        def scorer(rows: Ints, counts: Counts, read: Floats) -> Scores:
            values, outcomes = self.read(counts.bits)
            return Scores(counts.row, values * read * signs[rows], counts.count, outcomes)

        branches = LabelPairs(bras, kets, np.zeros(len(shots)))
        return self.tester.scored_batches(
            branches, np.zeros_like(shots), shots, scorer, fewest_gates=fewest_gates
        )

    def _draw(self, shots: Ints, rng: np.random.Generator) -> tuple[NDArray[np.uint8], Ints]:
        """Return the distinct draws, with a row for each bond, and how many shots made each."""
        drawn = np.zeros((0, len(shots)), dtype=np.uint8)
        for bond in self.bonds:
            (terms,) = np.nonzero(bond.tensor.ravel())
            sizes = np.abs(bond.tensor.ravel()[terms])
            table = rng.multinomial(shots, sizes / sizes.sum())
            parent, term = np.nonzero(table)
            drawn = np.vstack([drawn[:, parent], terms[term].astype(np.uint8)])
            shots = table[parent, term]
        return drawn, shots
