"""Recognise an operation as a small gate under controls, by its class and never by its name."""

from qiskit.circuit import (
    AnnotatedOperation,
    CircuitInstruction,
    ControlledGate,
    ControlModifier,
    InverseModifier,
    Operation,
)
from qiskit.circuit.library import CUGate, UnitaryGate, get_standard_gate_name_mapping
from qiskit.quantum_info import Operator

from hybrid.programs.definitions import is_custom

_STANDARD = get_standard_gate_name_mapping()


def split_controls(operation: Operation) -> tuple[tuple[bool, ...], Operation] | None:
    """Return the bits that the first qubits must hold, and the gate that then acts on the rest.

    That gate is a standard one or a `UnitaryGate`, on one or two qubits. If there is none, or
    there are no controls, return None.
    """
    parts = _split(operation)
    return parts if parts and parts[0] else None


def _split(operation: Operation) -> tuple[tuple[bool, ...], Operation] | None:
    if isinstance(operation, AnnotatedOperation):
        return _split_annotated(operation)
    # The phase of a CUGate is not part of its base gate.
    if isinstance(operation, ControlledGate) and not isinstance(operation, CUGate):
        base = operation.base_gate
        if base is None or operation.num_qubits != operation.num_ctrl_qubits + base.num_qubits:
            return None
        parts = _split(base)
        return parts and (_state(operation) + parts[0], parts[1])
    if not 1 <= operation.num_qubits <= 2:
        return None
    if _is_known(operation):
        return (), operation
    return ((), UnitaryGate(Operator(operation.definition))) if _is_plain(operation) else None


def _split_annotated(operation: AnnotatedOperation) -> tuple[tuple[bool, ...], Operation] | None:
    if (parts := _split(operation.base_op)) is None:
        return None
    state, base = parts
    for modifier in operation.modifiers:
        if isinstance(modifier, ControlModifier):
            state = _state(modifier) + state
        elif isinstance(modifier, InverseModifier) and _is_known(inverse := base.inverse()):
            base = inverse
        else:
            return None
    return state, base


def _state(controls: ControlledGate | ControlModifier) -> tuple[bool, ...]:
    return tuple(bool(controls.ctrl_state >> bit & 1) for bit in range(controls.num_ctrl_qubits))


def _is_known(operation: Operation) -> bool:
    if isinstance(operation, UnitaryGate):
        return True
    # Under a further control, Qiskit leaves a CUGate's phase as a fourth angle of its UGate.
    return CircuitInstruction(operation).is_standard_gate() and len(operation.params) == len(
        _STANDARD[operation.name].params
    )


def _is_plain(operation: Operation) -> bool:
    """Whether this is a user's gate of fixed matrix, which Qiskit controls as it is defined."""
    if not is_custom(operation) or operation.name in _STANDARD:
        return False
    body = operation.definition
    if body is None or body.parameters:
        return False
    return all(_is_known(inner.operation) or _is_plain(inner.operation) for inner in body.data)
