"""Detect a program's format from its content, and read it."""

import os
import re
from contextlib import suppress
from functools import partial

from qiskit import QuantumCircuit

from hybrid.loading.child_process import ResourceLimits, read_in_child_process
from hybrid.loading.files import decode, name_of, read_bytes
from hybrid.loading.qasm.as_qasm2 import rewrite_as_qasm2
from hybrid.loading.qasm.dialects import refuse_other_format, standardise, undeclared_gates
from hybrid.loading.qasm.qasm2 import read_qasm2
from hybrid.loading.qasm.size_limits import check_limits
from hybrid.loading.qasm.source import QasmSource, resolve_includes
from hybrid.loading.qasm.subroutines import inline_subroutines
from hybrid.loading.qpy import MAGIC, read_qpy
from hybrid.programs.pbc.model import PBC
from hybrid.programs.pbc.reading import pbc_from_json
from hybrid.support.errors import HybridError, import_extra

_VERSION = re.compile(r"\bOPENQASM\s+([\d.]+)")
_ONLY_IN_QASM3 = re.compile(r"stdgates\.inc|\bqubit\s*\[\w+\]\s*\w|\bqubit\s+\w+\s*;|\$\d")


def load(path: str | os.PathLike[str]) -> QuantumCircuit | PBC:
    """Read a circuit in OpenQASM 2, OpenQASM 3 or QPY, or a `PBC` in JSON.

    The format, the encoding and the line ends are detected from the content.

    Args:
        path: The file, or "-" for standard input.

    Returns:
        The program, named after its file.

    Raises:
        HybridError: Whatever is wrong with the file. The message says where.

    Example:
        >>> import hybrid, pathlib, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "pair.qasm")
        ...     _ = path.write_text("OPENQASM 2.0; qreg q[2]; U(1, 0, 0) q[0]; CX q[0], q[1];")
        ...     hybrid.load(path).num_qubits
        2
    """
    if not isinstance(path, str | os.PathLike):
        raise HybridError(f"hybrid.load takes a file's path, not a {type(path).__name__}.")
    path = os.fspath(path)
    name, data = name_of(path), read_bytes(path)
    if data.startswith(MAGIC):
        circuit = read_in_child_process(
            partial(read_qpy, data, name), name, ResourceLimits.of(50 * len(data))
        )
    elif name.lower().endswith(".qpy"):
        raise HybridError(f"{name} is not a QPY file. Write one with qiskit.qpy.dump.")
    elif not (text := decode(data)).strip():
        raise HybridError(f"{name} is empty.")
    elif "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise HybridError(f"{name}, line {line}: a NUL byte, so this is neither text nor QPY.")
    elif name.lower().endswith(".json") or text.lstrip().startswith("{"):
        return pbc_from_json(text, name=name)
    else:
        try:
            circuit = _read_qasm(inline_subroutines(resolve_includes(text, path)))
        except HybridError:
            refuse_other_format(text, name)
            raise
    if not circuit.num_qubits:
        raise HybridError(f"{name} declares no qubits.")
    circuit.name = name
    return circuit


def _read_qasm(source: QasmSource) -> QuantumCircuit:
    declared_names, version = check_limits(source), _version(source)
    source, tool_gates = (
        standardise(source, version, declared_names),
        undeclared_gates(source, version),
    )
    if version == 2:
        return read_qasm2(source, declared_names, tool_gates)
    if plain := rewrite_as_qasm2(source):
        with suppress(HybridError):
            return read_qasm2(plain, check_limits(plain), tool_gates)
    import_extra("qiskit_qasm3_import", extra="qasm3", purpose="Reading OpenQASM 3")
    from hybrid.loading.qasm.qasm3 import read_qasm3

    resources = ResourceLimits.of(1000 * len(source.text))
    return read_in_child_process(partial(read_qasm3, source), source.name, resources)


def _version(source: QasmSource) -> int:
    """Return the major version that the program states or, failing that, is written in."""
    stated = list(_VERSION.finditer(source.text))
    for header in stated:
        if not re.fullmatch(r"[23](\.\d)?", header[1]):
            raise source.error_at(header.start(), f"OpenQASM {header[1]} is neither 2 nor 3")
    if stated:
        return int(stated[0][1][0])
    return 3 if _ONLY_IN_QASM3.search(source.text) else 2
