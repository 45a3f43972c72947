"""The terms that every format is read into, and the operator that they add up to."""

import cmath
from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from qiskit.quantum_info import SparsePauliOp

from hybrid.support.errors import HybridError
from hybrid.support.limits import MAX_PAULI_LETTERS

EXAMPLE = "Write terms such as 0.5*ZZI - 1.2*XIX, or 0.5*Z1 Z2 - 1.2*X0 X2."
# Imaginary parts below this fraction of the largest coefficient count as rounding errors.
IMAGINARY_TOLERANCE = 1e-10


class PauliTerm(NamedTuple):
    """A coefficient times Paulis, as in Qiskit's sparse lists. A constant has no letters.

    Attributes:
        qubits: The qubit of each letter, or `None` if `letters` is a label with qubit 0 rightmost.
        line: Where the term begins in the text.
    """

    coefficient: complex
    letters: str = ""
    qubits: tuple[int, ...] | None = ()
    line: int = 1


class LineError(HybridError):
    """A mistake in one line of a text. The caller adds the text's name to the message."""

    def __init__(self, line: int, message: str) -> None:
        super().__init__(message)
        self.line = line


def add_up(terms: Iterable[PauliTerm], num_qubits: int) -> SparsePauliOp:
    """Return the Hermitian operator of `terms`, in their order.

    It is as wide as the labels, or `num_qubits` wide if every term names its qubits.
    """
    checked: list[PauliTerm] = []
    width = None
    for term in terms:
        checked.append(term)
        if not cmath.isfinite(term.coefficient):
            raise LineError(term.line, "a coefficient is not a finite number.")
        if term.letters:
            own = len(term.letters) if term.qubits is None else num_qubits
            if own != (width := width or own):
                raise LineError(
                    term.line, f"a term acts on {own} qubits, but the first acts on {width}."
                )
        check_size(len(checked), width or num_qubits, term.line)
    if not checked:
        raise LineError(1, f"there are no terms. {EXAMPLE}")
    labels = [_label(term, width or num_qubits) for term in checked]
    _check_hermitian(labels, checked)
    return SparsePauliOp.from_list(
        [(label, term.coefficient.real) for label, term in zip(labels, checked, strict=True)]
    )


def check_size(terms: int, num_qubits: int, line: int) -> None:
    """Refuse an operator that would take too much memory."""
    if terms * num_qubits > MAX_PAULI_LETTERS:
        raise LineError(line, f"terms times qubits is over the limit of {MAX_PAULI_LETTERS:,}.")


def _label(term: PauliTerm, width: int) -> str:
    if term.qubits is None:
        return term.letters
    letters = bytearray(b"I" * width)
    named: set[int] = set()
    for letter, qubit in zip(term.letters, term.qubits, strict=True):
        if qubit >= width:
            raise LineError(
                term.line, f"there is no qubit {qubit}: the circuit has 0 to {width - 1}."
            )
        if qubit in named:
            raise LineError(term.line, f"a term names qubit {qubit} twice.")
        named.add(qubit)
        letters[~qubit] = ord(letter)
    return letters.decode()


def _check_hermitian(labels: list[str], terms: list[PauliTerm]) -> None:
    """Refuse an imaginary part that no other term of the same Pauli cancels."""
    imaginary: defaultdict[str, float] = defaultdict(float)
    for label, term in zip(labels, terms, strict=True):
        imaginary[label] += term.coefficient.imag
    largest = max(max(abs(term.coefficient.real), abs(term.coefficient.imag)) for term in terms)
    for label, term in zip(labels, terms, strict=True):
        if term.coefficient.imag and abs(imaginary[label]) > IMAGINARY_TOLERANCE * largest:
            raise LineError(
                term.line,
                f"the coefficient {term.coefficient:zg} is not real, so the observable is not "
                "Hermitian.",
            )
