"""Read a Hamiltonian, as typed on a command line or kept in a file."""

import json
import math
import re
from collections.abc import Iterator

from qiskit.quantum_info import SparsePauliOp

from hybrid.loading.files import decode, name_of, read_bytes
from hybrid.support.errors import HybridError
from hybrid.support.limits import MAX_PAULI_LETTERS
from hybrid.support.plaintext import excerpt

_TERM = re.compile(
    r"""
    \s*+(?P<signs>[+-]\s*+[+-]?)?
    \s*+(?:(?P<number>(?:\d++\.?\d*+|\.\d++)(?:[eE][+-]?\d++)?)\s*+\*?\s*+)?
    (?:
        (?P<factors>[IXYZ]\d{1,9}+(?:[\s*]*+[IXYZ]\d{1,9}+)*+)
        | (?P<label>[IXYZ]++)
    )
    \s*+(?:\+$|$|(?=[+-]))
    """,
    re.VERBOSE | re.ASCII,
)
_PROJECTORS = re.compile(r"(^|\*)\s*[01]{2}[01I]*+$")
_EXAMPLE = "Write terms such as 0.5*ZZI - 1.2*XIX, or 0.5*Z1 Z2 - 1.2*X0 X2."


def read_observable(path: str, num_qubits: int) -> SparsePauliOp:
    """Return the observable in the file at `path`."""
    return parse_observable(decode(read_bytes(path)), num_qubits, name=name_of(path))


def parse_observable(text: str, num_qubits: int, *, name: str) -> SparsePauliOp:
    """Return the sum of the terms in `text`, or of a JSON object from Paulis to coefficients.

    A Pauli is a label with qubit 0 rightmost, or factors that name their qubits, out of
    `num_qubits`. A line holds one or more terms, and `#` starts a comment.

    >>> parse_observable("0.5*ZZI - X0 Y2", 3, name="H").to_list()
    [('ZZI', (0.5+0j)), ('YIX', (-1+0j))]
    """
    terms: list[tuple[str, float]] = []
    lines = _json_lines(text, name) if text.lstrip().startswith("{") else _text_lines(text, name)
    for place, line in lines:
        try:
            for label, coefficient in _terms(line, num_qubits):
                terms.append((label, coefficient))
                _check_last(terms)
        except HybridError as error:
            raise HybridError(f"{place}: {error}") from None
    if not terms:
        raise HybridError(f"{name} has no terms. {_EXAMPLE}")
    return SparsePauliOp.from_list(terms)


def _text_lines(text: str, name: str) -> Iterator[tuple[str, str]]:
    for number, line in enumerate(text.replace("\N{MINUS SIGN}", "-").split("\n"), start=1):
        yield f"{name}, line {number}", line.partition("#")[0].strip()


def _json_lines(text: str, name: str) -> Iterator[tuple[str, str]]:
    try:
        pairs = json.loads(text, object_pairs_hook=list)
    except json.JSONDecodeError as error:
        raise HybridError(f"{name}, line {error.lineno}: not valid JSON ({error.msg}).") from None
    except (RecursionError, ValueError):
        raise HybridError(f"{name} is not a JSON object from Paulis to numbers.") from None
    for pauli, coefficient in pairs:
        place = f"{name}, key '{excerpt(pauli, 40)}'"
        if type(coefficient) not in (int, float) or not re.fullmatch(r"[IXYZ][IXYZ\d *]*", pauli):
            raise HybridError(f"{place}: each key must be a Pauli, and each value a number.")
        yield place, f"{coefficient!r} {pauli}"


def _terms(line: str, num_qubits: int) -> Iterator[tuple[str, float]]:
    position = 0
    while position < len(line):
        term = _TERM.match(line, position)
        if not term:
            is_outcome = _PROJECTORS.search(line)
            cure = (
                "For the probability of measured bits, use --outcome." if is_outcome else _EXAMPLE
            )
            raise HybridError(f"cannot read '{excerpt(line[position:], 40)}'. {cure}")
        sign = (-1) ** (term["signs"] or "").count("-")
        label = term["label"] or _label(term["factors"], num_qubits)
        if math.isinf(coefficient := float(term["number"] or 1)):
            raise HybridError("A coefficient is not a finite number.")
        yield label, sign * coefficient
        position = term.end()


def _label(factors: str, num_qubits: int) -> str:
    letters = bytearray(b"I" * num_qubits)
    named: set[int] = set()
    for letter, digits in re.findall(r"([IXYZ])(\d+)", factors):
        if (qubit := int(digits)) >= num_qubits:
            raise HybridError(f"there is no qubit {qubit}: the circuit has 0 to {num_qubits - 1}.")
        if qubit in named:
            raise HybridError(f"a term names qubit {qubit} twice.")
        named.add(qubit)
        letters[~qubit] = ord(letter)
    return letters.decode()


def _check_last(terms: list[tuple[str, float]]) -> None:
    first, last = len(terms[0][0]), len(terms[-1][0])
    if first != last:
        raise HybridError(f"a term acts on {last} qubits, but the first acts on {first}.")
    if first * len(terms) > MAX_PAULI_LETTERS:
        raise HybridError(f"terms times qubits is over the limit of {MAX_PAULI_LETTERS:,}.")
