"""Rewrite a dynamic circuit on the same qubits, with one register and only flat `if` blocks.

Backends lack much of Qiskit's classical logic, or evaluate it wrongly. So each measurement gets a
bit of its own, loops are unrolled, and every stored or computed value becomes a Boolean function of
those bits. The backend evaluates such a function only as a condition. The host evaluates the rest.
"""

from collections.abc import Container, Iterable
from itertools import groupby
from typing import NamedTuple

from qiskit import QuantumCircuit
from qiskit.circuit import Barrier, CircuitInstruction, IfElseOp, Measure, Operation, Reset

from hybrid.programs.dynamic.conditions import NamedFunctions
from hybrid.programs.dynamic.logic import (
    FALSE,
    TRUE,
    BoolFunction,
    conjunction,
    disjoint_form,
    literal,
    negation,
)
from hybrid.programs.dynamic.writer import CircuitWriter
from hybrid.programs.gates import Step

# Two functions are multiplied out, to see if the product simplifies, up to this many terms.
_MAX_TERMS = 32


class GuardedInstruction(NamedTuple):
    """A small gate, a measurement, a reset or a barrier, which runs where `guard` holds."""

    operation: Operation
    qubits: tuple[int, ...]
    clbits: tuple[int, ...] = ()
    guard: BoolFunction = TRUE


class FeedForwardWriter(CircuitWriter):
    """Writes a circuit that keeps its mid-circuit measurements, resets and conditions.

    Args:
        skipped: The indices, in program order, of the measurements to leave out.
        keep_barriers: Whether to write barriers too.

    Attributes:
        num_clbits: The number of bits that measurements have written so far.
        functions: The subexpressions that guards and values refer to by a negative bit number.
    """

    def __init__(
        self, num_qubits: int, skipped: Container[int] = (), *, keep_barriers: bool = False
    ) -> None:
        self.num_qubits, self.num_clbits = num_qubits, 0
        self.instructions: list[GuardedInstruction] = []
        self.functions = NamedFunctions()
        self._skipped, self._measurements = skipped, 0
        self._keep_barriers = keep_barriers
        # For a value that was written under a guard: that guard, and what was written.
        self._written: dict[BoolFunction, tuple[BoolFunction, BoolFunction]] = {}

    def apply(self, step: Step, guard: BoolFunction) -> None:
        if guard != FALSE:
            self.instructions += (GuardedInstruction(*gate, guard=guard) for gate in step.gates)

    def measure(self, qubit: int, guard: BoolFunction, otherwise: BoolFunction) -> BoolFunction:
        number, self._measurements = self._measurements, self._measurements + 1
        if guard == FALSE or number in self._skipped:
            return otherwise
        bit, self.num_clbits = self.num_clbits, self.num_clbits + 1
        self.instructions.append(GuardedInstruction(Measure(), (qubit,), (bit,), guard))
        # Where the measurement does not run, its bit stays 0.
        value = literal(bit) ^ self.select(guard, FALSE, otherwise)
        self._written[value] = guard, literal(bit)
        return value

    def reset(self, qubit: int, guard: BoolFunction) -> None:
        if guard != FALSE:
            self.instructions.append(GuardedInstruction(Reset(), (qubit,), guard=guard))

    def note_barrier(self, qubits: tuple[int, ...], guard: BoolFunction) -> None:
        if self._keep_barriers and guard != FALSE:
            self.instructions.append(GuardedInstruction(Barrier(len(qubits)), qubits, guard=guard))

    def conjoin(self, first: BoolFunction, second: BoolFunction) -> BoolFunction:
        """Return the conjunction as at most one product, so that no expression is repeated."""
        small, large = sorted((first, second), key=len)
        if len(small) <= 1 or len(small) * len(large) <= _MAX_TERMS:
            product = disjoint_form(conjunction(small, large), limit=1)
            if product is not None:
                return product
        return conjunction(self.functions.as_product(small), self.functions.as_product(large))

    def select(
        self, condition: BoolFunction, then: BoolFunction, otherwise: BoolFunction
    ) -> BoolFunction:
        if condition in (TRUE, FALSE):
            return then if condition == TRUE else otherwise
        by_cases = self.conjoin(condition, then) ^ self.conjoin(negation(condition), otherwise)
        by_change = otherwise ^ self.conjoin(condition, then ^ otherwise)
        value = min(by_change, by_cases, key=self.functions.reads)
        if self.functions.reads(then) < self.functions.reads(value):
            self._written[value] = condition, then
        return value

    def read(self, value: BoolFunction, guard: BoolFunction) -> BoolFunction:
        """Simplify `value` to what was last written, if `guard` implies that the write happened.

        Otherwise the conditions in each iteration of a loop would include all earlier iterations.
        """
        written_under, written = self._written.get(value, (TRUE, value))
        return written if conjunction(guard, written_under) == guard else value

    def to_circuit(self, ending: Iterable[GuardedInstruction] = ()) -> QuantumCircuit:
        """Return the circuit, followed by instructions that may write further bits.

        Raises:
            DoesNotFitError: If a condition is too long for a backend.
        """
        instructions = [*self.instructions, *ending]
        circuit = QuantumCircuit(self.num_qubits, sum(len(it.clbits) for it in instructions))
        for guard, group in groupby(instructions, key=lambda it: it.guard):
            placed = [_placed(instruction, circuit) for instruction in group]
            for instruction in placed if guard == TRUE else [self._if(guard, placed, circuit)]:
                circuit._append(instruction)
        return circuit

    def _if(
        self, guard: BoolFunction, body: list[CircuitInstruction], circuit: QuantumCircuit
    ) -> CircuitInstruction:
        condition, read = self.functions.condition(guard, circuit.clbits)
        qubits = dict.fromkeys(qubit for it in body for qubit in it.qubits)
        block = QuantumCircuit([*qubits], [*read, *(bit for it in body for bit in it.clbits)])
        for instruction in body:
            block._append(instruction)
        return CircuitInstruction(IfElseOp(condition, block), block.qubits, block.clbits)


def _placed(instruction: GuardedInstruction, circuit: QuantumCircuit) -> CircuitInstruction:
    qubits = [circuit.qubits[qubit] for qubit in instruction.qubits]
    clbits = [circuit.clbits[bit] for bit in instruction.clbits]
    return CircuitInstruction(instruction.operation, qubits, clbits)
