"""Put an order of blocks on a device: measure, reset and reuse a qubit only when none is free.

A wire is a qubit of the circuit, which holds a qubit of the device while it is alive.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np

from hybrid.programs.gates import Step
from hybrid.shrinking.blocks import GateBlock, local_blocks
from hybrid.shrinking.matrices import IDENTITY, is_diagonal
from hybrid.shrinking.reuse.frames import FramedBlock, branches
from hybrid.shrinking.reuse.ordering import QubitOrder
from hybrid.support.arrays import Complexes

Condition: TypeAlias = tuple[tuple[int, bool], ...]


class Apply(NamedTuple):
    """Steps on the device's qubits, run if each classical bit of `condition` has its value."""

    steps: tuple[Step, ...]
    condition: Condition = ()


class Measure(NamedTuple):
    """A measurement of a device qubit into a classical bit."""

    qubit: int
    bit: int


class Reset(NamedTuple):
    """A reset of a device qubit."""

    qubit: int


Instruction: TypeAlias = Apply | Measure | Reset


@dataclass(frozen=True, eq=False)
class DeviceProgram:
    """A device's instructions. Bits beyond the requested ones hold outcomes for conditions only."""

    num_qubits: int
    num_bits: int
    instructions: tuple[Instruction, ...]


class FinalBasis(NamedTuple):
    """The frame in which a wire is measured, and the classical bits that get the outcome.

    A `clean` wire is known to end as |0> in that frame.
    """

    frame: Complexes
    bits: tuple[int, ...] = ()
    clean: bool = False


_UNREAD = FinalBasis(IDENTITY)


def place(
    blocks: Sequence[FramedBlock], exits: Mapping[int, FinalBasis], order: QubitOrder, qubits: int
) -> DeviceProgram:
    """Return the program that runs `blocks` in `order`, which must fit on `qubits` qubits."""
    # Stages that fit on the device together keep their given order, and so their given depth.
    ends = [0]
    while ends[-1] < len(order.outputs):
        ends.append(int(np.searchsorted(order.born, qubits + ends[-1], side="right")))
    groups: list[list[FramedBlock]] = [[] for _ in ends]
    places = np.searchsorted(ends[1:], order.stages[: len(blocks)], side="right").tolist()
    for block, index in zip(blocks, places, strict=True):
        groups[index].append(block)
    device = _ProgramBuilder(qubits, exits, [block for group in groups[:-1] for block in group])
    for group, start, end in zip(groups, ends, ends[1:], strict=False):
        device.run(group, order.outputs[start:end])
    return device.finish()


class _ProgramBuilder:
    """The program as it is built, with each wire's device qubit, frame and outcome."""

    def __init__(
        self, qubits: int, exits: Mapping[int, FinalBasis], blocks: Sequence[FramedBlock]
    ) -> None:
        self._qubits, self._exits = qubits, exits
        self._num_bits = 1 + max((bit for it in exits.values() for bit in it.bits), default=-1)
        self._remaining = Counter(wire for it in blocks for wire in it.block.qubits)
        self._instructions: list[Instruction] = []
        self._slots: dict[int, int] = {}
        self._frames: dict[int, Complexes] = {}
        self._outcomes: dict[int, int] = {}
        # The finished wires, which may give up their qubits, and the depth so far on each qubit.
        self._ready: dict[int, None] = {}
        self._depths: list[int] = []

    def run(self, blocks: Sequence[FramedBlock], finished: Sequence[int]) -> None:
        for framed in blocks:
            wires = framed.block.qubits
            for wire in wires:
                self._assign_qubit(wire)
            for wire, before, after in zip(wires, framed.before, framed.after, strict=True):
                self._remaining[wire] -= 1
                if wire in self._slots:
                    self._change_frame(wire, before)
                    self._frames[wire] = after
            slots = [self._slots[wire] for wire in wires if wire in self._slots]
            depth = 1 + max((self._depths[slot] for slot in slots), default=0)
            for slot in slots:
                self._depths[slot] = depth
            if len(slots) == len(wires):
                self._apply([framed.block], ())
                continue
            for parts, bits in branches(framed, self._measured(wires)):
                self._apply(parts, tuple((self._outcomes[wire], bit) for wire, bit in bits))
        for wire in finished:
            self._assign_qubit(wire)
        self._ready.update(dict.fromkeys(finished))

    def finish(self) -> DeviceProgram:
        # All changes of basis come first, so that the last measurements end the program.
        start = len(self._instructions)
        for wire in list(self._slots):
            self._measure_and_free(wire)
        tail = sorted(self._instructions[start:], key=lambda it: isinstance(it, Measure))
        return DeviceProgram(
            len(self._depths), self._num_bits, (*self._instructions[:start], *tail)
        )

    def _assign_qubit(self, wire: int) -> None:
        if wire in self._frames:
            return
        if len(self._depths) < self._qubits:
            slot = len(self._depths)
            self._depths.append(0)
        else:
            old = min(self._ready, key=self._cost_to_free)
            del self._ready[old]
            if (end := self._exits.get(old, _UNREAD)).clean:
                self._change_frame(old, end.frame)
                slot = self._slots.pop(old)
            else:
                slot = self._measure_and_free(old)
                self._instructions.append(Reset(slot))
                self._depths[slot] += 1
        self._slots[wire], self._frames[wire] = slot, IDENTITY

    def _cost_to_free(self, wire: int) -> tuple[int, bool, int]:
        """Return the cost of freeing a wire's qubit: the `if`s, whether a reset, and the depth."""
        clean = self._exits.get(wire, _UNREAD).clean
        return self._remaining[wire], not clean, self._depths[self._slots[wire]]

    def _measure_and_free(self, wire: int) -> int:
        """Measure a wire if anything reads it, and return its qubit."""
        frame, bits, _ = self._exits.get(wire, _UNREAD)
        if self._remaining[wire] and not bits:
            bits = (self._num_bits,)
            self._num_bits += 1
        if bits:
            if not is_diagonal(frame @ self._frames[wire].conj().T):
                self._change_frame(wire, frame)
            self._instructions += (Measure(self._slots[wire], bit) for bit in bits)
            self._outcomes[wire] = bits[0]
        return self._slots.pop(wire)

    def _change_frame(self, wire: int, frame: Complexes) -> None:
        if frame is not self._frames[wire]:
            self._apply(local_blocks([frame @ self._frames[wire].conj().T], [wire]), ())

    def _apply(self, blocks: Sequence[GateBlock], condition: Condition) -> None:
        if steps := tuple(step.on(self._slots) for block in blocks for step in block.steps):
            self._instructions.append(Apply(steps, condition))

    def _measured(self, wires: Sequence[int]) -> dict[int, Complexes]:
        return {wire: self._exits[wire].frame for wire in wires if wire not in self._slots}
