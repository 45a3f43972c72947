"""Reuse layouts for a circuit that is not cut: to measure its bits, or groups of Pauli terms."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property, reduce
from operator import or_

import numpy as np

from hybrid.programs.circuits import FlatCircuit
from hybrid.programs.targets import Observable
from hybrid.shrinking.blocks import GateBlock
from hybrid.shrinking.commutation import CommutingRuns
from hybrid.shrinking.pauli_terms import qubit_wise_groups, shared_bases, terms_of
from hybrid.shrinking.reuse.frames import Frames
from hybrid.shrinking.reuse.layouts import PauliReading, ReuseLayout, readings_of
from hybrid.shrinking.rewrites.decoding import Decoder
from hybrid.shrinking.rewrites.merging import blocks_from, merge
from hybrid.support.arrays import Bools, Floats, Ints
from hybrid.support.bits import from_masks, to_masks, transposed


def bits_layout(blocks: Sequence[GateBlock], decoder: Decoder) -> ReuseLayout:
    """Return the layout whose classical bit i is the i-th wire that `decoder` reads."""
    readings = readings_of(decoder.read, range(len(decoder.read)))
    return ReuseLayout(Frames.of(CommutingRuns.of(blocks)), readings)


@dataclass(frozen=True, eq=False)
class TermLayouts:
    """The Paulis of an observable, less its identity `constant`, each with its causal cone.

    Attributes:
        letters: For each term and qubit, 0 to 3 for I, X, Y, Z.
        cones: For each term, the set of the blocks that can affect it, with one bit a block.
        wires: For each term and wire, whether the wire is in its cone.
    """

    frames: Frames
    constant: float
    letters: Ints
    coefficients: Floats
    cones: Sequence[int]
    wires: Bools
    _layouts: dict[tuple[int, ...], ReuseLayout] = field(default_factory=dict)

    @classmethod
    def of(cls, circuit: FlatCircuit, observable: Observable) -> "TermLayouts":
        """Return the terms of `observable` after a bound circuit."""
        constant, coefficients, letters = terms_of(observable, circuit.num_qubits)
        frames = Frames.of(CommutingRuns.of(merge(blocks_from(circuit.steps), extract_swaps=True)))
        needed = frames.runs.cones(letters)
        cones = transposed([needed[index] for index in frames.blocks], len(letters))
        reached = to_masks(letters.T > 0)
        for index, framed in frames.blocks.items():
            for wire in framed.block.qubits:
                reached[wire] |= needed[index]
        wires = from_masks(reached, len(letters)).T
        return cls(frames, constant, letters, coefficients, cones, wires)

    def groups(self, qubits: int) -> list[tuple[int, ...]]:
        """Group the terms that can share shots with no extra reset, the widest cones first."""
        order = np.argsort(-self.wires.sum(axis=1), kind="stable")
        gates = [self.cones[term] for term in order]
        groups = qubit_wise_groups(
            self.letters[order], self.wires[order], width=qubits, gates=gates
        )
        return [tuple(order[rows].tolist()) for rows in groups]

    def bases(self, group: Sequence[int]) -> dict[int, int]:
        """Return the letter on each wire that these terms read, in the order of their bits."""
        return shared_bases(self.letters[list(group)])

    def cone(self, group: Sequence[int]) -> int:
        """Return the set of the blocks that can affect any of these terms."""
        return reduce(or_, (self.cones[term] for term in group))

    def layout(self, group: tuple[int, ...]) -> ReuseLayout:
        """Return the layout that measures terms whose letters agree."""
        if group not in self._layouts:
            bases = enumerate(self.bases(group).items())
            readings = {wire: PauliReading(letter, (bit,)) for bit, (wire, letter) in bases}
            (cone,) = from_masks([self.cone(group)], len(self.frames.blocks))
            kept = self._indices[cone].tolist()
            self._layouts[group] = ReuseLayout(self.frames, readings, kept)
        return self._layouts[group]

    @cached_property
    def _indices(self) -> Ints:
        return np.array([*self.frames.blocks], dtype=int)
