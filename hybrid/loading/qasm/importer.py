"""Qiskit's OpenQASM 3 importer, corrected where it misreads a file or refuses a common form."""

from functools import partial
from typing import Any, cast

from openqasm3 import ast
from qiskit import QuantumCircuit
from qiskit.circuit import Clbit, Gate
from qiskit.circuit.classical import expr
from qiskit_qasm3_import.converter import ConvertVisitor
from qiskit_qasm3_import.expression import ValueResolver
from qiskit_qasm3_import.state import State

from hybrid.programs.definitions import with_unique_names

_ONLY_PARITIES = "an assignment must set one bit to a parity of bits, as in c[0] = c[1] ^ 1"


class CorrectedImporter(ConvertVisitor):
    """Turns a parsed program into a circuit."""

    def _define_gate(
        self, name: str, builder: Any, angles: int, qubits: int, node: Any, context: State
    ) -> Any:
        """Bind a gate's angles in the order of its declaration. Qiskit sorts them by name."""
        if isinstance(node, ast.QuantumGateDefinition):
            names = [argument.name for argument in node.arguments]
            builder = partial(_gate, name, builder._definition, names)
        return super()._define_gate(name, builder, angles, qubits, node, context)

    def _apply_gate_modifier(self, modifier: Any, gate: Gate, context: State) -> Any:
        """Rename custom gates before adding a control, or Qiskit may take them as standard."""
        if modifier.modifier in (ast.GateModifierName.ctrl, ast.GateModifierName.negctrl):
            gate = with_unique_names(gate)
        return super()._apply_gate_modifier(modifier, gate, context)

    def visit_BranchingStatement(self, node: ast.BranchingStatement, context: State) -> Any:
        """Read `if (a && b)`, which Qiskit writes but refuses, as one `if` inside another."""
        test = node.condition
        if isinstance(test, ast.BinaryExpression) and test.op == ast.BinaryOperator["&&"]:
            inner = ast.BranchingStatement(test.rhs, node.if_block, node.else_block)
            outer = ast.BranchingStatement(test.lhs, [inner], node.else_block)
            inner.span = outer.span = node.span
            return self.visit(outer, context)
        return super().visit_BranchingStatement(node, context)

    def visit_ClassicalAssignment(self, node: ast.ClassicalAssignment, context: State) -> State:
        """Read `c[0] = c[1] ^ c[2] ^ 1`, as Stim writes detectors. Qiskit reads no assignment."""
        target = self._resolve_carg(cast(ast.Expression, node.lvalue), context)
        if not isinstance(target, Clbit) or node.op != ast.AssignmentOperator["="]:
            raise ValueError(_ONLY_PARITIES)
        context.circuit.store(target, self._parity(_xor_operands(node.rvalue), context))
        return context

    def _parity(self, operands: list[ast.Expression], context: State) -> expr.Expr:
        if len(operands) > 1:
            # Halving keeps the expression shallow, however many bits a detector has.
            halves = operands[: len(operands) // 2], operands[len(operands) // 2 :]
            return expr.bit_xor(*(self._parity(half, context) for half in halves))
        (operand,) = operands
        if isinstance(operand, ast.IntegerLiteral) and operand.value in (0, 1):
            return expr.lift(bool(operand.value))
        is_name = isinstance(operand, ast.Identifier | ast.IndexExpression)
        if not (is_name and isinstance(bit := self._resolve_carg(operand, context), Clbit)):
            raise ValueError(_ONLY_PARITIES)
        return expr.lift(bit)

    def _resolve_generic(self, node: Any, context: State, strict: bool) -> Any:
        """Evaluate an expression. A bare range belongs to a `for` loop, and is not an index."""
        resolver = ValueResolver if isinstance(node, ast.RangeDefinition) else _IndexResolver
        return resolver(context, strict).resolve(node)


class _IndexResolver(ValueResolver):
    """Resolves inclusive ranges such as q[1:-1] and q[2:-1:0], which Qiskit would leave empty.

    It puts a slice's stop one step past the range's end, where a Python index wraps round.
    """

    def visit_RangeDefinition(self, node: ast.RangeDefinition) -> Any:
        span, kind = super().visit_RangeDefinition(node)
        wraps = span.stop == (0 if (span.step or 1) > 0 else -1)
        return slice(span.start, None if wraps else span.stop, span.step), kind


def _xor_operands(node: ast.Expression) -> list[ast.Expression]:
    operands = []
    while isinstance(node, ast.BinaryExpression) and node.op == ast.BinaryOperator["^"]:
        operands.append(node.rhs)
        node = node.lhs
    return [node, *operands]


def _gate(name: str, body: QuantumCircuit, names: list[str], *angles: Any) -> Gate:
    if len(angles) != len(names):
        raise ValueError(f"the gate {name!r} takes {len(names)} angles, not {len(angles)}")
    values = dict(zip(names, angles, strict=True))
    gate = Gate(name, body.num_qubits, list(angles))
    gate.definition = body.assign_parameters({it: values[it.name] for it in body.parameters})
    return gate
