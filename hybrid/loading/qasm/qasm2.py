"""Read OpenQASM 2 as it is written in practice, with undeclared gates and conditions on one bit."""

import re
from dataclasses import replace

from qiskit import QuantumCircuit, qasm2
from qiskit.circuit import ClassicalRegister, IfElseOp
from qiskit.circuit.classical import expr

from hybrid.loading.qasm.source import QasmSource
from hybrid.loading.qasm.undeclared_gates import QISKIT, GateTable
from hybrid.support.errors import HybridError
from hybrid.support.plaintext import excerpt

_CONDITION = re.compile(
    r"\bif\s*\(\s*(?P<name>\w++)\s*(?:\[\s*(?P<bit>\d+)\s*\]\s*)?"
    r"(?P<relation>[=!<>]=|[<>])\s*(?P<value>\d{1,4000})\s*\)"
)
_RELATIONS = {
    "==": expr.equal,
    "!=": expr.not_equal,
    "<": expr.less,
    "<=": expr.less_equal,
    ">": expr.greater,
    ">=": expr.greater_equal,
}


def read_qasm2(
    source: QasmSource, declared_names: set[str], tool_gates: GateTable
) -> QuantumCircuit:
    """Return the circuit of `source`, which declares the gates and registers `declared_names`."""
    # Leave out the names that the file declares, or Qiskit would silently override its definitions.
    gates = {
        name: gate for name, gate in {**QISKIT, **tool_gates}.items() if name not in declared_names
    }
    conditions = list(_CONDITION.finditer(source.text))
    if all(match["bit"] is None and match["relation"] == "==" for match in conditions):
        return _parse(source, gates)
    # Qiskit reads only `register == value`. So replace each condition by one whose value is its
    # offset in the text, and look up the true condition by that offset after parsing.
    text = _CONDITION.sub(
        lambda match: f"if({match['name']}=={match.start()})" + "\n" * match[0].count("\n"),
        source.text,
    )
    circuit = _parse(replace(source, text=text), gates)
    found = {match.start(): match for match in conditions}
    for index, instruction in enumerate(circuit.data):
        if isinstance(operation := instruction.operation, IfElseOp):
            register, start = operation.condition
            if start not in found:
                raise HybridError(f"{source.name} compares {register.name} with too large a value.")
            operation = IfElseOp(_condition(source, register, found[start]), *operation.blocks)
            circuit.data[index] = instruction.replace(operation=operation)
    return circuit


def _condition(source: QasmSource, register: ClassicalRegister, match: re.Match[str]) -> object:
    value, relation = int(match["value"]), match["relation"]
    if match["bit"] is None:
        if relation == "==":
            return register, value
        if value >> register.size:
            raise source.error_at(match.start(), f"{register.name} cannot hold {value}")
        return _RELATIONS[relation](register, value)
    if (bit := int(match["bit"])) >= register.size:
        raise source.error_at(match.start(), f"{register.name} has no bit {bit}")
    if relation not in ("==", "!=") or value > 1:
        raise source.error_at(match.start(), "a bit is compared with 0 or 1, by == or !=")
    return register[bit], bool(value) == (relation == "==")


def _parse(source: QasmSource, gates: GateTable) -> QuantumCircuit:
    try:
        return qasm2.loads(
            source.text,
            include_path=(),
            custom_instructions=[
                qasm2.CustomInstruction(name, *gate, builtin=True) for name, gate in gates.items()
            ],
            custom_classical=qasm2.LEGACY_CUSTOM_CLASSICAL,
        )
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # A panic in Qiskit's Rust code is not an `Exception`.
        message = getattr(error, "message", str(error))
        if place := re.match(r"<input>:(\d+),\d+: (.*)", message, re.DOTALL):
            raise source.error(int(place[1]), place[2]) from None
        raise HybridError(f"{source.name} is not valid OpenQASM 2: {excerpt(message)}") from None
