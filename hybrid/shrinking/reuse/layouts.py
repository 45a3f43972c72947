"""The ways to run a set of blocks on few qubits, from the simplest to the narrowest.

The orders that are tried do not depend on the device, so a wider device is never worse.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

from hybrid.shrinking.matrices import BASES
from hybrid.shrinking.reuse.ancillas import final_bits
from hybrid.shrinking.reuse.frames import FramedBlock, Frames
from hybrid.shrinking.reuse.ordering import Precedence, QubitAxes, QubitOrder
from hybrid.shrinking.reuse.placing import DeviceProgram, FinalBasis, Reset, place


class PauliReading(NamedTuple):
    """A measurement of a wire in the basis of a Pauli, 1 to 3, into these classical bits."""

    letter: int
    bits: tuple[int, ...]


def readings_of(wires: Iterable[int], bits: Iterable[int]) -> dict[int, PauliReading]:
    """Return the measurements of Z on `wires`, which may repeat, each into one of `bits`."""
    written = defaultdict(list)
    for wire, bit in zip(wires, bits, strict=False):
        written[wire].append(bit)
    return {wire: PauliReading(3, tuple(into)) for wire, into in written.items()}


class ReuseSchedule(NamedTuple):
    """An order, and whether it measures wires before their last gates, which become `if`s."""

    order: QubitOrder
    early: bool


class ReuseLayout:
    """Blocks and their final measurements, from which programs that reuse qubits are built.

    Args:
        kept: The blocks, by index, that can affect the measurements. Defaults to all.
        spare_bits: Whether a wire that is not read may be measured early, into a bit of its own.
    """

    def __init__(
        self,
        frames: Frames,
        readings: Mapping[int, PauliReading],
        kept: Iterable[int] | None = None,
        *,
        spare_bits: bool = True,
    ) -> None:
        indices = frames.blocks if kept is None else kept
        self._blocks: list[FramedBlock] = [frames.blocks[index] for index in indices]
        self._frames, self._readings, self._spare_bits = frames, readings, spare_bits
        self._exits = {
            wire: FinalBasis(BASES[letter].conj().T @ frames.final[wire], bits)
            for wire, (letter, bits) in readings.items()
        }

    @cached_property
    def num_wires(self) -> int:
        """The width with no reuse."""
        return len({wire for operation in self._operations for wire, _ in operation})

    @cached_property
    def ancillas(self) -> dict[int, FinalBasis]:
        """The wires that nothing reads and that end in a known state, if every block runs."""
        frames = self._frames
        if len(self._blocks) < len(frames.blocks) or self.num_wires == len(self._readings):
            return {}
        return {
            wire: FinalBasis(frames.final[wire][:: -1 if bit else 1], clean=True)
            for wire, bit in final_bits(frames.runs.blocks).items()
            if wire not in self._readings
        }

    def schedules(self, *, feed_forward: bool) -> Iterator[ReuseSchedule]:
        """Yield schedules lazily: those without `if` first, and quick searches before long ones."""
        yield ReuseSchedule(self._late.greedy, False)
        yield ReuseSchedule(self._late.best, False)
        if feed_forward and self._early_exits:
            yield ReuseSchedule(self._early.greedy, True)
            yield ReuseSchedule(self._early.best, True)

    def fit(self, qubits: int | None, *, feed_forward: bool) -> ReuseSchedule:
        """Return the first schedule that fits on `qubits`, or else the narrowest."""
        if qubits is not None and self.num_wires <= qubits:
            return self.follow((), early=False)
        seen = []
        for schedule in self.schedules(feed_forward=feed_forward):
            if qubits is not None and schedule.order.width <= qubits:
                return schedule
            seen.append(schedule)
        return min(seen, key=lambda schedule: schedule.order.width)

    def follow(self, outputs: Sequence[int], *, early: bool) -> ReuseSchedule:
        """Return the schedule that finishes the wires in this order."""
        return ReuseSchedule((self._early if early else self._late).follow(outputs), early)

    def program(self, schedule: ReuseSchedule, qubits: int) -> DeviceProgram:
        """Return the program of a schedule that fits on `qubits`, with the least reuse."""
        exits = (self._early_exits if schedule.early else self.ancillas) | self._exits
        return place(self._blocks, exits, schedule.order, qubits)

    def count_resets(self, schedule: ReuseSchedule, qubits: int) -> int:
        """Count the resets of `program`, building it only if clean ancillas might save some."""
        if self.num_wires > qubits and self.ancillas:
            return sum(isinstance(it, Reset) for it in self.program(schedule, qubits).instructions)
        return max(self.num_wires - qubits, 0)

    @cached_property
    def _operations(self) -> list[QubitAxes]:
        operations: list[QubitAxes] = [
            tuple(zip(it.block.qubits, it.runs, strict=True)) for it in self._blocks
        ]
        busy = {wire for it in self._blocks for wire in it.block.qubits}
        return operations + [((wire, None),) for wire in self._readings if wire not in busy]

    @cached_property
    def _late(self) -> Precedence:
        return Precedence(self._operations)

    @cached_property
    def _early(self) -> Precedence:
        return Precedence(self._operations, early=self._early_exits)

    @cached_property
    def _early_exits(self) -> dict[int, FinalBasis]:
        """The wires that can be measured before their last run, with the basis of each.

        That run is diagonal in the basis, so it needs only the outcome.
        """
        runs, exits = self._frames.runs, {}
        last: dict[int, int] = {}
        for block, numbers, frames, _ in reversed(self._blocks):
            for wire, number, axis, frame in zip(
                block.qubits, numbers, block.axes, frames, strict=True
            ):
                if wire not in last and axis is not None:
                    if (reading := self._readings.get(wire)) is None:
                        if self._spare_bits:
                            exits[wire] = FinalBasis(axis.before.conj().T @ frame)
                    elif (number, reading.letter) == (runs.last[wire], runs.last_letter(wire)):
                        exits[wire] = self._exits[wire]
                in_last_run = last.setdefault(wire, number) == number
                # With an unbound angle, only a control can be taken out of a gate.
                if in_last_run and block.varies and wire in block.targets:
                    exits.pop(wire, None)
        return exits
