"""Which blocks commute, and which of them can affect what is measured.

A one-qubit gate only rotates a qubit's axis. Consecutive blocks on a qubit form a run if their axes
agree after such rotations. Two blocks commute if they are in the same run on each qubit that they
share, provided that each block's own rotation of the axis, its `GateAxis.turn`, is accounted for.

These causal cones are the tightest, as any axis counts. The routes that cut use `light_cones`
instead, which must leave the remaining gates as they are.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hybrid.shrinking.blocks import GateBlock, local_blocks
from hybrid.shrinking.matrices import BASES, keeps_z
from hybrid.support.arrays import Complexes, Ints
from hybrid.support.bits import to_masks


@dataclass(frozen=True, eq=False)
class CommutingRuns:
    """Blocks with their runs, which are numbered from 0 on each qubit.

    Attributes:
        numbers: For each block, its run on each of its qubits. A local block is in none.
        last: The last run of each qubit that has any.
        bases: The axis of that run at the end of the circuit, if it has one.
    """

    blocks: Sequence[GateBlock]
    numbers: Sequence[tuple[int, ...]]
    last: dict[int, int]
    bases: dict[int, Complexes]

    @classmethod
    def of(cls, blocks: Sequence[GateBlock]) -> "CommutingRuns":
        """Return the runs of these blocks."""
        numbers: list[tuple[int, ...]] = []
        last: dict[int, int] = {}
        bases: dict[int, Complexes] = {}
        for block in blocks:
            if block.local:
                if (qubit := block.targets[0]) in bases:
                    bases[qubit] = block.matrix @ bases[qubit]
                numbers.append(())
                continue
            for qubit, axis in zip(block.qubits, block.axes, strict=True):
                basis = bases.pop(qubit, None)
                if axis is None or basis is None or not _agree(axis.before, basis):
                    last[qubit] = last.get(qubit, -1) + 1
                if axis is not None:
                    bases[qubit] = axis.after
            numbers.append(tuple(map(last.__getitem__, block.qubits)))
        return cls(blocks, numbers, last, bases)

    def last_letter(self, qubit: int) -> int:
        """Return the Pauli, 1 to 3, that commutes with the last run of `qubit`, or else 0."""
        if qubit not in self.bases:
            return 0
        return next((key for key, basis in BASES.items() if _agree(basis, self.bases[qubit])), 0)

    def cones(self, letters: Ints) -> list[int]:
        """Return, for each block, the rows of Pauli `letters` whose value it can affect.

        A set of rows is an integer with one bit for each row, so that all rows propagate at once.
        """
        reached = to_masks(letters.T > 0)
        final = np.array([self.last_letter(qubit) for qubit in range(letters.shape[1])])
        # For each qubit, the terms that commute with its current run.
        commuting = to_masks((letters == final).T)
        at = dict(self.last)
        needed = [0] * len(self.blocks)
        for index in reversed(range(len(self.blocks))):
            block, terms = self.blocks[index], 0
            if block.local:
                needed[index] = reached[block.targets[0]]
                continue
            for qubit, number in zip(block.qubits, self.numbers[index], strict=True):
                if at[qubit] != number:
                    at[qubit], commuting[qubit] = number, 0
                terms |= reached[qubit] & ~commuting[qubit]
            for qubit in block.qubits:
                commuting[qubit] |= terms & ~reached[qubit]
                reached[qubit] |= terms
            needed[index] = terms
        return needed


def prune(blocks: Sequence[GateBlock], letters: Ints) -> list[GateBlock]:
    """Return the blocks that can affect any row of Pauli `letters`."""
    needed = CommutingRuns.of(blocks).cones(letters)
    reached = set(np.flatnonzero(letters.any(axis=0)).tolist())
    kept = []
    for block, wanted in zip(reversed(blocks), reversed(needed), strict=True):
        if wanted:
            kept.append(block)
            reached.update(block.qubits)
        elif not block.local:
            for qubit, axis in zip(block.qubits, block.axes, strict=True):
                if qubit in reached and axis is not None and axis.before is not axis.after:
                    kept += local_blocks([axis.turn], [qubit])
    return kept[::-1]


def _agree(first: Complexes, second: Complexes) -> bool:
    return first is second or keeps_z(first.conj().T @ second)
