"""Inline OpenQASM 3 subroutines, since Qiskit's importer does not support them.

Stim exports its measurements and resets in this way:

    def mx(qubit q0) -> bit { bit b; h q0; measure q0 -> b; h q0; return b; }
    rec[0] = mx(q[3]) ^ 1;

Every line keeps its number, so that later errors name the right one.
"""

import re
from dataclasses import dataclass, field, replace

from hybrid.loading.qasm.source import QasmSource
from hybrid.support.errors import HybridError
from hybrid.support.limits import MAX_FILE_BYTES

_BIT = r"\$?\w++(?:\s*\[[^][;]*+\])?"
_STATEMENT = re.compile(
    rf"""
    (?<![^\s;{{}}])
    (?:
        def\s++(?P<defined>\w++)\s*\((?P<parameters>[^()]*+)\)(?:\s*->(?P<returns>[^{{}};]*+))?
        \s*\{{(?P<body>[^{{}}]*+)(?P<end>[{{}}]?)
        | (?:(?P<result>{_BIT})\s*=\s*)?(?P<called>\w++)\s*\((?P<arguments>[^();]*+)\)
          (?P<inverted>\s*\^\s*1)?\s*;
    )
    """,
    re.VERBOSE,
)
_RETURNING = re.compile(r"(?P<before>.*?)\bbit\s+(\w+)\s*;(?P<after>.*)\breturn\s+\2\s*;\s*")
# A name that is used as an operand. A gate of the same name is not followed by these marks.
_OPERAND = re.compile(r"\b\w++(?=\s*(?:[,;=^]|->))")
_SUPPORTED = (
    "a subroutine may take single qubits, apply gates, measurements and resets, "
    "and return one bit that it declares and measures"
)


def inline_subroutines(source: QasmSource) -> QasmSource:
    """Return `source` with no subroutines, and each call replaced by what it does."""
    if not re.search(r"\bdef\s+\w+\s*\(", source.text):
        return source
    inliner = _Inliner(len(source.text))

    def rewrite(statement: re.Match[str]) -> str:
        try:
            return inliner.rewrite(statement)
        except HybridError as error:
            raise source.error_at(statement.start(), str(error)) from None

    return replace(source, text=_STATEMENT.sub(rewrite, source.text))


@dataclass(frozen=True)
class _Subroutine:
    """A body on one line, with the names of its qubits and of the bit that it returns."""

    qubits: list[str]
    bit: str | None
    body: str


@dataclass
class _Inliner:
    """The subroutines so far, and the size that the text has grown to."""

    size: int
    subroutines: dict[str, _Subroutine] = field(default_factory=dict)

    def rewrite(self, statement: re.Match[str]) -> str:
        """Return the text that replaces a subroutine's definition or a call."""
        line_breaks = "\n" * statement[0].count("\n")
        if statement["defined"]:
            self.subroutines[statement["defined"]] = self._define(statement)
            return line_breaks
        if statement["called"] not in self.subroutines:
            return statement[0]
        text = self._call(statement)
        self.size += len(text)
        if self.size > MAX_FILE_BYTES:
            raise HybridError(f"subroutines expand past the limit of {MAX_FILE_BYTES >> 20} MiB")
        # After `if (...)` with no braces, only the first statement would be conditional.
        before = statement.string[max(statement.start() - 200, 0) : statement.start()]
        is_whole = before.rstrip()[-1:] in ";{}"
        return (text if is_whole else f"{{ {text} }}") + line_breaks

    def _define(self, definition: re.Match[str]) -> _Subroutine:
        parameters = [it.split() for it in definition["parameters"].split(",") if it.strip()]
        returns, bit = (definition["returns"] or "").strip(), None
        body = " ".join(definition["body"].split())
        if returns == "bit" and (parts := _RETURNING.fullmatch(body)):
            bit, body = parts[2], parts["before"] + parts["after"]
        if (
            definition["end"] != "}"
            or any(len(words) != 2 or words[0] != "qubit" for words in parameters)
            or (returns and not (bit and re.search(rf"->\s*{bit}\b|\b{bit}\s*=[^=]", body)))
            or re.search(r"\b(bit|return|if|def)\b", body)
        ):
            raise HybridError(f"cannot read {definition['defined']!r}: {_SUPPORTED}")
        names = [name for _, name in parameters]
        return _Subroutine(names, bit, _STATEMENT.sub(self.rewrite, body))

    def _call(self, call: re.Match[str]) -> str:
        name, result = call["called"], call["result"]
        subroutine = self.subroutines[name]
        arguments = [" ".join(it.split()) for it in call["arguments"].split(",") if it.strip()]
        if len(arguments) != len(subroutine.qubits):
            raise HybridError(f"{name!r} takes {len(subroutine.qubits)} qubits")
        if bool(result) != bool(subroutine.bit):
            raise HybridError(f"{name!r} returns {'no bit' if result else 'a bit: assign it'}")
        names = dict(zip(subroutine.qubits, arguments, strict=True))
        if subroutine.bit:
            names[subroutine.bit] = result = " ".join(result.split())
        text = _OPERAND.sub(lambda word: names.get(word[0], word[0]), subroutine.body)
        return f"{text} {result} = {result} ^ 1;" if result and call["inverted"] else text
