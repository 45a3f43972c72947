"""The classical expressions of a dynamic circuit, as plain JSON."""

from typing import Any

from qiskit import ClassicalRegister, QuantumCircuit
from qiskit.circuit import Clbit
from qiskit.circuit.classical import expr, types


def condition_to_data(condition: Any, circuit: QuantumCircuit) -> list[Any]:
    """Encode a bit or a register of `circuit`, a pair of either and a value, or an expression."""

    def inner(*parts: Any) -> list[Any]:
        return [condition_to_data(part, circuit) for part in parts]

    match condition:
        case Clbit():
            return ["bit", circuit.find_bit(condition).index]
        case ClassicalRegister():
            return ["register", condition.name]
        case (target, value):
            return ["equals", *inner(target), int(value)]
    kind = [type(condition.type).__name__, getattr(condition.type, "width", None)]
    match condition:
        case expr.Var(standalone=True):
            return ["variable", kind, condition.name]
        case expr.Var():
            return ["read", kind, *inner(condition.var)]
        case expr.Value():
            return ["value", kind, condition.value]
        case expr.Cast():
            return ["cast", kind, *inner(condition.operand), condition.implicit]
        case expr.Unary():
            return ["unary", kind, condition.op.value, *inner(condition.operand)]
        case expr.Binary():
            return ["binary", kind, condition.op.value, *inner(condition.left, condition.right)]
        case expr.Index():
            return ["index", kind, *inner(condition.target, condition.index)]
    raise TypeError(f"A checkpoint cannot hold the expression {condition!r}.")


def condition_from_data(data: list[Any], circuit: QuantumCircuit) -> Any:
    """Undo `condition_to_data`. Standalone variables are not supported: no template has any."""

    def inner(part: list[Any]) -> Any:
        return condition_from_data(part, circuit)

    match data:
        case ["bit", place]:
            return circuit.clbits[place]
        case ["register", name]:
            return {it.name: it for it in circuit.cregs}[name]
        case ["equals", target, value]:
            return inner(target), value
        case ["read", kind, source]:
            return expr.Var(inner(source), _type(*kind))
        case ["value", kind, value]:
            return expr.Value(value, _type(*kind))
        case ["cast", kind, operand, implicit]:
            return expr.Cast(inner(operand), _type(*kind), implicit)
        case ["unary", kind, code, operand]:
            return expr.Unary(expr.Unary.Op(code), inner(operand), _type(*kind))
        case ["binary", kind, code, left, right]:
            return expr.Binary(expr.Binary.Op(code), inner(left), inner(right), _type(*kind))
        case ["index", kind, target, index]:
            return expr.Index(inner(target), inner(index), _type(*kind))
    raise ValueError(f"{data[0]!r} is no expression")


def _type(name: str, width: int | None) -> types.Type:
    return types.Bool() if name == "Bool" else types.Uint(width)
