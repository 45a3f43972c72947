"""Read Qiskit's binary format."""

import io

from qiskit import QuantumCircuit, __version__, qpy

from hybrid.support.errors import HybridError

MAGIC = b"QISKIT"


def read_qpy(data: bytes, name: str) -> QuantumCircuit:
    """Return the one circuit in `data`."""
    if (version := int.from_bytes(data[len(MAGIC) :][:1])) > qpy.QPY_VERSION:
        raise HybridError(
            f"{name} is QPY version {version}, and Qiskit {__version__} reads up to "
            f"{qpy.QPY_VERSION}. Upgrade Qiskit, or save it with version={qpy.QPY_VERSION}."
        )
    circuits = qpy.load(io.BytesIO(data))
    if len(circuits) != 1:
        raise HybridError(f"{name} holds {len(circuits)} circuits. Save one to a file.")
    return circuits[0]
