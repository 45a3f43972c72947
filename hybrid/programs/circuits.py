"""A user's circuit, reduced to what the routes need: small gates, then measurements."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

from qiskit import QuantumCircuit
from qiskit.circuit import Operation, Parameter, ParameterExpression

from hybrid.programs.definitions import UnrollError
from hybrid.programs.unrolling import unroll
from hybrid.support.errors import HybridError
from hybrid.support.plaintext import excerpt


class Gate(NamedTuple):
    """A Qiskit standard gate or `UnitaryGate`, on one or two qubits."""

    operation: Operation
    qubits: tuple[int, ...]

    @property
    def varies(self) -> bool:
        """Whether an angle is unbound. Qiskit's `is_parameterized` misses controlled gates."""
        return any(isinstance(angle, ParameterExpression) for angle in self.operation.params)


@dataclass(frozen=True, eq=False)
class FlatCircuit:
    """Gates that act on |0...0>, up to a global phase, and the measurements that follow them.

    Attributes:
        measured: The qubit behind each character of a bit string, rightmost first. May repeat.
        clbits: The classical bit behind each of those characters; empty if none is written.
        layout: For a transpiled circuit, where each qubit of the original ended up.
    """

    name: str
    num_qubits: int
    gates: tuple[Gate, ...]
    measured: tuple[int, ...]
    clbits: tuple[int, ...] = ()
    num_clbits: int = 0
    layout: tuple[int, ...] | None = None

    def bind(self, values: Mapping[Parameter, float]) -> "FlatCircuit":
        """Return the circuit with these values for its parameters, gate for gate."""
        return replace(self, gates=tuple(_bind(gate, values) for gate in self.gates))


def flatten(circuit: QuantumCircuit, *, allow_parameters: bool = False) -> FlatCircuit:
    """Return `circuit` as one- and two-qubit gates, or refuse it and name the cause.

    With `allow_parameters`, the angles of standard gates may be unbound.
    """
    name = excerpt(str(circuit.name))
    try:
        if not circuit.num_qubits:
            raise UnrollError("has no qubits.")
        if circuit.parameters and not allow_parameters:
            raise _unbound(circuit.parameters)
        gates, written = _gates_and_measurements(circuit)
    except UnrollError as error:
        raise HybridError(f"{name} {error}") from error.__cause__
    clbits = tuple(sorted(written))
    return FlatCircuit(
        name=name,
        num_qubits=circuit.num_qubits,
        gates=tuple(gates),
        measured=tuple(written[clbit] for clbit in clbits) or tuple(range(circuit.num_qubits)),
        clbits=clbits,
        num_clbits=circuit.num_clbits,
        layout=_layout(circuit),
    )


def _layout(circuit: QuantumCircuit) -> tuple[int, ...] | None:
    try:
        return tuple(circuit.layout.final_index_layout())
    except AttributeError:  # No layout, or the stub that importing hardware qubits leaves.
        return None


def _gates_and_measurements(circuit: QuantumCircuit) -> tuple[list[Gate], dict[int, int]]:
    """Return the gates, and the qubit that each written classical bit ends up holding."""
    gates: list[Gate] = []
    used: set[int] = set()
    read: set[int] = set()
    written: dict[int, int] = {}
    parameters = set(circuit.parameters)
    for operation, qubits, clbits in unroll(circuit):
        name = operation.name
        if clbits:
            read.add(qubits[0])
            written[clbits[0]] = qubits[0]
        elif name == "reset":
            if qubits[0] in used:
                raise UnrollError(
                    f"has a mid-circuit reset on qubit {qubits[0]}. A reset or initialize must "
                    "come before a qubit's first gate: use a fresh qubit instead."
                )
        elif not read.isdisjoint(qubits):
            raise UnrollError(
                f"has a mid-circuit measurement: {name!r} acts on qubit "
                f"{min(read.intersection(qubits))} after it is measured. Measure at the end."
            )
        else:
            if name != "unitary":
                _check_angles(operation, parameters)
            used.update(qubits)
            gates.append(Gate(operation, qubits))
    return gates, written


def _check_angles(operation: Operation, allowed: set[Parameter]) -> None:
    for angle in operation.params:
        if isinstance(angle, ParameterExpression):
            if not angle.parameters <= allowed:
                raise _unbound(angle.parameters - allowed)
            if angle.parameters:
                continue
            angle = angle.numeric()
        if angle.imag or not math.isfinite(angle.real):
            raise UnrollError(
                f"gives {operation.name!r} the angle {angle}, which is not a finite real number."
            )


def _unbound(parameters: Iterable[Parameter]) -> UnrollError:
    names = excerpt(", ".join(sorted(parameter.name for parameter in parameters)), 60)
    return UnrollError(
        f"has unbound parameters ({names}). "
        "Bind them with assign_parameters, or use hybrid.Estimator."
    )


def _bind(gate: Gate, values: Mapping[Parameter, float]) -> Gate:
    if not gate.varies:
        return gate
    try:
        angles = [
            float(angle.bind_all(values)) if isinstance(angle, ParameterExpression) else angle
            for angle in gate.operation.params
        ]
    except (ArithmeticError, TypeError, ValueError):
        angles = [math.nan]
    if not all(map(math.isfinite, angles)):
        raise HybridError(
            f"These parameter values give {gate.operation.name!r} an angle that is not a finite "
            "real number."
        )
    return Gate(gate.operation.base_class(*angles), gate.qubits)
