"""Read OpenQASM 2 as it is written in practice, with gates that it never declares."""

import re

from qiskit import QuantumCircuit, qasm2
from qiskit.circuit import library
from qiskit.qasm2 import CustomInstruction

from hybrid.loading.source import Source
from hybrid.support.errors import HybridError
from hybrid.support.plaintext import excerpt

_UNDECLARED = (
    *(gate for gate in qasm2.LEGACY_CUSTOM_INSTRUCTIONS if gate.builtin and gate.name != "u0"),
    CustomInstruction("u0", 1, 1, lambda _: library.IGate(), builtin=True),
    CustomInstruction("delay", 1, 1, lambda _: library.IGate(), builtin=True),
    CustomInstruction("ryy", 1, 2, library.RYYGate, builtin=True),
    CustomInstruction("rzx", 1, 2, library.RZXGate, builtin=True),
    CustomInstruction("ecr", 0, 2, library.ECRGate, builtin=True),
    CustomInstruction("iswap", 0, 2, library.iSwapGate, builtin=True),
    CustomInstruction("cs", 0, 2, library.CSGate, builtin=True),
    CustomInstruction("csdg", 0, 2, library.CSdgGate, builtin=True),
    CustomInstruction("ccz", 0, 3, library.CCZGate, builtin=True),
)


def read_qasm2(source: Source, own_names: set[str]) -> QuantumCircuit:
    """Return the circuit of `source`, in which `own_names` mean what the file says they do."""
    try:
        return qasm2.loads(
            source.text,
            include_path=(),
            # Qiskit would let these override the file's own gates, without a word.
            custom_instructions=[gate for gate in _UNDECLARED if gate.name not in own_names],
            custom_classical=qasm2.LEGACY_CUSTOM_CLASSICAL,
        )
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # A panic in Rust is no `Exception`.
        message = getattr(error, "message", str(error))
        if place := re.match(r"<input>:(\d+),\d+: (.*)", message, re.DOTALL):
            raise source.error(int(place[1]), place[2]) from None
        raise HybridError(f"{source.name} is not valid OpenQASM 2: {excerpt(message)}") from None
