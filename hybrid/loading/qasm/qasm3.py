"""Read OpenQASM 3 with Qiskit's importer, and add a line number to each of its errors."""

import re
from typing import Any

import openqasm3
from openqasm3.parser import QASM3ParsingError
from openqasm3.visitor import QASMVisitor
from qiskit import QuantumCircuit
from qiskit_qasm3_import.state import State

from hybrid.loading.qasm.dialects import undeclared_gates
from hybrid.loading.qasm.importer import CorrectedImporter
from hybrid.loading.qasm.source import QasmSource
from hybrid.support.errors import HybridError


def read_qasm3(source: QasmSource) -> QuantumCircuit:
    """Return the circuit of `source`."""
    try:
        program = openqasm3.parse(source.text)
    except QASM3ParsingError as error:
        raise _syntax_error(source, error) from None
    return _ImporterWithLines(source).convert(program).circuit


class _GateNames(QASMVisitor[None]):
    """Collects the names of the gates that a program uses, and of those that it defines."""

    def __init__(self) -> None:
        self.used: set[str] = set()
        self.defined: set[str] = set()

    def visit_QuantumGate(self, node: openqasm3.ast.QuantumGate) -> None:
        self.used.add(node.name.name)

    def visit_QuantumGateDefinition(self, node: openqasm3.ast.QuantumGateDefinition) -> None:
        self.defined.add(node.name.name)
        self.generic_visit(node)


class _ImporterWithLines(CorrectedImporter):
    """Reports any error at the line of the statement that is being converted."""

    def __init__(self, source: QasmSource) -> None:
        super().__init__()
        self._source = source

    def visit_Program(self, node: openqasm3.ast.Program, context: State) -> State:
        """Declare only those of the tool's gates that are used, so other names remain free."""
        calls = _GateNames()
        calls.visit(node)
        for name, gate in undeclared_gates(self._source, 3).items():
            if name in calls.used - calls.defined:
                self._define_gate(name, gate.build, gate.angles, gate.qubits, node, context)
        return super().visit_Program(node, context)

    def visit(self, node: openqasm3.ast.QASMNode, context: State | None = None) -> Any:
        try:
            return super().visit(node, context)
        except (HybridError, MemoryError):
            raise
        except Exception as error:
            message = re.sub(r"^\d+,\d+: ", "", getattr(error, "message", str(error)))
            raise self._source.error(node.span.start_line if node.span else 1, message) from None


def _syntax_error(source: QasmSource, error: QASM3ParsingError) -> HybridError:
    # The parser's error holds the lexer's line, or else wraps one that holds the token.
    cause = error.__cause__
    token = getattr(cause.args[0], "offendingToken", None) if cause and cause.args else None
    if token is not None:
        return source.error(token.line, f"syntax error at {token.text!r}")
    place = re.match(r"L(\d+)(?::C\d+)?: (.*)", str(error), re.DOTALL)
    return source.error(int(place[1]), place[2]) if place else source.error(1, str(error))
