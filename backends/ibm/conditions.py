"""Check a circuit's control flow against IBM's limits, and count the bits that it broadcasts."""

from collections.abc import Iterator
from typing import Any

from qiskit import QuantumCircuit
from qiskit.circuit import ClassicalRegister, Clbit
from qiskit.circuit.classical import expr, types

from hybrid.backends.errors import BackendError

_MAX_OPERAND_BITS = 32
_KNOWN_OPERATORS = frozenset(
    {"BIT_NOT", "BIT_AND", "BIT_OR", "BIT_XOR", "LOGIC_NOT", "LOGIC_AND", "LOGIC_OR"}
    | {"EQUAL", "NOT_EQUAL", "LESS", "LESS_EQUAL", "GREATER", "GREATER_EQUAL"}
)


def check_control_flow(circuit: QuantumCircuit) -> None:
    """Refuse a circuit with anything but flat `if` blocks, on conditions that are known to work."""
    if circuit.num_vars or "store" in circuit.count_ops():
        raise _unsupported("a classical variable or a store")
    for operation in (step.operation for step in circuit.data if step.is_control_flow()):
        inside = [step for block in operation.blocks for step in block.data]
        if operation.name != "if_else" or any(
            step.is_control_flow() or step.name.startswith(("measure", "reset", "store"))
            for step in inside
        ):
            raise BackendError(
                "IBM's devices run only flat `if` blocks with no measurement or reset inside. "
                "Use the default simulator."
            )
        if (widest := max(map(len, _operands(operation.condition)), default=0)) > _MAX_OPERAND_BITS:
            raise BackendError(
                f"A condition reads {widest} bits at once, and IBM's devices allow "
                f"{_MAX_OPERAND_BITS}. Give fewer qubits, or use the default simulator."
            )
        _check_condition(operation.condition)


def count_broadcasts(circuit: QuantumCircuit) -> int:
    """Count the bits that conditions read. An operand counts again only once it has changed."""
    total = 0
    current: set[tuple[Clbit, ...]] = set()
    for step in circuit.data:
        if step.is_control_flow():
            new = set(_operands(step.operation.condition)) - current
            total += sum(map(len, new))
            current |= new
        elif step.clbits:
            current = {operand for operand in current if step.clbits[0] not in operand}
    return total


def _operands(condition: Any) -> Iterator[tuple[Clbit, ...]]:
    """Yield the bits of each register, or single bit, that a condition reads."""
    is_pair = isinstance(condition, tuple)
    for source in [condition[0]] if is_pair else (it.var for it in expr.iter_vars(condition)):
        yield tuple(source) if isinstance(source, ClassicalRegister) else (source,)


def _check_condition(node: Any) -> None:
    match node:
        case (source, value):
            if int(value) >> (len(source) if isinstance(source, ClassicalRegister) else 1):
                raise _unsupported(f"a comparison with {value}, which its bits cannot hold")
        case expr.Unary() | expr.Binary() if node.op.name not in _KNOWN_OPERATORS:
            raise _unsupported(f"the operator {node.op.name.lower()}")
        case expr.Unary():
            _check_condition(node.operand)
        case expr.Binary():
            _check_condition(node.left)
            _check_condition(node.right)
        case expr.Var() | expr.Value() if node.type.kind in (types.Bool, types.Uint):
            pass
        case _:
            raise _unsupported(f"an expression of the kind {type(node).__name__}")


def _unsupported(what: str) -> BackendError:
    return BackendError(
        f"The circuit's classical logic uses {what}, and that is not known to work on IBM's "
        "devices. Compare measured bits and combine them with and, or, xor and not."
    )
