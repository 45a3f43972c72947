"""Describe a user's circuit as it was written, so that a checkpoint knows it on any machine.

The unrolled circuit would not do: Qiskit decomposes a matrix by linear algebra, which varies by
processor, and decomposes a multi-controlled gate differently from one version to the next.
"""

from typing import Any

from qiskit import QuantumCircuit
from qiskit.circuit import (
    AnnotatedOperation,
    Barrier,
    BreakLoopOp,
    ContinueLoopOp,
    ControlFlowOp,
    ControlledGate,
    Delay,
    Measure,
    Parameter,
    Reset,
    Store,
    library,
)
from qiskit.quantum_info import Clifford

from hybrid.programs.definitions import body_of
from hybrid.support.encoding.conditions import condition_to_data
from hybrid.support.errors import HybridError

# Operations that are identified by name and parameters, as their definitions are synthesised.
_GIVEN_BY_PARAMETERS = (
    library.DiagonalGate,
    library.HamiltonianGate,
    library.Initialize,
    library.Isometry,
    library.PermutationGate,
    library.QFTGate,
    library.StatePreparation,
    library.UnitaryGate,
)


def as_written(circuit: QuantumCircuit) -> object | None:
    """Return a description of the circuit for `digest`, or `None` if it cannot be described."""
    try:
        return _circuit(circuit)
    except (HybridError, TypeError, RecursionError):
        return None


def _circuit(circuit: QuantumCircuit) -> object:
    place = {bit: i for bits in (circuit.qubits, circuit.clbits) for i, bit in enumerate(bits)}
    instructions = [
        (
            (it.name, it.params) if it.is_standard_gate() else _operation(it.operation, circuit),
            str([place[bit] for bit in (*it.qubits, *it.clbits)]),
        )
        for it in circuit.data
    ]
    registers = [[place[bit] for bit in register] for register in circuit.cregs]
    # The global phase is included, because it matters when a gate's definition is controlled.
    return circuit.num_qubits, circuit.num_clbits, registers, circuit.global_phase, instructions


def _operation(operation: Any, circuit: QuantumCircuit) -> object:
    kind = type(operation)
    if isinstance(operation, ControlFlowOp):
        return _control_flow(operation, circuit)
    if kind is Store:
        return "store", [_condition(it, circuit) for it in (operation.lvalue, operation.rvalue)]
    if kind is Clifford:
        return "clifford", operation.tableau
    if kind is AnnotatedOperation:
        return _operation(operation.base_op, circuit), list(map(repr, operation.modifiers))
    if kind in _GIVEN_BY_PARAMETERS:
        flags = [getattr(operation, it, None) for it in ("_inverse", "num_ancillas_zero")]
        return operation.name, operation.params, flags
    if isinstance(operation, ControlledGate) and kind.__module__.startswith("qiskit."):
        controls = operation.num_ctrl_qubits, operation.ctrl_state
        return kind.__name__, operation.params, controls, _operation(operation.base_gate, circuit)
    if isinstance(operation, Measure | Reset | Barrier | Delay | BreakLoopOp | ContinueLoopOp):
        return operation.name
    return _circuit(body_of(operation))


def _control_flow(operation: Any, circuit: QuantumCircuit) -> object:
    if operation.name == "for_loop":
        indices, variable, body = operation.params
        if isinstance(variable, Parameter):
            # Unroll the loop, as its parameter's name may be auto-generated.
            turns = (body.assign_parameters({variable: it}, strict=False) for it in indices)
            return operation.name, list(map(_circuit, turns))
        return operation.name, list(indices), getattr(variable, "name", None), _circuit(body)
    blocks = list(map(_circuit, operation.blocks))
    if operation.name == "switch_case":
        cases = [str(values) for values, _ in operation.cases_specifier()]
        return operation.name, _condition(operation.target, circuit), cases, blocks
    test = getattr(operation, "condition", None)
    return operation.name, None if test is None else _condition(test, circuit), blocks


def _condition(condition: Any, circuit: QuantumCircuit) -> object:
    """Describe a condition with bit numbers, as register names may be auto-generated."""
    bits = {it.name: [circuit.find_bit(bit).index for bit in it] for it in circuit.cregs}

    def nameless(part: Any) -> Any:
        match part:
            case ["register", name]:
                return bits[name]
            case list():
                return list(map(nameless, part))
        return part

    return nameless(condition_to_data(condition, circuit))
