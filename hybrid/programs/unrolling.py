"""Unroll any Qiskit operation into gates on one or two qubits, measurements and resets."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import NamedTuple

from qiskit import QuantumCircuit
from qiskit.circuit import (
    AnnotatedOperation,
    Barrier,
    BreakLoopOp,
    CircuitInstruction,
    Clbit,
    ContinueLoopOp,
    Delay,
    ForLoopOp,
    IfElseOp,
    Instruction,
    Measure,
    Operation,
    PowerModifier,
    Reset,
    Store,
    SwitchCaseOp,
    WhileLoopOp,
)
from qiskit.circuit.library import MCPhaseGate, MCXGate, UnitaryGate, get_standard_gate_name_mapping
from qiskit.quantum_info.operators.predicates import is_unitary_matrix

from hybrid.programs.controls import split_controls
from hybrid.programs.definitions import UnrollError, body_of, circuit_with
from hybrid.support.limits import MAX_GATES, MAX_NESTING

_SMALL_STANDARD_GATES = {
    name for name, gate in get_standard_gate_name_mapping().items() if gate.num_qubits <= 2
}
_CLASSICAL = (IfElseOp, SwitchCaseOp, ForLoopOp, BreakLoopOp, ContinueLoopOp, Store)

# Stands for qiskit-addon-cutting's `CutWire`, even one that lost its class by being saved to a
# file.
CUT_WIRE = Instruction("cut_wire", 1, 0, [])


class PlacedOperation(NamedTuple):
    """A standard gate, `UnitaryGate`, `Measure`, `Reset`, `Barrier` or `CUT_WIRE`, and its bits."""

    operation: Operation
    qubits: tuple[int, ...]
    clbits: tuple[int, ...]


class ClassicalOperation(NamedTuple):
    """Control flow or a `Store`.

    Attributes:
        scope: The index, in the whole circuit, of each classical bit that it may name.
        unroll: Yields the instructions of one of its blocks.
    """

    operation: Operation
    qubits: tuple[int, ...]
    scope: Mapping[Clbit, int]
    unroll: Callable[[QuantumCircuit], Iterator["PlacedOperation | ClassicalOperation"]]


def unroll(
    circuit: QuantumCircuit, *, keep_structure: bool = False
) -> Iterator[PlacedOperation | ClassicalOperation]:
    """Yield the instructions of `circuit`, with every compound one replaced by its parts.

    With `keep_structure`, barriers are yielded too, and a multi-controlled gate that
    `split_controls` recognises is yielded whole.

    Operations are recognised by their class, never by their name, which a custom gate may share.
    Nested definitions can grow exponentially, so the total size is checked before any is expanded.
    """
    unroller = _Unroller(keep_structure)
    unroller.size(circuit, depth=0)
    return unroller.walk(range(circuit.num_qubits), range(circuit.num_clbits), 0, circuit)


class _Unroller:
    """Expands compound operations, and caches the body and the size of each."""

    def __init__(self, keep_structure: bool) -> None:
        self._keep_structure = keep_structure
        # Each entry keeps its operation alive, or another object could get the same `id`.
        self._bodies: dict[object, tuple[Operation, QuantumCircuit]] = {}
        self._sizes: dict[object, int] = {}

    def walk(
        self, qubits: Sequence[int], clbits: Sequence[int], depth: int, circuit: QuantumCircuit
    ) -> Iterator[PlacedOperation | ClassicalOperation]:
        _check_depth(depth)  # `size` does not descend into a body that it has seen before.
        index = dict(zip([*circuit.qubits, *circuit.clbits], [*qubits, *clbits], strict=True))
        place = index.__getitem__
        for instruction in circuit.data:
            on = tuple(map(place, instruction.qubits))
            if is_small(instruction):
                if on and instruction.name != "id":
                    yield PlacedOperation(instruction.operation, on, ())
            elif self._keep_structure and isinstance(instruction.operation, Barrier):
                yield PlacedOperation(instruction.operation, on, ())
            elif not _does_nothing(instruction):
                operation, into = instruction.operation, tuple(map(place, instruction.clbits))
                if _is_elementary(operation):
                    yield PlacedOperation(operation, on, into)
                elif isinstance(operation, _CLASSICAL):
                    yield ClassicalOperation(
                        operation, on, index, partial(self.walk, on, into, depth + 1)
                    )
                else:
                    yield from self._parts(operation, on, into, depth + 1)

    def _parts(
        self, operation: Operation, qubits: tuple[int, ...], clbits: tuple[int, ...], depth: int
    ) -> Iterator[PlacedOperation | ClassicalOperation]:
        operation, body = self._cached_body(operation)
        if self._keep_structure and len(qubits) > 2 and split_controls(operation):
            return iter([PlacedOperation(operation, qubits, ())])
        if operation.name == CUT_WIRE.name and len(qubits) == 1 and not body.data:
            return iter([PlacedOperation(CUT_WIRE, qubits, ())])
        return self.walk(qubits, clbits, depth, body)

    def _cached_body(self, operation: Operation) -> tuple[Operation, QuantumCircuit]:
        """Return the first operation seen that is known to equal this one, and its body."""
        shared = _definition_key(operation)
        key = id(operation) if shared is None else (shared, *operation.params)
        if key not in self._bodies:
            self._bodies[key] = operation, body_of(operation)
        return self._bodies[key]

    def size(self, circuit: QuantumCircuit, depth: int) -> int:
        """Return how many instructions unrolling will visit, or raise if that is over the limit."""
        _check_depth(depth)
        total = _within_limit(len(circuit.data))
        for instruction in circuit.data:
            if not is_small(instruction) and not _does_nothing(instruction):
                total = _within_limit(total + self._size_of(instruction.operation, depth + 1))
        return total

    def _size_of(self, operation: Operation, depth: int) -> int:
        if _is_elementary(operation):
            return 0
        if isinstance(operation, WhileLoopOp):
            raise UnrollError(
                "has a 'while_loop', which has no bound on its turns. "
                "Write it as a for loop with a break."
            )
        if isinstance(operation, _CLASSICAL):
            size = sum(1 + self.size(block, depth) for block in getattr(operation, "blocks", ()))
            return size * len(operation.params[0]) if isinstance(operation, ForLoopOp) else size
        key = _definition_key(operation) or id(operation)
        if key not in self._sizes:
            if isinstance(operation, AnnotatedOperation):
                powers = [m.power for m in operation.modifiers if isinstance(m, PowerModifier)]
                base = 1 + self.size(circuit_with(operation.base_op), depth)
                _within_limit(base * math.prod(max(abs(power), 1) for power in powers))
            self._sizes[key] = self.size(self._cached_body(operation)[1], depth)
        return self._sizes[key]


def _definition_key(operation: Operation) -> object | None:
    """Return a key that operations share if their bodies differ only by their angles."""
    # Each use of a gate from an OpenQASM 2 file is a new object, but all share one `_gates` scope.
    if hasattr(operation, "_bytecode") and (scope := getattr(operation, "_gates", None)):
        return id(scope)
    if type(operation) in (MCXGate, MCPhaseGate):
        return type(operation), operation.num_qubits, operation.ctrl_state
    return operation.base_class if CircuitInstruction(operation).is_standard_gate() else None


def _check_depth(depth: int) -> None:
    if depth > MAX_NESTING:
        raise UnrollError(f"nests its gates more than {MAX_NESTING} deep. Flatten some levels.")


def _within_limit(size: float) -> int:
    if not size <= MAX_GATES:
        raise UnrollError(f"expands to more than {MAX_GATES:,} gates, which is the limit.")
    return int(size)


def is_small(instruction: CircuitInstruction) -> bool:
    """Return whether this is a standard gate on at most two qubits."""
    return instruction.is_standard_gate() and instruction.name in _SMALL_STANDARD_GATES


def _does_nothing(instruction: CircuitInstruction) -> bool:
    """Return whether this is a barrier, a delay, or one of Aer's `save_` directives."""
    if instruction.is_directive() and instruction.name.startswith("save_"):
        return True
    return isinstance(instruction.operation, Barrier | Delay)


def _is_elementary(operation: Operation) -> bool:
    if isinstance(operation, UnitaryGate) and 1 <= operation.num_qubits <= 2:
        if not is_unitary_matrix(operation.to_matrix()):
            raise UnrollError("has a UnitaryGate whose matrix is not unitary.")
        return True
    return isinstance(operation, Measure | Reset)
