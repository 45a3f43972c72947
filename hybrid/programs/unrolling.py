"""Unroll any Qiskit operation into gates on one or two qubits, measurements and resets."""

import math
from collections.abc import Iterator, Sequence

from qiskit import QuantumCircuit
from qiskit.circuit import (
    AnnotatedOperation,
    Barrier,
    CircuitInstruction,
    Delay,
    Measure,
    Operation,
    PowerModifier,
    Reset,
)
from qiskit.circuit.library import UnitaryGate, get_standard_gate_name_mapping
from qiskit.quantum_info.operators.predicates import is_unitary_matrix

from hybrid.programs.controls import split_controls
from hybrid.programs.definitions import UnrollError, alone, body_of
from hybrid.support.limits import MAX_GATES, MAX_NESTING

_SMALL = {name for name, gate in get_standard_gate_name_mapping().items() if gate.num_qubits <= 2}

Placed = tuple[Operation, tuple[int, ...], tuple[int, ...]]


def unroll(circuit: QuantumCircuit, *, keep_controls: bool = False) -> Iterator[Placed]:
    """Yield each standard gate, `UnitaryGate`, `Measure` and `Reset`, with its qubits and bits.

    With `keep_controls`, a small gate under controls on three or more qubits is yielded whole.
    Operations are known by their class, never by their name, which a user's own gate may share.
    Nested definitions can grow exponentially, so their size is found before any is walked.
    """
    bodies = _Bodies(keep_controls)
    bodies.size(circuit, depth=0)
    return _walk(circuit, range(circuit.num_qubits), range(circuit.num_clbits), bodies, depth=0)


def _walk(
    circuit: QuantumCircuit,
    qubits: Sequence[int],
    clbits: Sequence[int],
    bodies: "_Bodies",
    depth: int,
) -> Iterator[Placed]:
    _check_depth(depth)  # A size that was known already has hidden its depth.
    index = dict(zip([*circuit.qubits, *circuit.clbits], [*qubits, *clbits], strict=True))
    place = index.__getitem__
    for instruction in circuit.data:
        on = tuple(map(place, instruction.qubits))
        if _is_small(instruction):
            if on and instruction.name != "id":
                yield instruction.operation, on, ()
        elif not _does_nothing(instruction):
            operation, into = instruction.operation, tuple(map(place, instruction.clbits))
            if _is_elementary(operation) or bodies.keeps(operation):
                yield operation, on, into
            else:
                yield from _walk(bodies.of(operation), on, into, bodies, depth + 1)


class _Bodies:
    """The circuits behind compound operations and their sizes, each worked out once."""

    def __init__(self, keep_controls: bool) -> None:
        self._keep_controls = keep_controls
        # Each entry holds its operation, so that no other can take over that id.
        self._bodies: dict[object, tuple[Operation, QuantumCircuit]] = {}
        self._sizes: dict[object, int] = {}

    def keeps(self, operation: Operation) -> bool:
        return self._keep_controls and operation.num_qubits > 2 and bool(split_controls(operation))

    def of(self, operation: Operation) -> QuantumCircuit:
        recipe = _recipe(operation)
        key = id(operation) if recipe is None else (recipe, *operation.params)
        if key not in self._bodies:
            self._bodies[key] = operation, body_of(operation)
        return self._bodies[key][1]

    def size(self, circuit: QuantumCircuit, depth: int) -> int:
        """Return the instructions that unrolling visits, or refuse if they are too many."""
        _check_depth(depth)
        total = _within_limit(len(circuit.data))
        for instruction in circuit.data:
            if not _is_small(instruction) and not _does_nothing(instruction):
                total = _within_limit(total + self._size_of(instruction.operation, depth + 1))
        return total

    def _size_of(self, operation: Operation, depth: int) -> int:
        if _is_elementary(operation):
            return 0
        key = _recipe(operation) or id(operation)
        if key not in self._sizes:
            if isinstance(operation, AnnotatedOperation):
                powers = [m.power for m in operation.modifiers if isinstance(m, PowerModifier)]
                base = 1 + self.size(alone(operation.base_op), depth)
                _within_limit(base * math.prod(max(abs(power), 1) for power in powers))
            self._sizes[key] = self.size(self.of(operation), depth)
        return self._sizes[key]


def _recipe(operation: Operation) -> object | None:
    """Return what makes the body of `operation` from its angles alone, if that is known."""
    # Each use of a gate from an OpenQASM 2 file is a new object, but with its definition's scope.
    if hasattr(operation, "_bytecode") and (scope := getattr(operation, "_gates", None)):
        return id(scope)
    return operation.base_class if CircuitInstruction(operation).is_standard_gate() else None


def _check_depth(depth: int) -> None:
    if depth > MAX_NESTING:
        raise UnrollError(f"nests its gates more than {MAX_NESTING} deep. Flatten some levels.")


def _within_limit(size: float) -> int:
    if not size <= MAX_GATES:
        raise UnrollError(f"expands to more than {MAX_GATES:,} gates, which is the limit.")
    return int(size)


def _is_small(instruction: CircuitInstruction) -> bool:
    return instruction.is_standard_gate() and instruction.name in _SMALL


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
