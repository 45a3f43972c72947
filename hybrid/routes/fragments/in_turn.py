"""Any function of the bits, from one circuit in which the fragments take turns on the same qubits.

One ancilla stays alive and serves them all, so a shot is a SWAP test on the whole circuit:

    value = sum over the bra's and the ket's terms of  m_bra m_ket Re <phi_bra|O|phi_ket>.

Each shot draws its terms. The weight is 2^m for m CX gates, in any graph.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from hybrid.backends.batch import Counts
from hybrid.experiments import Expansion, ScoredBatch, Scores
from hybrid.routes.fragments.bonds import Bond
from hybrid.routes.fragments.readouts import BitFunction
from hybrid.routes.fragments.swap_tests import LabelPairs, Tester
from hybrid.support.arrays import Floats, Ints


def in_turn(tester: Tester, bonds: Sequence[Bond], target: BitFunction) -> Expansion:
    """Return the expansion of `target`, where the `tester` has all fragments in one circuit."""
    weight = target.scale * math.prod(np.abs(bond.tensor).sum() for bond in bonds)
    variants = math.prod(int(np.count_nonzero(bond.tensor)) for bond in bonds)
    signed = bool(bonds) or not isinstance(target.constant, dict)
    family = _Mixture(tester, bonds, target, np.array([weight]), variants, signed)
    return Expansion("fragments", target.constant, (family,), 0, 0)


@dataclass(frozen=True, eq=False)
class _Mixture:
    tester: Tester
    bonds: Sequence[Bond]
    target: BitFunction
    weights: Floats
    variants: int
    signed: bool

    def scored_batches(
        self, experiments: Ints, shots: Ints, rng: np.random.Generator, *, lean: bool
    ) -> Iterator[ScoredBatch]:
        # The distinct draws so far, with a row for each bond, and how many shots made each.
        drawn = np.zeros((0, len(shots)), dtype=np.uint8)
        for bond in self.bonds:
            (terms,) = np.nonzero(bond.tensor.ravel())
            sizes = np.abs(bond.tensor.ravel()[terms])
            table = rng.multinomial(shots, sizes / sizes.sum())
            parent, term = np.nonzero(table)
            drawn = np.vstack([drawn[:, parent], terms[term].astype(np.uint8)])
            shots = table[parent, term]

        bras, kets, signs = {}, {}, np.ones(len(shots))
        for number, (bond, row) in enumerate(zip(self.bonds, drawn, strict=True)):
            signs *= np.sign(bond.tensor.ravel()[row])
            for index, label in enumerate(np.unravel_index(row, bond.tensor.shape), 2 * number):
                pair = (
                    (label, label)
                    if bond.cut.kind == "wire"
                    else np.divmod(label, len(bond.matrix))
                )
                bras[index], kets[index] = pair

        def scorer(rows: Ints, counts: Counts, read: Floats) -> Scores:
            values, outcomes = self.target.read(counts.bits)
            return Scores(counts.row, values * read * signs[rows], counts.count, outcomes)

        branches = LabelPairs(bras, kets, np.zeros(len(shots)))
        return self.tester.scored_batches(branches, np.zeros_like(shots), shots, scorer, lean=lean)
