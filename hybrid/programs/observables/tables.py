"""Read a spreadsheet's export: a column of Paulis and one of coefficients, in either order."""

import csv
import io
import re
from typing import NamedTuple

from hybrid.programs.observables.decimal_marks import is_number, read_numbers
from hybrid.programs.observables.sums import read_pauli
from hybrid.programs.observables.terms import LineError, PauliTerm
from hybrid.support.plaintext import excerpt

_CONSTANT = re.compile(r"const(ant)?|identity|offset", re.IGNORECASE)
# A title or a header contains words, which distinguishes it from a first term with a typo.
_WORDS = re.compile(r"[^\W\d_IXYZ]|(?![-+\d.]).*[^\W\d_IXYZ]{2}", re.DOTALL)
_OTHER_QUBIT_ORDER = re.compile(r"big.endian|left.?most|left.to.right|0 (is )?first", re.IGNORECASE)
_NOTE_COLUMN = re.compile(r"note|comment|remark|description|name", re.IGNORECASE)


class _TableRow(NamedTuple):
    line: int
    cells: list[str]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


def read_table(text: str) -> list[PauliTerm] | None:
    r"""Return the terms of the table in `text`, or `None` if it has no row that is a term.

    >>> [term[:2] for term in read_table("Pauli;weight\nZZ;0,5\n;\nXI;-1\n")]
    [((0.5+0j), 'ZZ'), ((-1+0j), 'XI')]
    """
    for delimiter in "\t;,| ":
        rows = _rows(text, delimiter)
        first = next((at for at, row in enumerate(rows) if _is_term(row)), None)
        if first is None:
            continue
        if delimiter == " " and _may_be_sum(rows, first):
            return None
        for row in rows[:first]:
            _check_title(row)
        return _terms(rows[first:], rows[first - 1] if first else None, delimiter)
    return None


def _rows(text: str, delimiter: str) -> list[_TableRow]:
    """Return the rows that are not empty."""
    if delimiter == " ":
        rows = [_TableRow(n, _split(line)) for n, line in enumerate(text.split("\n"), start=1)]
    else:
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        try:
            rows = [_TableRow(reader.line_num, [it.strip() for it in row]) for row in reader]
        except csv.Error:
            return []
    return [row for row in rows if any(row.cells)]


def _split(line: str) -> list[str]:
    """Return the two cells of a line that has only spaces between its number and its Pauli."""
    words = line.split()
    if words and is_number(words[0]):
        return [words[0], " ".join(words[1:])]
    return [" ".join(words[:-1]), *words[-1:]]


def _may_be_sum(rows: list[_TableRow], first: int) -> bool:
    """Return whether space-separated lines are more likely a mistyped sum than a table."""
    if len(rows) == 1:
        return rows[0].cells[-1][0] in "+-"
    return not (all(map(_is_title, rows[:first])) and all(map(_is_term, rows[first:])))


def _terms(rows: list[_TableRow], header: _TableRow | None, delimiter: str) -> list[PauliTerm]:
    paulis, numbers = _columns(rows, header)
    terms = []
    for row in rows:
        if not row.cell(paulis):
            raise LineError(row.line, "this row has no Pauli. For a constant, write I.")
        terms.append(_pauli(row.cell(paulis), row.line))
        if not is_number(cell := row.cell(numbers)):
            raise LineError(row.line, f"the coefficient '{excerpt(cell, 40)}' is not a number.")
    # Spreadsheets separate by semicolons where the comma is the decimal mark.
    default_mark = None if delimiter == ";" else "."
    values = read_numbers([(row.line, row.cell(numbers)) for row in rows], default_mark)
    return [term._replace(coefficient=value) for term, value in zip(terms, values, strict=True)]


def _columns(rows: list[_TableRow], header: _TableRow | None) -> tuple[int, int]:
    """Return the columns of the Paulis and of the coefficients.

    Under a header, columns of notes and of row numbers are ignored. Any other column is an error.
    """
    paulis = next(column for column, cell in enumerate(rows[0].cells) if _is_pauli(cell))
    used = sorted({column for row in rows for column, cell in enumerate(row.cells) if cell})
    others = [column for column in used if column != paulis]
    if header and len(others) > 1 and header.cell(used[-1]):
        others = [column for column in others if not _NOTE_COLUMN.search(header.cell(column))]
        if len(others) > 1 and _is_row_number_column(rows, others[0]):
            del others[0]
    if len(others) != 1:
        row = max(rows, key=lambda row: sum(map(bool, row.cells)))
        raise LineError(
            row.line,
            "a row must hold one Pauli and one coefficient. If a comma is its decimal mark, "
            "quote the number, or separate the columns by semicolons.",
        )
    return paulis, others[0]


def _is_row_number_column(rows: list[_TableRow], column: int) -> bool:
    cells = [row.cell(column) for row in rows]
    return any(cells == [str(start + n) for n in range(len(rows))] for start in (0, 1))


def _check_title(row: _TableRow) -> None:
    text = " ".join(row.cells).strip()
    if not _is_title(row):
        raise LineError(
            row.line,
            f"cannot read '{excerpt(text, 40)}' as a Pauli and a number. Begin a title with #.",
        )
    if _OTHER_QUBIT_ORDER.search(text):
        raise LineError(
            row.line,
            "this line may give another qubit order than Qiskit's, where qubit 0 is rightmost. "
            "Name each qubit, as in X0 Z2, or reverse the labels. Then remove the line.",
        )


def _is_title(row: _TableRow) -> bool:
    cells = [cell for cell in row.cells if cell]
    return bool(_WORDS.match(cells[0])) and not any(_is_pauli(it) or is_number(it) for it in cells)


def _is_term(row: _TableRow) -> bool:
    return any(map(is_number, row.cells)) and any(map(_is_pauli, row.cells))


def _pauli(cell: str, line: int) -> PauliTerm:
    return read_pauli("I" if _CONSTANT.fullmatch(cell) else cell, line)


def _is_pauli(cell: str) -> bool:
    try:
        _pauli(cell, 1)
    except LineError:
        return False
    return bool(cell)
