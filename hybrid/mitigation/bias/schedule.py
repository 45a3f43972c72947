"""Time a circuit's instructions, each as late as possible, as IBM's devices run them."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cache
from typing import NamedTuple

from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction

from hybrid.backends.templates import flat_instructions
from hybrid.mitigation.bias.rates import ChipRates, plain_name

# An instruction's name, its qubits, and the classical bits that it writes or, in an `if`, reads.
Located = tuple[str, tuple[int, ...], tuple[int, ...]]


class TimedInstruction(NamedTuple):
    """A `Located` instruction, with its duration and its chance of a Pauli error."""

    name: str
    qubits: tuple[int, ...]
    bits: tuple[int, ...]
    seconds: float
    error: float

    @property
    def wires(self) -> tuple[int, ...]:
        """Its qubits, and then each classical bit b as the negative number ~b."""
        return (*self.qubits, *(~bit for bit in self.bits))


class TimedCircuit(NamedTuple):
    """Instructions with their idle times, and the seconds that they take in all.

    Attributes:
        waits: For each instruction, the seconds that each of its qubits then idles.
    """

    instructions: Sequence[TimedInstruction]
    waits: Sequence[Sequence[float]]
    seconds: float

    @classmethod
    def of(cls, instructions: Sequence[TimedInstruction]) -> "TimedCircuit":
        """Return the schedule in which each instruction starts as late as it can."""
        # For each wire, the seconds from the start of its next instruction to the circuit's end.
        busy: dict[int, float] = defaultdict(float)
        waits = []
        for instruction in reversed(instructions):
            wires = instruction.wires
            end = max([busy[wire] for wire in wires])
            waits.append([end - busy[qubit] for qubit in instruction.qubits])
            busy.update(dict.fromkeys(wires, end + instruction.seconds))
        return cls(instructions, waits[::-1], max(busy.values(), default=0.0))


def schedule_compiled(circuit: QuantumCircuit, rates: ChipRates) -> TimedCircuit:
    """Return the schedule of a circuit that is in the chip's own instructions."""
    seconds, error = cache(rates.seconds), cache(rates.error)
    return TimedCircuit.of(
        [
            TimedInstruction(plain_name(name), on, bits, seconds(name, on), error(name, on))
            for name, on, bits in located_instructions(circuit)
        ]
    )


def located_instructions(circuit: QuantumCircuit) -> Iterator[Located]:
    """Yield the instructions that act on qubits, with those of every branch of an `if`."""
    place = {it: index for own in (circuit.qubits, circuit.clbits) for index, it in enumerate(own)}
    for step in filter(acts_on_qubits, circuit.data):
        qubits = tuple([place[qubit] for qubit in step.qubits])
        bits = tuple([place[bit] for bit in step.clbits])
        if step.is_control_flow():
            inner = (it for block in step.operation.blocks for it in flat_instructions(block))
            yield from ((name, tuple(qubits[it] for it in on), bits) for name, on in inner)
        else:
            yield step.name, qubits, bits


def acts_on_qubits(instruction: CircuitInstruction) -> bool:
    """Tell whether an instruction is more than a barrier or a classical operation."""
    return bool(instruction.qubits) and instruction.name != "barrier"
