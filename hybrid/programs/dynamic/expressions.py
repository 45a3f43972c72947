"""Qiskit's classical expressions, evaluated on bits that are functions of measured ones."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from functools import reduce
from typing import TypeAlias

from qiskit.circuit import ClassicalRegister, Clbit
from qiskit.circuit.classical import expr, types

from hybrid.programs.definitions import UnrollError
from hybrid.programs.dynamic.logic import FALSE, TRUE, BoolFunction, negation
from hybrid.programs.dynamic.writer import CircuitWriter
from hybrid.support.plaintext import excerpt

# An unsigned integer, least significant bit first.
Word: TypeAlias = list[BoolFunction]
# The classical values so far. The key of a clbit is its index, and that of a variable's bit is
# (variable, position).
Memory: TypeAlias = dict[Hashable, BoolFunction]


def constant(value: int, width: int) -> Word:
    """Return `value` as a word of this width."""
    return [TRUE if value >> place & 1 else FALSE for place in range(width)]


@dataclass(frozen=True)
class ExpressionEvaluator:
    """Evaluates the expressions of one block, in which `scope` gives each clbit's index.

    A value need only be correct in the shots where `guard` holds.
    """

    writer: CircuitWriter
    memory: Memory
    scope: Mapping[Clbit, int]
    guard: BoolFunction

    def value(self, node: expr.Expr) -> Word:
        """Return the value of `node`."""
        if not isinstance(node.type, types.Bool | types.Uint):
            raise UnrollError(f"computes with {node.type}. Only bits and integers can be run.")
        width = node.type.width if isinstance(node.type, types.Uint) else 1
        match node:
            case expr.Value():
                return constant(int(node.value), width)
            case expr.Var():
                return self._read(node)
            case expr.Index() if isinstance(node.target, expr.Var) and node.index.const:
                return self._read(node)
            case expr.Index():
                return self._shift(self.value(node.target), self.value(node.index), -1)[:1]
            case expr.Cast() if isinstance(node.type, types.Bool):
                return [negation(self.equal(self.value(node.operand), []))]
            case expr.Cast():
                return _resized(self.value(node.operand), width)
            case expr.Unary() if node.op.name in ("BIT_NOT", "LOGIC_NOT"):
                return [negation(bit) for bit in self.value(node.operand)]
            case expr.Binary():
                return self._binary(node.op.name, self.value(node.left), self.value(node.right))
        raise UnrollError(f"has a classical expression that cannot be run: {node}.")

    def addresses(self, node: expr.Expr) -> list[Hashable]:
        """Return the `memory` key of each bit of `node`."""
        if isinstance(node, expr.Index):
            addresses = self.addresses(node.target)
            index = self.value(node.index)
            if set(index) - {TRUE, FALSE}:
                raise UnrollError("writes a bit at a measured index. Use a switch instead.")
            place = sum(1 << place for place, bit in enumerate(index) if bit == TRUE)
            if place >= len(addresses):
                raise UnrollError(f"has the index {place} into {len(addresses)} bits.")
            return [addresses[place]]
        if isinstance(node.var, Clbit | ClassicalRegister):
            clbits = [node.var] if isinstance(node.var, Clbit) else node.var
            return [self.scope[clbit] for clbit in clbits]
        return [(node, place) for place in range(getattr(node.type, "width", 1))]

    def equal(self, left: Word, right: Word) -> BoolFunction:
        """Return the condition that two words, of any widths, are the same number."""
        width = max(len(left), len(right))
        pairs = zip(_resized(left, width), _resized(right, width), strict=True)
        return reduce(
            self.writer.conjoin, (a if b == TRUE else negation(a ^ b) for a, b in pairs), TRUE
        )

    def _read(self, node: expr.Expr) -> Word:
        addresses = self.addresses(node)
        for address in addresses:
            if isinstance(address, tuple) and address not in self.memory:
                raise UnrollError(
                    f"reads the classical variable {excerpt(address[0].name)!r}, which has no "
                    "value. Give it one with add_var."
                )
        return [self.writer.read(self.memory.get(it, FALSE), self.guard) for it in addresses]

    def _binary(self, name: str, left: Word, right: Word) -> Word:
        conjoin = self.writer.conjoin
        match name:
            case "BIT_AND" | "LOGIC_AND":
                return list(map(conjoin, left, right))
            case "BIT_OR" | "LOGIC_OR":
                return [a ^ conjoin(negation(a), b) for a, b in zip(left, right, strict=True)]
            case "BIT_XOR":
                return [a ^ b for a, b in zip(left, right, strict=True)]
            case "EQUAL":
                return [self.equal(left, right)]
            case "NOT_EQUAL":
                return [negation(self.equal(left, right))]
            case "LESS" | "LESS_EQUAL":
                return self._binary(name.replace("LESS", "GREATER"), right, left)
            case "GREATER" | "GREATER_EQUAL":
                carry = FALSE if name == "GREATER" else TRUE
                return self._add(left, [negation(bit) for bit in right], carry)[-1:]
            case "SHIFT_LEFT" | "SHIFT_RIGHT":
                return self._shift(left, right, 1 if name == "SHIFT_LEFT" else -1)
            case "ADD":
                return self._add(left, right, FALSE)[:-1]
            case "SUB":
                return self._add(left, [negation(bit) for bit in right], TRUE)[:-1]
            case "MUL":
                total = constant(0, len(left))
                for place, factor in enumerate(right):
                    row = [conjoin(factor, bit) for bit in _moved(left, place)]
                    total = self._add(total, row, FALSE)[:-1]
                return total
        raise UnrollError(f"has the classical operation {name.lower()!r}, which cannot be run.")

    def _add(self, left: Word, right: Word, carry: BoolFunction) -> Word:
        """Return the sum, with the last carry as one more bit."""
        total = []
        for a, b in zip(left, right, strict=True):
            total.append(a ^ b ^ carry)
            carry = self.writer.select(a ^ b, carry, a)
        return [*total, carry]

    def _shift(self, word: Word, amount: Word, direction: int) -> Word:
        for place, bit in enumerate(amount):
            moved = _moved(word, direction << place)
            word = [self.writer.select(bit, new, old) for new, old in zip(moved, word, strict=True)]
        return word


def _resized(word: Word, width: int) -> Word:
    return word[:width] + [FALSE] * (width - len(word))


def _moved(word: Word, places: int) -> Word:
    return [word[at - places] if 0 <= at - places < len(word) else FALSE for at in range(len(word))]
