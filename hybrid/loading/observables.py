"""Read a Hamiltonian from a file."""

import os

from qiskit.quantum_info import SparsePauliOp

from hybrid.loading.files import decode, name_of, read_bytes
from hybrid.programs.observables.reading import parse_observable
from hybrid.support.arguments import check_count
from hybrid.support.errors import HybridError
from hybrid.support.limits import MAX_BITS

# The first bytes of a ZIP archive, such as .xlsx, and of an old .xls file.
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_HDF5 = b"\x89HDF"


def load_observable(path: str | os.PathLike[str], num_qubits: int) -> SparsePauliOp:
    """Read a Hamiltonian, as Qiskit, OpenFermion, PennyLane, Cirq or a spreadsheet wrote it.

    The format, the encoding and the line ends are detected. Nothing in the file is evaluated.

    Args:
        path: The file, or "-" for standard input.
        num_qubits: The width of the circuit. Labels in the file must have this many letters.

    Returns:
        The sum of the file's terms, in their order, with real coefficients.

    Raises:
        HybridError: If the file is wrong or ambiguous. The message names the line and the cause.

    Example:
        >>> import hybrid, pathlib, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "h.txt")
        ...     _ = path.write_text("(0.5+0j) [X0 Z3] + -1.25 []")
        ...     hybrid.load_observable(path, 4).to_list()
        [('ZIIX', (0.5+0j)), ('IIII', (-1.25+0j))]
    """
    if not isinstance(path, str | os.PathLike):
        raise HybridError(f"load_observable takes a file's path, not a {type(path).__name__}.")
    if (num_qubits := check_count("num_qubits", num_qubits)) > MAX_BITS:
        raise HybridError(f"{num_qubits:,} qubits are over the limit of {MAX_BITS:,}.")
    operator = read_observable(path := os.fspath(path), num_qubits)
    if operator.num_qubits != num_qubits:
        raise HybridError(
            f"The labels in {name_of(path)} have {operator.num_qubits} letters, not {num_qubits}. "
            "Give one letter for each qubit, with I where it does nothing."
        )
    return operator


def read_observable(path: str, num_qubits: int) -> SparsePauliOp:
    """Return the observable in a file. Its labels may be narrower, as for a transpiled circuit."""
    name, data = name_of(path), read_bytes(path)
    if data.startswith(_WORKBOOKS):
        raise HybridError(f"{name} is a workbook or an archive. Save it as CSV, or unpack it.")
    if data.startswith(_HDF5):
        raise HybridError(
            f"{name} is an HDF5 file, as in HamLib. Save one Hamiltonian of it as text: "
            "Path('h.txt').write_bytes(h5py.File(path)[key][()])."
        )
    return parse_observable(decode(data), num_qubits, name=name)
