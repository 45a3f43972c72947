"""Rewrite a template in gates that a backend runs correctly."""

from typing import Any

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import ControlFlowOp, Gate
from qiskit.circuit.library import UnitaryGate
from qiskit.exceptions import QiskitError
from qiskit.transpiler import Target

from hybrid.backends.batch import Batch
from hybrid.backends.errors import BackendError

# The gates that all of Aer's general methods run. Controlled rotations are left out: given
# `parameter_binds`, Aer silently ignores their parameters.
PORTABLE = frozenset(
    {"id", "x", "y", "z", "h", "s", "sdg", "t", "tdg", "sx", "sxdg", "unitary"}
    | {"p", "r", "rx", "ry", "rz", "u", "u1", "u2", "u3"}
    | {"cx", "cy", "cz", "ecr", "swap", "rxx", "ryy", "rzz", "rzx"}
)
# What `portable` leaves as it is. It copies a unitary's matrix, which Aer might misread.
_KEPT = PORTABLE - {"unitary"} | {"measure", "reset", "barrier"}


def is_portable(circuit: QuantumCircuit) -> bool:
    """Tell whether `portable` would leave every instruction as it is."""
    return bool(circuit.count_ops().keys() <= _KEPT)


def portable(circuit: QuantumCircuit) -> QuantumCircuit:
    """Return a copy in `PORTABLE` gates that, where possible, has no more two-qubit gates."""
    is_unchanged = is_portable(circuit)
    result = circuit.copy() if is_unchanged else circuit.copy_empty_like()
    result.global_phase = 0
    for instruction in () if is_unchanged else circuit.data:
        if instruction.name in _KEPT:
            result._append(instruction)
        else:
            _rewrite(result, instruction.operation, instruction.qubits, instruction.clbits)
    return result


def translate(circuit: QuantumCircuit, gates: frozenset[str]) -> QuantumCircuit:
    """Return a copy on the same qubits, in the `gates` that are also `PORTABLE`."""
    if not gates >= PORTABLE:
        circuit = _transpile(circuit, basis_gates=sorted(gates & PORTABLE), optimization_level=1)
    return portable(circuit)


def transpile_for(circuit: QuantumCircuit, target: Target) -> QuantumCircuit:
    """Return `circuit` optimised for `target`, with a fixed transpiler seed."""
    return _transpile(circuit, target=target, optimization_level=2, seed_transpiler=0)


def rebind(batch: Batch, circuit: QuantumCircuit) -> Batch:
    """Return `batch` with `circuit`, its compiled template. Parameters that it adds are zero."""
    if not circuit.num_parameters:
        return Batch(circuit, batch.values[:, :0], batch.shots)
    columns = {parameter: column for column, parameter in enumerate(batch.template.parameters)}
    padded = np.concatenate([batch.values, np.zeros((len(batch.values), 1))], axis=1)
    return Batch(circuit, padded[:, [columns.get(p, -1) for p in circuit.parameters]], batch.shots)


def _transpile(circuit: QuantumCircuit, **options: Any) -> QuantumCircuit:
    try:
        return transpile(circuit, **options)
    except QiskitError as error:
        raise BackendError(
            f"The circuits cannot be written in this backend's gates: {error.message} "
            "Choose a backend with a universal gate set."
        ) from error


def _rewrite(circuit: QuantumCircuit, operation: Any, qubits: Any, clbits: Any) -> None:
    if isinstance(operation, ControlFlowOp):
        circuit.append(operation.replace_blocks(map(portable, operation.blocks)), qubits, clbits)
    elif not isinstance(operation, Gate):
        circuit.append(operation, qubits, clbits, copy=False)
    elif operation.num_qubits > 2 or not hasattr(operation, "__array__"):
        circuit.compose(portable(operation.definition), qubits, inplace=True)
    # A controlled gate's `is_parameterized` is false even if it has parameters, which is also why
    # Aer overlooks them.
    elif not any(getattr(angle, "parameters", None) for angle in operation.params):
        # Aer silently misreads a matrix that is read-only or has gaps in memory.
        matrix = np.array(operation.to_matrix(), order="C")
        circuit.append(UnitaryGate(matrix, check_input=False), qubits, copy=False)
    elif operation.name in ("cp", "cu1", "crx", "cry", "crz"):
        _append_controlled_rotation(circuit, operation.name, operation.params[0], *qubits)
    else:
        circuit.compose(portable(operation.definition), qubits, inplace=True)


def _append_controlled_rotation(
    circuit: QuantumCircuit, name: str, angle: Any, control: Any, target: Any
) -> None:
    """Append crz(a) = rz(a / 2) rzz(-a / 2), or the same for crx, cry or a controlled phase."""
    if name == "crx":
        circuit.h(target)
    elif name == "cry":
        circuit.sx(target)
    circuit.rz(angle / 2, target)
    circuit.rzz(-angle / 2, control, target)
    if name == "crx":
        circuit.h(target)
    elif name == "cry":
        circuit.sxdg(target)
    elif name != "crz":
        circuit.rz(angle / 2, control)
