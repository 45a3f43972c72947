"""A user's circuit, reduced to what the routes need: small gates, then measurements."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

from qiskit import QuantumCircuit
from qiskit.circuit import Operation, Parameter, ParameterExpression

from hybrid.programs.controls import split_controls
from hybrid.programs.definitions import UnrollError
from hybrid.programs.gates import Controlled, Gate, Step, controlled, decompose
from hybrid.programs.unrolling import unroll
from hybrid.support.errors import HybridError
from hybrid.support.plaintext import excerpt

__all__ = ["Controlled", "FlatCircuit", "Gate", "Step", "controlled", "flatten"]


@dataclass(frozen=True, eq=False)
class FlatCircuit:
    """Gates that act on |0...0>, up to a global phase, and the measurements that follow them.

    Attributes:
        steps: The gates, with each multi-controlled one kept whole.
        measured: The qubit behind each character of a bit string, rightmost first. May repeat.
        clbits: The classical bit behind each of those characters; empty if none is written.
        layout: For a transpiled circuit, where each qubit of the original ended up.
    """

    name: str
    num_qubits: int
    steps: tuple[Step, ...]
    measured: tuple[int, ...]
    clbits: tuple[int, ...] = ()
    num_clbits: int = 0
    layout: tuple[int, ...] | None = None

    @cached_property
    def gates(self) -> tuple[Gate, ...]:
        """The steps as gates on one or two qubits."""
        return tuple(gate for step in self.steps for gate in step.gates)

    def bind(self, values: Mapping[Parameter, float]) -> "FlatCircuit":
        """Return the circuit with these values for its parameters, gate for gate."""
        return replace(self, steps=tuple(step.bind(values) for step in self.steps))

    def to_circuit(self, *, measure: bool = True) -> QuantumCircuit:
        """Return the steps as a Qiskit circuit, and with `measure` the bits that are written."""
        circuit = QuantumCircuit(self.num_qubits, self.num_clbits * measure, name=self.name)
        for step in self.steps:
            circuit.append(step.operation, step.qubits, copy=False)
        if measure and self.clbits:
            circuit.measure(self.measured, self.clbits)
        return circuit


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
        steps=tuple(gates),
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


def _gates_and_measurements(circuit: QuantumCircuit) -> tuple[list[Step], dict[int, int]]:
    """Return the gates, and the qubit that each written classical bit ends up holding."""
    gates: list[Step] = []
    definitions: dict[object, tuple[Operation, tuple[Gate, ...]]] = {}
    used: set[int] = set()
    read: set[int] = set()
    written: dict[int, int] = {}
    parameters = set(circuit.parameters)
    for operation, qubits, clbits in unroll(circuit, keep_controls=True):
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
        elif len(qubits) > 2 and (parts := split_controls(operation)):
            if id(operation) not in definitions:
                definitions[id(operation)] = operation, decompose(operation)
                for gate in definitions[id(operation)][1]:
                    if gate.operation.name != "unitary":
                        _check_angles(gate.operation, parameters)
            (state, base), definition = parts, definitions[id(operation)][1]
            count = len(state)
            used.update(qubits)
            gates.append(Controlled(qubits[:count], state, Gate(base, qubits[count:]), definition))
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
