"""Layouts for what is asked of a circuit that runs whole: its bits, or groups of Pauli terms."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property, reduce
from operator import or_

import numpy as np

from hybrid.programs.circuits import FlatCircuit
from hybrid.programs.targets import Observable
from hybrid.shrinking.blocks import GateBlock
from hybrid.shrinking.commutation import Runs, letters_of
from hybrid.shrinking.reuse.frames import Frames
from hybrid.shrinking.reuse.layouts import Reading, ReuseLayout, readings_of
from hybrid.shrinking.rewrites.decoding import Decoder
from hybrid.shrinking.rewrites.merging import blocks_from, merge
from hybrid.support.arrays import Floats, Ints
from hybrid.support.bits import from_masks, to_masks


def bits_layout(blocks: Sequence[GateBlock], decoder: Decoder) -> ReuseLayout:
    """Return the layout whose classical bit i is the i-th wire that `decoder` reads."""
    readings = readings_of(decoder.read, range(len(decoder.read)))
    return ReuseLayout(Frames.of(Runs.of(blocks)), readings)


@dataclass(frozen=True, eq=False)
class Terms:
    """The Paulis of an observable, less its identity `constant`, each with its causal cone.

    Attributes:
        letters: For each term and qubit, 0 to 3 for I, X, Y, Z.
        cones: For each term, the set of the blocks that can affect it, with one bit a block.
    """

    frames: Frames
    constant: float
    letters: Ints
    coefficients: Floats
    cones: Sequence[int]
    _layouts: dict[tuple[int, ...], ReuseLayout] = field(default_factory=dict)

    @classmethod
    def of(cls, circuit: FlatCircuit, observable: Observable) -> "Terms":
        """Return the terms of `observable` after a bound circuit."""
        letters, coefficients = letters_of(observable.operator), observable.operator.coeffs.real
        trivial = ~letters.any(axis=1)
        kept = ~trivial & (coefficients != 0)
        frames = Frames.of(Runs.of(merge(blocks_from(circuit.steps), eager=True)))
        needed = frames.runs.cones(letters[kept])
        cones = to_masks(from_masks([needed[i] for i in frames.blocks], int(kept.sum())).T)
        return cls(
            frames, float(coefficients[trivial].sum()), letters[kept], coefficients[kept], cones
        )

    @cached_property
    def wires(self) -> list[int]:
        """For each term, the set of the wires in its cone."""
        reached = self.letters > 0
        ends = [(i, q) for i, it in enumerate(self.frames.blocks.values()) for q in it.block.qubits]
        blocks, qubits = np.array(ends, dtype=int).reshape(-1, 2).T
        for row, cone in zip(reached, self.cones, strict=True):
            row[qubits[from_masks([cone], len(self.frames.blocks))[0, blocks]]] = True
        return to_masks(reached)

    def bases(self, group: Sequence[int]) -> dict[int, int]:
        """Return the letter on each wire that these terms read, in the order of their bits."""
        letters = self.letters[list(group)].max(axis=0).tolist()
        return {wire: letter for wire, letter in enumerate(letters) if letter}

    def cone(self, group: Sequence[int]) -> int:
        """Return the set of the blocks that can affect any of these terms."""
        return reduce(or_, (self.cones[term] for term in group))

    def layout(self, group: tuple[int, ...]) -> ReuseLayout:
        """Return the layout that measures terms whose letters agree."""
        if group not in self._layouts:
            bases = enumerate(self.bases(group).items())
            readings = {wire: Reading(letter, (bit,)) for bit, (wire, letter) in bases}
            (cone,) = from_masks([self.cone(group)], len(self.frames.blocks))
            kept = self._indices[cone].tolist()
            self._layouts[group] = ReuseLayout(self.frames, readings, kept)
        return self._layouts[group]

    @cached_property
    def _indices(self) -> Ints:
        return np.array([*self.frames.blocks], dtype=int)
