"""A dynamic circuit as a device takes it: small standard gates, in the user's own control flow."""

from collections.abc import Iterable

from qiskit import QuantumCircuit
from qiskit.circuit import (
    BoxOp,
    BreakLoopOp,
    ContinueLoopOp,
    ControlFlowOp,
    ForLoopOp,
    Measure,
    Operation,
    Parameter,
    Store,
)

from hybrid.programs.definitions import body_of
from hybrid.programs.gates import decompose
from hybrid.programs.unrolling import is_small

_Jump = BreakLoopOp | ContinueLoopOp


def runnable(circuit: QuantumCircuit) -> QuantumCircuit:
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
            for body in map(runnable, bodies):
                result.compose(body, qubits, clbits, inplace=True, inline_captures=True)
        elif isinstance(operation, ControlFlowOp):
            blocks = [runnable(block) for block in operation.blocks]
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
