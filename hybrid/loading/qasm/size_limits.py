"""Count what OpenQASM text would expand to, before a parser builds any of it."""

import re
from dataclasses import dataclass, field

from hybrid.loading.qasm.source import QasmSource
from hybrid.support.errors import HybridError
from hybrid.support.limits import MAX_ANGLE_CHARACTERS, MAX_BITS, MAX_DEFINITIONS, MAX_GATES

_STATEMENT = re.compile(r"\s*([^;{}]*)([;{}]|\Z)")
_OPERATION = re.compile(r"(if\s*\([^)]*\)\s*)?(?:.*@\s*)?(\w*)\s*(.*)", re.DOTALL)
_NAME = re.compile(r"\w+")
_SIZE = re.compile(r"\[\s*(\d+)\s*\]")
_WITHOUT_INDEX = re.compile(r"\b[^\W\d]\w*+(?!\s*\[\s*\d+\s*\])")
# Qiskit's OpenQASM 2 lexer panics on a size or an index that overflows 64 bits.
_HUGE_INTEGER = re.compile(r"\[\s*+\d{19,}+(?![.eE])")
_DECLARES = {"qreg": "qubits", "qubit": "qubits", "creg": "bits", "bit": "bits"}
# A conditioned instruction counts as this many gates, as Qiskit builds a whole circuit for each.
_CONDITION_COST = 100
_TOO_MANY_GATES = f"expands to more than {MAX_GATES:,} gates, which is the limit"


def check_limits(source: QasmSource) -> set[str]:
    """Refuse a program that exceeds a limit. Return the gate and register names it declares.

    This is only a rough scan. It skips what it does not understand, for the parser to report.
    """
    if sum(map(source.text.count, ";{}")) > MAX_GATES:
        raise HybridError(f"{source.name} {_TOO_MANY_GATES}.")
    if huge := _HUGE_INTEGER.search(source.text):
        raise source.error_at(huge.end(), "this integer is too large")
    counter = _SizeCounter()
    for statement in _STATEMENT.finditer(source.text):
        try:
            counter.add(*statement.groups())
        except HybridError as error:
            raise source.error_at(statement.start(1), str(error)) from None
    return {*counter.gates, *counter.registers}


@dataclass
class _SizeCounter:
    """The sizes of what has been declared and applied so far."""

    gates: dict[str, int] = field(default_factory=dict)
    registers: dict[str, int] = field(default_factory=dict)
    widths: dict[str, int] = field(default_factory=lambda: {"qubits": 0, "bits": 0})
    total: int = 0
    defining: str | None = None

    def add(self, statement: str, end: str) -> None:
        match = _OPERATION.match(statement)
        assert match
        condition, word, rest = match.groups()
        if word == "gate" and end == "{":
            self._define(_first_name(rest))
        elif word in _DECLARES:
            self._declare(_DECLARES[word], rest)
        elif word:
            self._apply(word, rest, _CONDITION_COST if condition else 1)
        if end == "}":
            self.defining = None

    def _define(self, name: str) -> None:
        self.defining, self.gates[name] = name, 1
        if len(self.gates) > MAX_DEFINITIONS:
            raise HybridError(f"over {MAX_DEFINITIONS:,} gates are defined, which is the limit")

    def _declare(self, kind: str, rest: str) -> None:
        size = int(given[1]) if (given := _SIZE.search(rest)) else 1
        self.registers[_first_name(_SIZE.sub(" ", rest))] = size
        self.widths[kind] += size
        if self.widths[kind] > MAX_BITS:
            raise HybridError(f"{self.widths[kind]:,} {kind} are over the limit of {MAX_BITS:,}")

    def _apply(self, word: str, rest: str, weight: int) -> None:
        if rest.rfind(")") > MAX_ANGLE_CHARACTERS:
            raise HybridError(f"these angles are over {MAX_ANGLE_CHARACTERS:,} characters long")
        size = weight * self.gates.get(word, 1)
        if self.defining is not None:
            self.gates[self.defining] += size
            if self.gates[self.defining] > MAX_GATES:
                raise HybridError(f"the gate {self.defining!r} {_TOO_MANY_GATES}")
            return
        whole = [self.registers.get(name, 1) for name in _WITHOUT_INDEX.findall(rest)]
        if word == "barrier":
            self.total += max(sum(whole), 1) if rest else self.widths["qubits"]
        else:
            self.total += size * max(whole, default=1)
        if self.total > MAX_GATES:
            raise HybridError(f"the circuit {_TOO_MANY_GATES}")


def _first_name(text: str) -> str:
    return match[0] if (match := _NAME.search(text)) else ""
