"""Rewrite plain OpenQASM 3 as OpenQASM 2, which Qiskit reads far faster."""

import re
from dataclasses import replace

from hybrid.loading.qasm.source import QasmSource

_REWRITES = {
    r"\bOPENQASM\s+3(?:\.\d)?": "OPENQASM 2.0",
    r"\b_": "esc_",
    r"stdgates\.inc": "qelib1.inc",
    r"\bqubit(\[\d+\])\s*(\w+)": r"qreg \2\1",
    r"\bbit(\[\d+\])\s*(\w+)": r"creg \2\1",
    r"(?<![^\s;])(\w++(?:\[\d+\])?) *= *measure +([\w$\[\]]+)": r"measure \2 -> \1",
}
_HARDWARE_QUBIT = re.compile(r"\$(\d{1,9})\b")
# Text whose meaning the rewrite could change: ^ (XOR in version 3, a power in 2), a division that
# may be of integers, and a name with the prefix that `_REWRITES` gives to a leading underscore.
_DIFFERS_IN_QASM2 = re.compile(r"\^|/(?<!\bpi/)|\besc_")


def rewrite_as_qasm2(source: QasmSource) -> QasmSource | None:
    """Return `source` in OpenQASM 2's syntax, or `None` if that could change its meaning.

    Statements that need OpenQASM 3 are left as they are, for the OpenQASM 2 parser to reject.
    """
    text = source.text
    if _DIFFERS_IN_QASM2.search(text):
        return None
    for pattern, replacement in _REWRITES.items():
        text = re.sub(pattern, replacement, text)
    if hardware := _HARDWARE_QUBIT.findall(text):
        if re.search(r"\b(qreg|physical)\b", text):
            return None
        header, _, rest = _HARDWARE_QUBIT.sub(r"physical[\1]", text).partition(";")
        text = f"{header}; qreg physical[{max(map(int, hardware)) + 1}];{rest}"
    return replace(source, text=text)
