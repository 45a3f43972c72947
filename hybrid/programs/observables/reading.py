"""Detect the format of a Hamiltonian's text, and read it."""

import re
from collections.abc import Mapping
from numbers import Complex
from typing import Any

from qiskit.quantum_info import Pauli, SparsePauliOp

from hybrid.programs.observables.line_breaks import read_sum
from hybrid.programs.observables.literals import is_literal, read_literal
from hybrid.programs.observables.sums import read_pauli
from hybrid.programs.observables.tables import read_table
from hybrid.programs.observables.terms import EXAMPLE, LineError, PauliTerm, add_up
from hybrid.support.errors import HybridError
from hybrid.support.plaintext import excerpt

# Undoes the typographic minus signs, spaces and quotes of word processors.
_TYPOGRAPHY = str.maketrans(
    {"\N{MINUS SIGN}": "-", "\N{EN DASH}": "-", "\N{NO-BREAK SPACE}": " "}
    | dict.fromkeys("\u2018\u2019", "'")
    | dict.fromkeys("\u201c\u201d", '"')
)
# Comments and Markdown code fences. A spreadsheet's errors, such as #N/A, are not comments.
_COMMENT = re.compile(r"#(?!N/A|[A-Z/0]+[!?]).*|^ *(?://|```).*", re.MULTILINE)
# "H =" from a script, or the "QubitOperator:" with which OpenFermion begins a file.
_HEADING = re.compile(r"\A(\s*+)(?:(?!sep=)[^\W\d]\w*+ *+=|QubitOperator:|Hamiltonian:)")
_SPARSE_OBSERVABLE = re.compile(r"\A\s*+<SparseObservable with [\w ]++:(.*)>\s*+\Z", re.DOTALL)


def parse_observable(text: str, num_qubits: int, *, name: str) -> SparsePauliOp:
    """Return the observable that `text` holds, in any format. Messages call the text `name`.

    It is as wide as its labels, or `num_qubits` wide if every term names its qubits.

    >>> parse_observable("0.5*ZZI - X0 Y2", 3, name="H").to_list()
    [('ZZI', (0.5+0j)), ('YIX', (-1+0j))]
    """
    text = _COMMENT.sub("", re.sub(r"\r\n?", "\n", text).translate(_TYPOGRAPHY))
    text = _SPARSE_OBSERVABLE.sub(r"\1", _HEADING.sub(r"\1", text))
    if not text.strip():
        raise HybridError(f"{name} has no terms. {EXAMPLE}")
    if re.fullmatch(r"[01x\s]+", text):
        raise HybridError(
            f"{name}: cannot read '{excerpt(text, 40)}', which is a bit string, not a Pauli label. "
            "For the probability of measured bits, use --outcome or hybrid.Outcome."
        )
    try:
        return add_up(_read_terms(text, num_qubits), num_qubits)
    except LineError as error:
        raise HybridError(f"{name}, line {error.line}: {error}") from None


def observable_from_dict(terms: Mapping[Any, Any], num_qubits: int) -> SparsePauliOp:
    """Return the sum of the Paulis that are the keys of `terms`, each times its value."""
    keys = list(terms)
    if not keys:
        raise HybridError(f"The observable has no terms. {EXAMPLE}")
    try:
        # Each key counts as a line, so that an error can name it.
        return add_up((_entry(*item, at) for at, item in enumerate(terms.items())), num_qubits)
    except LineError as error:
        key = excerpt(str(keys[error.line]), 40)
        raise HybridError(f"The observable, key '{key}': {error}") from None


def _read_terms(text: str, num_qubits: int) -> list[PauliTerm]:
    if is_literal(text):
        return read_literal(text)
    try:
        return read_sum(text, num_qubits)
    except LineError:
        if table := read_table(text):
            return table
        raise


def _entry(key: object, value: object, position: int) -> PauliTerm:
    if not isinstance(key, str | Pauli) or not isinstance(value, Complex):
        raise LineError(position, "each key must be a Pauli, and each value a number.")
    label, phase = SparsePauliOp(key).to_list()[0] if isinstance(key, Pauli) else (key, 1)
    return read_pauli(label, position)._replace(coefficient=phase * complex(value))
