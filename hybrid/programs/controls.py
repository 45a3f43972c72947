"""Recognise a one- or two-qubit gate with controls, by its class and never by its name."""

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

_STANDARD_GATES = get_standard_gate_name_mapping()


def split_controls(operation: Operation) -> tuple[tuple[bool, ...], Operation] | None:
    """Return the bits that the control qubits must hold, and the base gate on the other qubits.

    The base is a standard gate or a `UnitaryGate`, on one or two qubits. Return `None` if it is
    anything else, or if there are no controls.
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
        return parts and (_control_bits(operation) + parts[0], parts[1])
    if not 1 <= operation.num_qubits <= 2:
        return None
    if _is_standard_or_unitary(operation):
        return (), operation
    return (
        ((), UnitaryGate(Operator(operation.definition)))
        if _is_fixed_custom_gate(operation)
        else None
    )


def _split_annotated(operation: AnnotatedOperation) -> tuple[tuple[bool, ...], Operation] | None:
    if (parts := _split(operation.base_op)) is None:
        return None
    state, base = parts
    for modifier in operation.modifiers:
        if isinstance(modifier, ControlModifier):
            state = _control_bits(modifier) + state
        elif isinstance(modifier, InverseModifier) and _is_standard_or_unitary(
            inverse := base.inverse()
        ):
            base = inverse
        else:
            return None
    return state, base


def _control_bits(controls: ControlledGate | ControlModifier) -> tuple[bool, ...]:
    return tuple(bool(controls.ctrl_state >> bit & 1) for bit in range(controls.num_ctrl_qubits))


def _is_standard_or_unitary(operation: Operation) -> bool:
    if isinstance(operation, UnitaryGate):
        return True
    if not CircuitInstruction(operation).is_standard_gate():
        return False
    # Under a further control, Qiskit leaves a CUGate's phase as a fourth angle of its UGate.
    return len(operation.params) == len(_STANDARD_GATES[operation.name].params)


def _is_fixed_custom_gate(operation: Operation) -> bool:
    """Tell whether this is a custom gate with no parameters, which Qiskit controls as defined."""
    if not is_custom(operation) or operation.name in _STANDARD_GATES:
        return False
    body = operation.definition
    if body is None or body.parameters:
        return False
    return all(
        _is_standard_or_unitary(inner.operation) or _is_fixed_custom_gate(inner.operation)
        for inner in body.data
    )
