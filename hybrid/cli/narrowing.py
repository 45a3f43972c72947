"""The command that rewrites a circuit on fewer qubits."""

import io
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

import hybrid
from hybrid.cli.flags import File
from hybrid.cli.output import print_message, print_text_or_json
from hybrid.support.errors import HybridError
from hybrid.support.plaintext import excerpt

if TYPE_CHECKING:
    from qiskit import QuantumCircuit


def narrow(
    *,
    file: File,
    qubits: Annotated[
        int | None, Option(metavar="N", help="The most qubits to use.  [default: the fewest found]")
    ] = None,
    output: Annotated[
        str | None,
        Option(metavar="FILE", help="Write here: QPY for .qpy, else OpenQASM 3.  [default: print]"),
    ] = None,
) -> None:
    """Rewrite a circuit on fewer qubits, by measuring, resetting and using them again.

    The classical registers and the distribution of outcomes stay the same.
    """
    from hybrid.display.numbers import count_text

    circuit = hybrid.load(file)
    if isinstance(circuit, hybrid.PBC):
        raise HybridError("A PBC has no gates to reorder. Give a circuit.")
    narrowed = hybrid.narrow(circuit, qubits)
    if output is None or output == "-":
        print_text_or_json(_qasm(narrowed).rstrip("\n"), {}, as_json=False)
    else:
        is_qpy = output.lower().endswith(".qpy")
        content = _qpy(narrowed) if is_qpy else _qasm(narrowed).encode()
        try:
            Path(output).write_bytes(content)
        except (OSError, ValueError) as error:
            reason = getattr(error, "strerror", error)
            raise HybridError(f"Cannot write {output!r}: {reason}.") from None
    resets = count_text(narrowed.count_ops().get("reset", 0), "reset")
    print_message(
        f"From {count_text(circuit.num_qubits, 'qubit')} to {narrowed.num_qubits}, with {resets}."
    )


def _qasm(circuit: "QuantumCircuit") -> str:
    from qiskit import qasm3

    try:
        return str(qasm3.dumps(circuit))
    except qasm3.QASM3ExporterError as error:
        raise HybridError(
            f"OpenQASM 3 cannot hold this circuit ({excerpt(str(error))}). Write it to a .qpy file."
        ) from error


def _qpy(circuit: "QuantumCircuit") -> bytes:
    from qiskit import qpy

    buffer = io.BytesIO()
    qpy.dump(circuit, buffer)
    return buffer.getvalue()
