"""A circuit as plain JSON: the names of its instructions, the numbers of their bits, and angles.

QPY is not used, as older versions of Qiskit cannot read what newer ones write. The only control
flow supported is `if`, since templates have no other.
"""

import hashlib
import json
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit import (
    Barrier,
    CircuitInstruction,
    Clbit,
    Delay,
    Gate,
    IfElseOp,
    Parameter,
    ParameterExpression,
    ParameterVector,
    ParameterVectorElement,
)
from qiskit.circuit.library import UnitaryGate, get_standard_gate_name_mapping

from hybrid.backends.templates import cached_on
from hybrid.support.encoding.conditions import condition_from_data, condition_to_data

_STANDARD_GATES = {name: gate.base_class for name, gate in get_standard_gate_name_mapping().items()}


def circuit_to_data(circuit: QuantumCircuit) -> dict[str, Any]:
    """Return `circuit` in plain JSON types, without its name, global phase and metadata."""
    place = {bit: i for bits in (circuit.qubits, circuit.clbits) for i, bit in enumerate(bits)}
    return {
        "qubits": circuit.num_qubits,
        "clbits": circuit.num_clbits,
        "registers": [[it.name, [place[bit] for bit in it]] for it in circuit.cregs],
        "instructions": [
            [
                [place[bit] for bit in it.qubits],
                [place[bit] for bit in it.clbits],
                *_operation_to_data(it, circuit),
            ]
            for it in circuit.data
        ],
    }


def template_key(template: QuantumCircuit) -> str:
    """Return a digest of a template's content, to name the values that are `recorded` for it."""

    def compute() -> str:
        return hashlib.sha256(json.dumps(circuit_to_data(template)).encode()).hexdigest()[:32]

    return cached_on(template, template_key, compute)


def _operation_to_data(instruction: CircuitInstruction, circuit: QuantumCircuit) -> list[Any]:
    name = instruction.name
    if instruction.is_standard_gate():
        return [name, *map(_angle_to_data, instruction.params)]
    operation = instruction.operation
    match operation:
        case IfElseOp(condition=condition, blocks=blocks):
            return [name, condition_to_data(condition, circuit), *map(circuit_to_data, blocks)]
        case Delay():
            return [name, operation.params[0], operation.unit]
        case UnitaryGate(params=[matrix]):
            return ["unitary", matrix.real.tolist(), matrix.imag.tolist()]
    angles = list(map(_angle_to_data, operation.params))
    if name == "barrier" or isinstance(operation, _STANDARD_GATES.get(name, ())):
        return [name, *angles]
    if not isinstance(operation, Gate):
        raise TypeError(f"A checkpoint cannot hold the instruction {name!r}.")
    definition = operation.definition
    return ["gate", name, None if definition is None else circuit_to_data(definition), *angles]


def _angle_to_data(angle: Any) -> Any:
    """Encode a number, a parameter, or an affine function of parameters, which transpilers emit."""
    if isinstance(angle, ParameterVectorElement):
        return ["element", angle.name.rpartition("[")[0], angle.index]
    if isinstance(angle, Parameter):
        return ["parameter", angle.name]
    if not (isinstance(angle, ParameterExpression) and angle.parameters):
        return float(angle)
    parameters = sorted(angle.parameters, key=lambda it: it.name)
    # If the expression is not affine, a gradient still has parameters and `float` raises.
    terms = [[float(angle.gradient(it)), _angle_to_data(it)] for it in parameters]
    return ["sum", float(angle.bind(dict.fromkeys(parameters, 0.0))) + 0.0, *terms]


class CircuitReader:
    """Rebuilds circuits from the output of `circuit_to_data`.

    Parameters of the same name become the same object, taken from the `known` circuits if they have
    it. A template and its transpiled circuit therefore still share their parameters.
    """

    def __init__(self, known: Iterable[QuantumCircuit] = ()) -> None:
        self._parameters = {it.name: it for circuit in known for it in circuit.parameters}
        self._vectors: dict[str, ParameterVector] = {}

    def circuit(self, data: dict[str, Any], name: str) -> QuantumCircuit:
        """Return the circuit that `data` describes."""
        circuit = QuantumCircuit(QuantumRegister(data["qubits"], "q"), name=name)
        in_order = [place for _, places in data["registers"] for place in places]
        if in_order == list(range(data["clbits"])):
            for register, places in data["registers"]:
                circuit.add_register(ClassicalRegister(len(places), register))
        else:
            circuit.add_bits([Clbit() for _ in range(data["clbits"])])
        return self._filled(circuit, data, outer=circuit.cregs)

    def _filled(
        self, circuit: QuantumCircuit, data: dict[str, Any], outer: Sequence[ClassicalRegister]
    ) -> QuantumCircuit:
        qubits, clbits = circuit.qubits, circuit.clbits
        for name, places in data["registers"]:
            bits = [clbits[place] for place in places]
            same = [it for it in outer if it.name == name and list(it) == bits]
            register = same[0] if same else ClassicalRegister(name=name, bits=bits)
            if register not in circuit.cregs:
                circuit.add_register(register)
        for on, into, *parts in data["instructions"]:
            wires = [qubits[place] for place in on], [clbits[place] for place in into]
            circuit._append(CircuitInstruction(self._operation(parts, circuit, *wires), *wires))
        return circuit

    def _operation(self, data: list[Any], circuit: QuantumCircuit, qubits: Any, clbits: Any) -> Any:
        def block(data: dict[str, Any]) -> QuantumCircuit:
            return self._filled(QuantumCircuit([*qubits, *clbits]), data, outer=circuit.cregs)

        match data:
            case ["if_else", condition, *blocks]:
                return IfElseOp(condition_from_data(condition, circuit), *map(block, blocks))
            case ["delay", duration, unit]:
                return Delay(duration, unit)
            case ["unitary", real, imaginary]:
                return UnitaryGate(np.array(real) + 1j * np.array(imaginary), check_input=False)
            case ["barrier"]:
                return Barrier(len(qubits))
            case ["gate", name, definition, *angles]:
                gate = Gate(name, len(qubits), list(map(self._angle, angles)))
                gate.definition = None if definition is None else self.circuit(definition, name)
                return gate
        return _STANDARD_GATES[data[0]](*map(self._angle, data[1:]))

    def _angle(self, data: Any) -> Any:
        match data:
            case ["parameter", name]:
                return self._parameters.setdefault(name, Parameter(name))
            case ["element", name, index]:
                if (label := f"{name}[{index}]") not in self._parameters:
                    vector = self._vectors.setdefault(name, ParameterVector(name, 0))
                    vector.resize(max(len(vector), index + 1))
                    self._parameters[label] = vector[index]
                return self._parameters[label]
            case ["sum", constant, *terms]:
                return sum((slope * self._angle(it) for slope, it in terms), constant)
        return data
