"""Find the circuit that defines a compound operation, for each way in which Qiskit stores one."""

from qiskit import QuantumCircuit
from qiskit.circuit import AnnotatedOperation, BoxOp, Gate, Measure, Operation, Reset
from qiskit.circuit.library import Initialize, StatePreparation, UnitaryGate, WeightedSumGate
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Clifford, Operator

from hybrid.support.errors import HybridError
from hybrid.support.limits import MAX_MATRIX_QUBITS, MAX_STATE_QUBITS
from hybrid.support.plaintext import excerpt

_CUTTING_PLACEHOLDERS = {"qpd_1q", "qpd_2q", "qpd_measure"}
# The classes of qiskit-ibm-runtime for a device's faster instructions, which have no definition.
_RUNTIME_PARTS = {
    "MidCircuitMeasure": (Measure,),
    "MidCircuitReset": (Reset,),
    "MeasureReset": (Measure, Reset),
}


class UnrollError(HybridError):
    """A circuit cannot be run. The caller puts the circuit's name in front of the message."""


def body_of(operation: Operation) -> QuantumCircuit:
    """Return the circuit that a compound operation stands for."""
    if isinstance(operation, BoxOp):
        return operation.body
    try:
        body = _synthesise(operation)
    except HybridError:
        raise
    except Exception as error:  # Building a definition may run the user's code, and raise anything.
        raise UnrollError(
            f"has a gate {operation.name!r} that cannot be decomposed: {excerpt(str(error))}"
        ) from error
    if (body.num_qubits, body.num_clbits) != (operation.num_qubits, operation.num_clbits):
        raise UnrollError(f"has a gate {operation.name!r} whose definition has another width.")
    return body


def _synthesise(operation: Operation) -> QuantumCircuit:
    if isinstance(operation, Clifford):
        return operation.to_circuit()
    if isinstance(operation, AnnotatedOperation):
        return _synthesised_by_qiskit(with_unique_names(operation))
    if isinstance(operation, WeightedSumGate):
        return _weighted_sum(operation)
    if isinstance(operation, UnitaryGate):
        _check_width(operation, MAX_MATRIX_QUBITS, "a matrix")
        if (clifford := _as_clifford(operation)) is not None:
            return clifford.to_circuit()
    is_state = isinstance(operation, Initialize | StatePreparation)
    if is_state and len(operation.params) == 2**operation.num_qubits:
        _check_width(operation, MAX_STATE_QUBITS, "amplitudes")
    if getattr(operation, "definition", None) is not None:
        return operation.definition
    return _without_definition(operation)


def _without_definition(operation: Operation) -> QuantumCircuit:
    kind = type(operation)
    if kind.__module__.startswith("qiskit_ibm_runtime.") and kind.__name__ in _RUNTIME_PARTS:
        body = QuantumCircuit(1, operation.num_clbits)
        for part in (make() for make in _RUNTIME_PARTS[kind.__name__]):
            body.append(part, [0], range(part.num_clbits))
        return body
    has_matrix = hasattr(operation, "__array__")
    if _in_library(operation) and not (has_matrix and operation.num_qubits <= MAX_MATRIX_QUBITS):
        body = _synthesised_by_qiskit(operation)
        if operation.name not in body.count_ops():
            return body
    if has_matrix:
        _check_width(operation, MAX_MATRIX_QUBITS, "a matrix")
        return circuit_with(UnitaryGate(operation.to_matrix()))
    if operation.name in _CUTTING_PLACEHOLDERS:
        raise UnrollError(
            f"has a placeholder of qiskit-addon-cutting ({operation.name!r}). Pass the circuit "
            "as it was before it was cut: hybrid finds the cuts itself."
        )
    raise UnrollError(
        f"has an instruction {operation.name!r} with neither a definition nor a matrix. "
        "Define it in terms of gates, or remove it."
    )


def _synthesised_by_qiskit(operation: Operation) -> QuantumCircuit:
    from qiskit.transpiler.passes import HighLevelSynthesis

    return HighLevelSynthesis(qubits_initially_zero=False)(circuit_with(operation))


def _weighted_sum(gate: WeightedSumGate) -> QuantumCircuit:
    """Add each weight by controlled increments. Qiskit's own synthesis needs ancillas."""
    body = QuantumCircuit(gate.num_qubits)
    total = body.qubits[gate.num_state_qubits :]
    for control, weight in enumerate(gate.params):
        for low in (place for place in range(len(total)) if int(weight) >> place & 1):
            for high in reversed(range(low, len(total))):
                body.mcx([body.qubits[control], *total[low:high]], total[high])
    return body


def _as_clifford(gate: UnitaryGate) -> Clifford | None:
    """Return `gate` as a Clifford if it is one. General synthesis would give arbitrary angles."""
    try:
        clifford = Clifford.from_matrix(gate.to_matrix())
    except QiskitError:
        return None
    # Qiskit's own test is loose enough to pass a small rotation.
    return clifford if clifford.to_operator().equiv(Operator(gate), rtol=0, atol=1e-12) else None


def _check_width(operation: Operation, limit: int, form: str) -> None:
    if operation.num_qubits > limit:
        raise UnrollError(
            f"gives {operation.name!r} as {form} on {operation.num_qubits} qubits, over the "
            f"limit of {limit}. Write it as gates."
        )


def with_unique_names(operation: Operation) -> Operation:
    """Return `operation` with each custom gate in it renamed, so that none has a standard name.

    When Qiskit adds a control, it mistakes any gate with a standard name for that standard gate.
    """
    if isinstance(operation, AnnotatedOperation):
        return AnnotatedOperation(with_unique_names(operation.base_op), operation.modifiers)
    if not is_custom(operation) or operation.definition is None:
        return operation
    body = operation.definition.copy_empty_like()
    for instruction in operation.definition.data:
        body.append(with_unique_names(instruction.operation), instruction.qubits)
    gate = Gate(f"{operation.name}_own", operation.num_qubits, list(body.parameters))
    gate.definition = body
    return gate


def is_custom(operation: Operation) -> bool:
    """Tell whether this is a gate that the user or a file defined, and not Qiskit's library."""
    return isinstance(operation, Gate) and not _in_library(operation)


def _in_library(operation: Operation) -> bool:
    kind = getattr(operation, "base_class", type(operation))
    return kind.__module__.startswith("qiskit.circuit.library")


def circuit_with(operation: Operation) -> QuantumCircuit:
    """Return a circuit of just this operation."""
    circuit = QuantumCircuit(operation.num_qubits, operation.num_clbits)
    circuit.append(operation, circuit.qubits, circuit.clbits, copy=False)
    return circuit
