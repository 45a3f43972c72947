"""Read terms that are written as JSON or as Python prints them. Nothing is evaluated.

{"ZZ": 0.5, "X0": -1}                             JSON, or a dict
[('ZZ', (0.5+0j)), ('IX', (-1+0j))]               SparsePauliOp.to_list()
[('ZZ', [0, 1], np.complex128(0.5+0j))]           SparsePauliOp.to_sparse_list()
SparsePauliOp(['ZZ', 'IX'], coeffs=[0.5, -1.])    its repr
"""

import re
from collections.abc import Iterator

from hybrid.programs.observables.sums import read_pauli
from hybrid.programs.observables.terms import LineError, PauliTerm
from hybrid.support.plaintext import excerpt

_PAULI = r"""(?P<quote>["'])(?P<pauli>[^"'\n]*+)(?P=quote)"""
_NUMBER = r"(?:np\.\w++)?(?P<round>\()?(?P<number>(?!\.\.\.)[-+\d.][-+\d.eEj\s]*+)(?(round)\))"
_QUBITS = r"[(\[](?P<qubits>[\d,\s]*+)[)\]]"
_ENTRY = re.compile(rf"{_PAULI}\s*:\s*{_NUMBER}")
_PAIR = re.compile(rf"[(\[]\s*{_PAULI}\s*,\s*(?:{_QUBITS}\s*,\s*)?{_NUMBER}\s*[)\]]")
_REPR = re.compile(r"\s*SparsePauliOp\(\s*(?=\[)")
_COEFFICIENTS = re.compile(r"\s*,\s*(?:coeffs\s*=\s*)?(?=\[)")
_START = re.compile(r"""\s*+(\{|\[\s*+[(\[]|SparsePauliOp\()""")


def is_literal(text: str) -> bool:
    """Return whether `text` begins like one of this module's formats."""
    return bool(_START.match(text))


def read_literal(text: str) -> list[PauliTerm]:
    """Return the terms of `text`."""
    cursor = _TextCursor(text)
    if cursor.take(_REPR):
        terms = _read_repr(cursor)
    elif text.lstrip().startswith("{"):
        items = cursor.items("{}", _ENTRY, 'an entry such as "ZZI": 0.5')
        terms = [_term(item, line) for item, line in items]
    else:
        items = cursor.items("[]", _PAIR, "a pair such as ('ZZI', 0.5)")
        terms = [_term(item, line) for item, line in items]
    cursor.expect(r"\s*\Z", "the end of the text")
    return terms


class _TextCursor:
    """A position in a text, and its line."""

    def __init__(self, text: str) -> None:
        self._text, self._offset, self.line = text, 0, 1

    def take(self, pattern: str | re.Pattern[str]) -> re.Match[str] | None:
        """Move past `pattern`, if it comes next."""
        if match := re.compile(pattern).match(self._text, self._offset):
            self._offset = match.end()
            self.line += match[0].count("\n")
        return match

    def expect(self, pattern: str | re.Pattern[str], wanted: str) -> re.Match[str]:
        """Move past `pattern`, or raise an error that names `wanted` and what is there instead."""
        self.take(r"\s*")
        if match := self.take(pattern):
            return match
        found = self._text[self._offset : self._offset + 200]
        if found.startswith("..."):
            raise LineError(
                self.line, "the list was cut short when it was printed. Save to_list() instead."
            )
        found = f"'{excerpt(found, 40)}'" if found else "the end of the text"
        raise LineError(self.line, f"expected {wanted}, not {found}.")

    def items(
        self, brackets: str, item: str | re.Pattern[str], wanted: str
    ) -> Iterator[tuple[re.Match[str], int]]:
        """Yield each item of the list that comes next, and its line."""
        opening, closing = map(re.escape, brackets)
        self.expect(opening, f"'{brackets[0]}'")
        while not self.take(rf"\s*{closing}"):
            yield self.expect(item, wanted), self.line
            self.expect(rf",|(?={closing})", f"',' or '{brackets[1]}'")


def _read_repr(cursor: _TextCursor) -> list[PauliTerm]:
    paulis = [read_pauli(it["pauli"], line) for it, line in cursor.items("[]", _PAULI, "a label")]
    if cursor.take(_COEFFICIENTS):
        numbers = [_number(*item) for item in cursor.items("[]", _NUMBER, "a number")]
        if len(numbers) != len(paulis):
            raise LineError(cursor.line, f"{len(paulis)} labels have {len(numbers)} coefficients.")
        paulis = [it._replace(coefficient=c) for it, c in zip(paulis, numbers, strict=True)]
    cursor.expect(r"\)", "')'")
    return paulis


def _term(item: re.Match[str], line: int) -> PauliTerm:
    letters, listed = item["pauli"], item.groupdict().get("qubits")
    if listed is None:
        return read_pauli(letters, line)._replace(coefficient=_number(item, line))
    qubits = tuple(int(qubit[:18]) for qubit in re.findall(r"\d+", listed))
    if len(qubits) != len(letters) or letters.strip("IXYZ"):
        raise LineError(line, f"'{excerpt(letters, 40)}' is not one Pauli for each listed qubit.")
    return PauliTerm(_number(item, line), letters, qubits, line)


def _number(item: re.Match[str], line: int) -> complex:
    try:
        # NumPy pads the real part, to align the signs of the imaginary ones.
        return complex(re.sub(r"\s+(?=[+-])|(?<=[+-])\s+", "", item["number"]))
    except ValueError:
        raise LineError(line, f"'{excerpt(item['number'], 40)}' is not a number.") from None
