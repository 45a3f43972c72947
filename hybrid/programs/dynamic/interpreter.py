"""Follow every path of a circuit's control flow at once.

Each instruction gets a guard: the function of measured bits that says in which shots it runs.
"""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field

from qiskit import QuantumCircuit
from qiskit.circuit import (
    CASE_DEFAULT,
    Barrier,
    BreakLoopOp,
    ContinueLoopOp,
    ForLoopOp,
    IfElseOp,
    Parameter,
    Store,
    SwitchCaseOp,
)
from qiskit.circuit.classical import expr

from hybrid.programs.definitions import UnrollError
from hybrid.programs.dynamic.expressions import ExpressionEvaluator, Memory, Word, constant
from hybrid.programs.dynamic.logic import FALSE, TRUE, BoolFunction, negation
from hybrid.programs.dynamic.writer import CircuitWriter
from hybrid.programs.steps import StepMaker
from hybrid.programs.unrolling import CUT_WIRE, ClassicalOperation, PlacedOperation, unroll


def interpret(circuit: QuantumCircuit, writer: CircuitWriter) -> Memory:
    """Give each instruction of `circuit` to `writer`, and return the final classical values."""
    interpreter = _Interpreter(writer, StepMaker(circuit.parameters))
    interpreter.run(unroll(circuit, keep_structure=True))
    return interpreter.memory


@dataclass
class _Interpreter:
    writer: CircuitWriter
    make_step: StepMaker
    memory: Memory = field(default_factory=dict)
    _guard: BoolFunction = TRUE
    # For each enclosing loop, the condition under which its current iteration has hit a `break`.
    _breaks: list[BoolFunction] = field(default_factory=list)

    def run(self, instructions: Iterable[PlacedOperation | ClassicalOperation]) -> None:
        """Carry out `instructions`."""
        for instruction in instructions:
            if isinstance(instruction, ClassicalOperation):
                self._classical(instruction)
                continue
            operation, qubits, clbits = instruction
            if clbits:
                old = self._overwritten(clbits[0])
                self.memory[clbits[0]] = self.writer.measure(qubits[0], self._guard, old)
            elif len(qubits) == 1 and operation.name == "reset":
                self.writer.reset(qubits[0], self._guard)
            elif isinstance(operation, Barrier):
                self.writer.note_barrier(qubits, self._guard)
            elif operation is CUT_WIRE:
                self.writer.note_wire_cut(qubits[0])
            else:
                self.writer.apply(self.make_step(operation, qubits), self._guard)

    def _classical(self, instruction: ClassicalOperation) -> None:
        operation = instruction.operation
        evaluator = ExpressionEvaluator(self.writer, self.memory, instruction.scope, self._guard)
        match operation:
            case IfElseOp():
                condition = operation.condition
                if isinstance(condition, tuple):
                    holds = _equals(evaluator, condition[0], [condition[1]])
                else:
                    (holds,) = evaluator.value(condition)
                self._branch(instruction, [holds, negation(holds)])
            case SwitchCaseOp():
                self._branch(instruction, _cases(evaluator, operation))
            case ForLoopOp():
                self._loop(instruction, evaluator)
            case BreakLoopOp() | ContinueLoopOp():
                if not self._breaks:
                    raise UnrollError(f"has a {operation.name!r} outside any loop.")
                if isinstance(operation, BreakLoopOp):
                    self._breaks[-1] ^= self._guard
                self._guard = FALSE
            case Store():
                self._store(evaluator, operation.lvalue, evaluator.value(operation.rvalue))

    def _branch(self, instruction: ClassicalOperation, conditions: list[BoolFunction]) -> None:
        entry, exited = self._guard, FALSE
        for condition, block in zip(conditions, instruction.operation.blocks, strict=False):
            guard = self._guard = self.writer.conjoin(entry, condition)
            self.run(instruction.unroll(block))
            exited ^= guard ^ self._guard
        self._guard = self.writer.conjoin(TRUE, entry ^ exited)

    def _loop(self, instruction: ClassicalOperation, evaluator: ExpressionEvaluator) -> None:
        indices, variable, body = instruction.operation.params
        entry = looping = self._guard
        for index in indices:
            self._guard, iteration = looping, body
            if isinstance(variable, Parameter):
                iteration = body.assign_parameters({variable: index}, strict=False)
            elif variable is not None:
                word = constant(index, variable.type.width)
                self.memory.update(zip(evaluator.addresses(variable), word, strict=True))
            self._breaks.append(FALSE)
            self.run(instruction.unroll(iteration))
            looping = self.writer.conjoin(TRUE, looping ^ self._breaks.pop())
            if looping != entry:
                looping = self.writer.loop_guard(looping)
        self._guard = entry

    def _store(self, evaluator: ExpressionEvaluator, target: expr.Expr, word: Word) -> None:
        for address, bit in zip(evaluator.addresses(target), word, strict=True):
            self.memory[address] = self.writer.select(self._guard, bit, self._overwritten(address))

    def _overwritten(self, address: Hashable) -> BoolFunction:
        """Return a bit's old value. A conditional write reads it, for the shots that keep it."""
        old = self.memory.get(address, FALSE)
        return old if self._guard in (TRUE, FALSE) else self.writer.read(old, TRUE)


def _cases(evaluator: ExpressionEvaluator, switch: SwitchCaseOp) -> list[BoolFunction]:
    """Return the condition under which each block of `switch` runs."""
    conditions = []
    listed: list[int] = []
    for values, _ in switch.cases_specifier():
        if any(value is CASE_DEFAULT for value in values):
            conditions.append(negation(_equals(evaluator, switch.target, listed)))
        else:
            conditions.append(_equals(evaluator, switch.target, values))
            listed += values
    return conditions


def _equals(evaluator: ExpressionEvaluator, target: object, values: Iterable[int]) -> BoolFunction:
    """Return the condition that a bit, register or expression has one of these distinct values."""
    word, holds = evaluator.value(expr.lift(target)), FALSE
    for value in map(int, values):
        holds ^= evaluator.equal(word, constant(value, value.bit_length()))
    return holds
