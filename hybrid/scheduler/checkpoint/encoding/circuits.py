"""A circuit as plain JSON: the names of its instructions, the numbers of their bits, and angles.

QPY would tie a checkpoint to the Qiskit that wrote it, or to later ones.
"""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit import (
    CASE_DEFAULT,
    Barrier,
    BreakLoopOp,
    CircuitInstruction,
    Clbit,
    ContinueLoopOp,
    Delay,
    ForLoopOp,
    Gate,
    IfElseOp,
    Parameter,
    ParameterExpression,
    ParameterVector,
    ParameterVectorElement,
    Store,
    SwitchCaseOp,
    WhileLoopOp,
)
from qiskit.circuit.classical import expr
from qiskit.circuit.library import UnitaryGate, get_standard_gate_name_mapping

from hybrid.scheduler.checkpoint.encoding.conditions import ConditionReader, condition_to_data

_STANDARD = {name: gate.base_class for name, gate in get_standard_gate_name_mapping().items()}
_JUMPS = {"break_loop": BreakLoopOp, "continue_loop": ContinueLoopOp}


def circuit_to_data(circuit: QuantumCircuit) -> dict[str, Any]:
    """Return `circuit`, less its global phase and its metadata, in plain JSON types."""
    place = {bit: i for bits in (circuit.qubits, circuit.clbits) for i, bit in enumerate(bits)}
    variables = {
        "input": circuit.iter_input_vars(),
        "captured": circuit.iter_captured_vars(),
        "declared": circuit.iter_declared_vars(),
    }
    return {
        "name": circuit.name,
        "qubits": circuit.num_qubits,
        "clbits": circuit.num_clbits,
        "registers": [[it.name, [place[bit] for bit in it]] for it in circuit.cregs],
        "variables": [
            [scope, condition_to_data(it, circuit)]
            for scope in variables
            for it in variables[scope]
        ],
        "instructions": [
            [
                [place[bit] for bit in it.qubits],
                [place[bit] for bit in it.clbits],
                *_operation_to_data(it, circuit),
            ]
            for it in circuit.data
        ],
    }


def _operation_to_data(instruction: CircuitInstruction, circuit: QuantumCircuit) -> list[Any]:
    name = instruction.name
    if instruction.is_standard_gate():
        return [name, *map(_angle_to_data, instruction.params)]
    operation = instruction.operation
    blocks = list(map(circuit_to_data, getattr(operation, "blocks", ())))
    match operation:
        case IfElseOp() | WhileLoopOp():
            return [name, condition_to_data(operation.condition, circuit), *blocks]
        case SwitchCaseOp():
            cases = [
                [None if it is CASE_DEFAULT else int(it) for it in values]
                for values, _ in operation.cases_specifier()
            ]
            return [name, condition_to_data(operation.target, circuit), cases, *blocks]
        case ForLoopOp(params=[indices, expr.Var() as variable, _]):
            return ["for_variable", list(indices), condition_to_data(variable, circuit), *blocks]
        case ForLoopOp(params=[indices, variable, _]):
            return [name, list(indices), _angle_to_data(variable), *blocks]
        case Store(lvalue=target, rvalue=source):
            return [name, condition_to_data(target, circuit), condition_to_data(source, circuit)]
        case Delay():
            return [name, operation.params[0], operation.unit]
        case UnitaryGate(params=[matrix]):
            return ["unitary", matrix.real.tolist(), matrix.imag.tolist()]
    angles = list(map(_angle_to_data, operation.params))
    if name in ("barrier", *_JUMPS) or isinstance(operation, _STANDARD.get(name, ())):
        return [name, *angles]
    if not isinstance(operation, Gate):
        raise TypeError(f"A checkpoint cannot hold the instruction {name!r}.")
    definition = operation.definition
    return ["gate", name, None if definition is None else circuit_to_data(definition), *angles]


def _angle_to_data(angle: Any) -> Any:
    """Return a number, a parameter, or an affine function of parameters, as transpilers make."""
    if isinstance(angle, ParameterVectorElement):
        return ["element", angle.name.rpartition("[")[0], angle.index]
    if isinstance(angle, Parameter):
        return ["parameter", angle.name]
    if not (isinstance(angle, ParameterExpression) and angle.parameters):
        return None if angle is None else float(angle)
    parameters = sorted(angle.parameters, key=lambda it: it.name)
    # `float` refuses a slope that still has parameters.
    terms = [[float(angle.gradient(it)), _angle_to_data(it)] for it in parameters]
    return ["sum", float(angle.bind(dict.fromkeys(parameters, 0.0))), *terms]


class CircuitReader:
    """Undoes `circuit_to_data`. Parameters of one name are one, and those of the `known` circuits.

    So a template and its compiled form still share their parameters.
    """

    def __init__(self, known: Iterable[QuantumCircuit] = ()) -> None:
        self._parameters = {it.name: it for circuit in known for it in circuit.parameters}
        self._vectors: dict[str, ParameterVector] = {}
        self._conditions = ConditionReader()

    def circuit(self, data: dict[str, Any]) -> QuantumCircuit:
        """Return the circuit that `data` describes."""
        circuit = QuantumCircuit(QuantumRegister(data["qubits"], "q"), name=data["name"])
        in_order = [place for _, places in data["registers"] for place in places]
        if in_order == list(range(data["clbits"])):
            for name, places in data["registers"]:
                circuit.add_register(ClassicalRegister(len(places), name))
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
        declare = {
            "input": circuit.add_input,
            "captured": circuit.add_capture,
            "declared": circuit.add_uninitialized_var,
        }
        for scope, variable in data["variables"]:
            declare[scope](self._conditions.condition(variable, circuit))
        for on, into, *parts in data["instructions"]:
            wires = [qubits[place] for place in on], [clbits[place] for place in into]
            circuit._append(CircuitInstruction(self._operation(parts, circuit, *wires), *wires))
        return circuit

    def _operation(self, data: list[Any], circuit: QuantumCircuit, qubits: Any, clbits: Any) -> Any:
        def block(data: dict[str, Any]) -> QuantumCircuit:
            return self._filled(QuantumCircuit([*qubits, *clbits]), data, outer=circuit.cregs)

        def condition(data: Any) -> Any:
            return self._conditions.condition(data, circuit)

        match data:
            case ["if_else", test, *blocks]:
                return IfElseOp(condition(test), *map(block, blocks))
            case ["while_loop", test, body]:
                return WhileLoopOp(condition(test), block(body))
            case ["switch_case", target, cases, *blocks]:
                values = [[CASE_DEFAULT if it is None else it for it in case] for case in cases]
                return SwitchCaseOp(condition(target), zip(values, map(block, blocks), strict=True))
            case ["for_variable", indices, variable, body]:
                return ForLoopOp(indices, condition(variable), block(body))
            case ["for_loop", indices, variable, body]:
                return ForLoopOp(indices, self._angle(variable), block(body))
            case ["store", target, source]:
                return Store(condition(target), condition(source))
            case ["delay", duration, unit]:
                return Delay(duration, unit)
            case ["unitary", real, imaginary]:
                return UnitaryGate(np.array(real) + 1j * np.array(imaginary), check_input=False)
            case ["barrier"]:
                return Barrier(len(qubits))
            case [name] if name in _JUMPS:
                return _JUMPS[name](len(qubits), len(clbits))
            case ["gate", name, definition, *angles]:
                gate = Gate(name, len(qubits), list(map(self._angle, angles)))
                gate.definition = None if definition is None else self.circuit(definition)
                return gate
        return _STANDARD[data[0]](*map(self._angle, data[1:]))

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
