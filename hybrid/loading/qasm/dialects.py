"""Rewrite other tools' extensions to OpenQASM, and recognise formats that are not OpenQASM."""

import re
from collections.abc import Set
from dataclasses import replace

from hybrid.loading.qasm.source import QasmSource
from hybrid.loading.qasm.undeclared_gates import BRAKET, MAX_PRAGMA_QUBITS, QUANTINUUM, GateTable
from hybrid.support.errors import HybridError

_QUBIT = r"\w++(?:\s*\[\s*\d+\s*\])?"
_GLOBAL_PHASE = re.compile(
    rf"(?:\bif\s*\([^();]*\)\s*)?\bgphase\s*\((?>(?:[^();]|\([^();]*\))*)\)"
    rf"\s*(?:{_QUBIT}(?>(?:\s*,\s*{_QUBIT})*)\s*)?;"
)
# OpenQASM 2 allows no name that starts with a capital.
_CAPITALISED = re.compile(r"\b(Rz|U1q|ZZ|RZZ|Rxxyyzz)\b")
_PRAGMA = re.compile(r"#pragma[ \t]+braket[ \t]+(\w+)(.*)")
_UNITARY = re.compile(r"\s*\(\s*\[\s*\[(.*)\]\s*\]\s*\)([^;]*);?\s*")

_BY_PYZX = "pyzx.Circuit.load(path).to_basic_gates().to_qasm()"
# Each format's name, a pattern that identifies it, and code that converts it to OpenQASM.
_OTHER_FORMATS = [
    ("Quipper", r"^(Inputs: |QGate\[)", _BY_PYZX),
    (".qc", r"^[ \t]*\.v\s", _BY_PYZX),
    (
        "Stim",
        r"^[ \t]*(TICK[ \t]*$|[A-Z][A-Z_\d]*+(\([^)\n]*\))?(?>([ \t]+!?\d+)+)[ \t]*(#|$))",
        "stim.Circuit.from_file(path).without_noise()"
        ".to_qasm(open_qasm_version=2, skip_dets_and_obs=True)",
    ),
]


def standardise(source: QasmSource, version: int, declared_names: Set[str]) -> QasmSource:
    """Rewrite or drop the statements of Braket, PennyLane and pytket. Lines keep their numbers."""
    text = source.text
    if version == 3:
        return replace(
            source, text=_PRAGMA.sub(lambda pragma: _pragma_replacement(source, pragma), text)
        )
    if "gphase" in text and "gphase" not in declared_names:
        # PennyLane writes a global phase as a gate on any number of qubits.
        text = _GLOBAL_PHASE.sub(lambda phase: "\n" * phase[0].count("\n"), text)
    if "hqslib1.inc" in text:
        text = _CAPITALISED.sub(r"hqslib_\g<0>", text).replace("hqslib1.inc", "qelib1.inc")
    return replace(source, text=text)


def undeclared_gates(source: QasmSource, version: int) -> GateTable:
    """Return the gates that the tool which wrote `source` uses without declaring them."""
    if version == 2:
        return QUANTINUUM if "hqslib1.inc" in source.text else {}
    return {} if re.search(r"(stdgates|qelib1)\.inc", source.text) else BRAKET


def refuse_other_format(text: str, name: str) -> None:
    """If `text`, which is not OpenQASM, is in another tool's format, say how to convert it."""
    for kind, signature, conversion in () if "OPENQASM" in text else _OTHER_FORMATS:
        if re.search(signature, text, re.MULTILINE):
            raise HybridError(
                f"{name} is a {kind} circuit. Convert it to OpenQASM with {conversion}."
            ) from None


def _pragma_replacement(source: QasmSource, pragma: re.Match[str]) -> str:
    """Return the statement that replaces one of Braket's pragmas, or "" to drop it."""
    kind, rest = pragma.groups()
    if kind in ("verbatim", "result"):
        return ""
    if kind != "unitary":
        raise source.error_at(pragma.start(), f"Braket's {kind!r} pragma cannot be run. Remove it")
    problem = f"a unitary must be a square matrix on 1 to {MAX_PRAGMA_QUBITS} qubits"
    if not (match := _UNITARY.fullmatch(rest)):
        raise source.error_at(pragma.start(), problem)
    qubits = match[2].count(",") + 1
    try:
        entries = [
            complex(e) for e in re.sub(r"[][\s]", "", match[1]).replace("im", "j").split(",")
        ]
    except ValueError:
        entries = []
    if qubits > MAX_PRAGMA_QUBITS or len(entries) != 4**qubits:
        raise source.error_at(pragma.start(), problem)
    parts = ", ".join(f"{entry.real!r}, {entry.imag!r}" for entry in entries)
    return f"braket_unitary{qubits}({parts}) {match[2]};"
