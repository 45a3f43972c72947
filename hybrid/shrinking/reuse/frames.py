"""Track one-qubit gates as frames, so that blocks can be reordered or classically controlled.

A qubit's frame is the product of all its one-qubit gates so far, each `GateAxis.turn` included. If
a block starts in the frame F, and the block that ran there before it ended in the frame G, the gate
between them is F G^-1.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple, TypeAlias

import numpy as np

from hybrid.shrinking.blocks import GateBlock, local_blocks, without_controls, without_target
from hybrid.shrinking.commutation import CommutingRuns
from hybrid.shrinking.matrices import IDENTITY, is_diagonal
from hybrid.support.arrays import Complexes

Bits: TypeAlias = list[tuple[int, bool]]


class FramedBlock(NamedTuple):
    """A block, with its run and with the frames before and after it on each of its qubits."""

    block: GateBlock
    runs: tuple[int, ...]
    before: tuple[Complexes, ...]
    after: tuple[Complexes, ...]


@dataclass(frozen=True, eq=False)
class Frames:
    """A circuit as its blocks that are not local, by index, and the last frame of each qubit."""

    runs: CommutingRuns
    blocks: Mapping[int, FramedBlock]
    final: Mapping[int, Complexes]

    @classmethod
    def of(cls, runs: CommutingRuns) -> "Frames":
        """Return the frames of a circuit."""
        frames: defaultdict[int, Complexes] = defaultdict(lambda: IDENTITY)
        blocks = {}
        for index, block in enumerate(runs.blocks):
            qubits = block.qubits
            if block.local:
                frames[qubits[0]] = block.matrix @ frames[qubits[0]]
                continue
            before = after = tuple(map(frames.__getitem__, qubits))
            for qubit, axis in zip(qubits, block.axes, strict=True):
                if axis is not None and axis.before is not axis.after:
                    frames[qubit] = axis.turn @ frames[qubit]
                    after = tuple(map(frames.__getitem__, qubits))
            blocks[index] = FramedBlock(block, runs.numbers[index], before, after)
        return cls(runs, blocks, frames)


def branches(
    framed: FramedBlock, measured: Mapping[int, Complexes]
) -> Iterator[tuple[list[GateBlock], Bits]]:
    """Yield what a block does to its unmeasured qubits, with the outcomes under which it does so.

    `measured` has the frame in which each measured qubit was read, which is along the block's axis.
    """
    block = framed.block
    asked: Bits = []
    ends = {}
    for place, qubit in enumerate(block.qubits):
        if qubit in measured:
            back = measured[qubit].conj().T
            before, after = framed.before[place] @ back, framed.after[place] @ back
            if place < len(block.controls):
                asked.append((qubit, block.state[place] == is_diagonal(before)))
            else:
                ends[qubit] = before.T, after.T
    base = without_controls(block, measured) if asked else [block]
    cases = []
    for bits in product((0, 1), repeat=len(ends)):
        parts = base
        for (qubit, (before, after)), bit in zip(ends.items(), bits, strict=True):
            parts = [it for part in parts for it in _given(part, qubit, before[bit], after[bit])]
        cases.append((parts, [*asked, *zip(ends, map(bool, bits), strict=True)]))
    rest = [qubit for qubit in block.qubits if qubit not in measured]
    if len(rest) > 1 or not ends or not all(parts for parts, _ in cases):
        yield from cases
        return
    # Run the first case unconditionally, and let the others undo it. That saves one `if`.
    first, *others = (parts[0].matrix for parts, _ in cases)
    yield cases[0][0], asked
    for matrix, (_, condition) in zip(others, cases[1:], strict=True):
        yield local_blocks([matrix @ first.conj().T], rest), condition


def _given(block: GateBlock, qubit: int, before: Complexes, after: Complexes) -> list[GateBlock]:
    if qubit not in block.qubits:
        return [block]
    if qubit not in block.controls:
        return without_target(block, qubit, before, after)
    asked = block.state[block.controls.index(qubit)]
    return without_controls(block, [qubit]) if np.abs(before).argmax() == asked else []
