"""A dynamic circuit in the user's own registers and control flow, for version 1 checkpoints only.

They hold no circuits, so resuming one takes the very circuit that was submitted.
"""

from collections.abc import Collection, Iterable, Mapping
from typing import Any

from qiskit import ClassicalRegister, QuantumCircuit
from qiskit.circuit import (
    BoxOp,
    BreakLoopOp,
    Clbit,
    ContinueLoopOp,
    ControlFlowOp,
    ForLoopOp,
    Measure,
    Operation,
    Parameter,
    Store,
)
from qiskit.circuit.classical import expr, types

from hybrid.backends.templates import cached_on, flat_instructions
from hybrid.programs.circuits import FlatCircuit
from hybrid.programs.definitions import body_of
from hybrid.programs.gates import decompose
from hybrid.programs.unrolling import is_small
from hybrid.routes.protocol import Constraints
from hybrid.routes.reuse.circuits import DeviceCircuit
from hybrid.shrinking.matrices import BASES, operation_for
from hybrid.support.errors import DoesNotFitError

_Jump = BreakLoopOp | ContinueLoopOp


def as_written(
    circuit: FlatCircuit, bases: Mapping[int, int], constraints: Constraints, *, observed: bool
) -> DeviceCircuit | None:
    """Return the user's circuit, reading each wire of `bases` as a Pauli, if it ran that way.

    The wires are the ends of the user's qubits if they are `observed`, and otherwise measured ones.

    Raises:
        DoesNotFitError: If the shots of that circuit cannot be trusted.
    """
    source = circuit.dynamic
    if source is None or source.num_qubits > constraints.qubits or not constraints.reuse:
        return None
    given = cached_on(source, _unrolled, lambda: _unrolled(source))
    branches = given.has_control_flow_op() or "store" in given.count_ops()
    ends = circuit.places(circuit.width) if observed else circuit.measured
    if (branches and not constraints.feed_forward) or not bases.keys() <= set(ends):
        return None
    if _was_misread(given):
        raise DoesNotFitError("Its classical logic was misread when these shots were taken.")
    places = {wire: place for place, wire in enumerate(ends)}
    at_end = observed or not circuit.clbits
    result = _with_bits(given, at_end * len(bases))
    if at_end:
        columns = list(range(given.num_clbits, result.num_clbits))
        if not _unmeasure(result, [places[wire] for wire, letter in bases.items() if letter != 3]):
            return None
        for (wire, letter), column in zip(bases.items(), columns, strict=True):
            if (turn := operation_for(BASES[letter].conj().T)) is not None:
                result.append(turn, [places[wire]])
            result.measure(places[wire], column)
    else:
        columns = [circuit.clbits[places[wire]] for wire in bases]
    resets = sum(name == "reset" for name, _ in flat_instructions(result))
    return DeviceCircuit.of(result, columns, "dynamic" if branches else "resets", resets)


def _with_bits(circuit: QuantumCircuit, count: int) -> QuantumCircuit:
    """Return a copy with `count` more bits, and every bit in a register, for samplers to report."""
    result = circuit.copy()
    result.add_bits([Clbit() for _ in range(count)])
    if loose := [bit for bit in result.clbits if not result.find_bit(bit).registers]:
        longest = max((len(it.name) for it in (*result.cregs, *result.qregs)), default=0)
        result.add_register(ClassicalRegister(name="b" * (longest + 1), bits=loose))
    return result


def _unmeasure(circuit: QuantumCircuit, qubits: Collection[int]) -> bool:
    """Take the final measurements off `qubits`, as an observable ignores them.

    Return whether that is settled: control flow can leave it open whether a measurement is final.
    """
    open_ones, flow = {circuit.qubits[qubit] for qubit in qubits}, False
    for index, instruction in reversed(list(enumerate(circuit.data))):
        touched = open_ones.intersection(instruction.qubits)
        if instruction.is_control_flow() or instruction.name == "store":
            flow = True
            blocks = instruction.operation.blocks if touched else ()
            if any(name == "measure" for block in blocks for name, _ in flat_instructions(block)):
                return False
        elif touched and instruction.name == "measure":
            if flow:
                return False
            del circuit.data[index]
        elif instruction.name != "id":
            open_ones -= touched
    return True


def _was_misread(circuit: QuantumCircuit) -> bool:
    """Tell whether registers share bits, or a condition is one that Aer gets wrong in silence."""
    if any(len(circuit.find_bit(bit).registers) > 1 for bit in circuit.clbits):
        return True
    flow = [it.operation for it in circuit.data if it.is_control_flow()]
    return any(
        _is_misjudged(getattr(it, "condition", None)) or any(map(_was_misread, it.blocks))
        for it in flow
    )


def _is_misjudged(node: Any) -> bool:
    """Find a value that its register cannot hold, or the `logic_not` of a whole register."""
    match node:
        case (ClassicalRegister() as register, value):
            return bool(value >> len(register))
        case expr.Unary(operand=expr.Cast(operand=expr.Expr(type=types.Uint()))):
            return bool(node.op.name == "LOGIC_NOT")
    parts = (getattr(node, name) for name in ("operand", "left", "right") if hasattr(node, name))
    return any(map(_is_misjudged, parts))


def _unrolled(circuit: QuantumCircuit) -> QuantumCircuit:
    """Return a circuit that `flatten` accepts, with its gates unrolled and its registers kept.

    A `for` loop is written out too, unless it has a `break`, a `continue` or a variable of its own.
    """
    result = circuit.copy_empty_like()
    result.global_phase = 0
    for instruction in circuit.data:
        operation, qubits, clbits = instruction.operation, instruction.qubits, instruction.clbits
        if is_small(instruction) or isinstance(operation, Measure | Store | _Jump):
            result.append(instruction, copy=False)
        elif (bodies := _written_out(operation)) is not None:
            for body in map(_unrolled, bodies):
                result.compose(body, qubits, clbits, inplace=True, inline_captures=True)
        elif isinstance(operation, ControlFlowOp):
            blocks = [_unrolled(block) for block in operation.blocks]
            result.append(operation.replace_blocks(blocks), qubits, clbits, copy=False)
        else:
            for gate in decompose(operation):
                result.append(gate.operation, [qubits[place] for place in gate.qubits], copy=False)
    return result


def _written_out(operation: Operation) -> Iterable[QuantumCircuit] | None:
    """Return the circuits that stand in turn for a plain loop, or for a block with bits in it."""
    if isinstance(operation, ForLoopOp):
        indices, variable, body = operation.params
        if body.num_input_vars or body.num_declared_vars or _jumps(body):
            return None
        if isinstance(variable, Parameter):
            return (body.assign_parameters({variable: index}, strict=False) for index in indices)
        return (body for _ in indices)
    if isinstance(operation, ControlFlowOp) and not isinstance(operation, BoxOp):
        return None
    return [body_of(operation)] if operation.num_clbits or isinstance(operation, BoxOp) else None


def _jumps(body: QuantumCircuit) -> bool:
    """Whether a loop's body has a `break` or a `continue` of its own."""
    for instruction in body.data:
        operation = instruction.operation
        blocks = () if isinstance(operation, ForLoopOp) else getattr(operation, "blocks", ())
        if isinstance(operation, _Jump) or any(map(_jumps, blocks)):
            return True
    return False
