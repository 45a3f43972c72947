"""Backward light cones: the blocks and qubits that can affect each term of a target.

Going back through the circuit, a term becomes an operator on more and more qubits. On each qubit it
may still commute with X, Y or Z, its "axis" there. A block that has the same axis on every qubit
that both touch commutes with the operator, and is left out. So a layer of RZZ gates widens a cone
by one qubit on each side, in whatever order the gates are written.

`CommutingRuns.cones` in `shrinking` follows any axis, but a block that it leaves out may leave a
one-qubit gate behind. Here only X, Y and Z count, so that what is left out is gone, and templates
keep the user's gates with their parameters.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import compress
from operator import or_

import numpy as np

from hybrid.routes.cutting.blocks import GateRun, pauli_images
from hybrid.support.arrays import Bools, Complexes, Ints
from hybrid.support.bits import from_masks, to_masks


@dataclass(frozen=True, eq=False)
class Cones:
    """Row t says which `blocks` and which `qubits` can affect term t.

    Keeping more blocks than a term needs, as when terms share a circuit, leaves its value alone.
    """

    blocks: Bools
    qubits: Bools


def light_cones(blocks: Sequence[GateRun], matrices: Complexes, letters: Ints) -> Cones:
    """Return the cone of each row of `letters`, which has 0 to 3 for I, X, Y, Z on each qubit."""
    # A set of terms is an integer with one bit for each term, so that all terms propagate at once.
    reached = to_masks(letters.T > 0)
    axes = [to_masks(column == [[1], [2], [3]]) for column in letters.T]
    needed = [0] * len(blocks)
    images = pauli_images(matrices)
    # `fixed`: for each block and qubit, the axes that commute with it. `turned`: for a one-qubit
    # block, the axis that each axis becomes up to a sign, or -1 for none.
    fixed = np.einsum("bqaa->bqa", images) > 0
    turned = np.where(images[:, 0].any(axis=2), np.abs(images[:, 0]).argmax(axis=2), -1)
    for index in reversed(range(len(blocks))):
        qubits = blocks[index].qubits
        if len(qubits) == 1:
            needed[index], after = reached[qubits[0]], axes[qubits[0]]
            axes[qubits[0]] = [after[axis] if axis >= 0 else 0 for axis in turned[index].tolist()]
            continue
        ends = list(zip(qubits, fixed[index].tolist(), strict=True))
        for qubit, kept in ends:
            needed[index] |= reached[qubit] & ~reduce(or_, compress(axes[qubit], kept), 0)
        for qubit, kept in ends:
            fresh = needed[index] & ~reached[qubit]
            reached[qubit] |= fresh
            axes[qubit] = [
                terms | fresh if keeps else terms & ~needed[index]
                for terms, keeps in zip(axes[qubit], kept, strict=True)
            ]
    return Cones(*(from_masks(sets, len(letters)).T.copy() for sets in (needed, reached)))
