"""Decide whether a line break in a Hamiltonian ends a term, or wraps in the middle of one.

Both occur in files, and "0.5*Z0" with "Z1" on the next line could be either. If the rest of the
text does not decide it, the text is refused.
"""

import re
from itertools import pairwise

from hybrid.programs.observables.sums import Summand, read_summands
from hybrid.programs.observables.terms import LineError, PauliTerm
from hybrid.support.plaintext import excerpt

_NARROWEST_TERMINAL = 40
_NUMBER_FIRST = re.compile(r"\(*+\s*+[+-]?[\d.]")
_BARE_NUMBER = re.compile(r"[-+\d.eEj()\s]++")
# A plus or minus between two summands, unless it begins a line and touches the term that follows.
_INFIX_SIGN = re.compile(r"\A[^\n]*[+-]|[+-]\s")
_TABLE_ROW = re.compile(
    r"^[^\S\n]*+(?P<pauli>[IXYZ][IXYZ\d ]*?)[^\S\n]++(?P<number>[+-][\d.][\d.eE+-]*+)[^\S\n]*+$",
    re.MULTILINE,
)


def read_sum(text: str, num_qubits: int) -> list[PauliTerm]:
    r"""Return the terms of a sum that may take many lines.

    >>> [term.letters for term in read_sum("0.5 Z0\nZ1", 2)]
    ['Z', 'Z']
    >>> [term.letters for term in read_sum("0.5 Z0\nZ1 - 0.2\nX0", 2)]
    ['ZZ', 'X']
    """
    if row := _TABLE_ROW.search(text):
        pauli, number = excerpt(row["pauli"], 40), row["number"]
        raise LineError(
            text.count("\n", 0, row.start()) + 1,
            f"{number} could be the coefficient of {pauli}, or a constant. "
            f"Write {number}*{pauli}, or {pauli} {number[0]} {number[1:]}.",
        )
    try:
        summands = read_summands(text, lines_end_terms=True)
    except LineError:
        if terms := _read_as_one_line(text):
            return terms
        raise
    is_sum = any(_INFIX_SIGN.search(text[a.end : b.start]) for a, b in pairwise(summands))
    breaks = [(a, b) for a, b in pairwise(summands) if not b.signed]
    for a, b in breaks:
        if is_sum and _may_split_number(text, a, b, num_qubits):
            raise _ambiguous_break_error(text, a, b)
    if doubtful := [(a, b) for a, b in breaks if _may_split_term(text, a, b, is_sum)]:
        if not (is_sum and doubtful == breaks and _is_wrapped(text, summands)):
            raise _ambiguous_break_error(text, *doubtful[0])
        summands = read_summands(text, lines_end_terms=False)
    return [term for summand in summands for term in summand.terms]


def _read_as_one_line(text: str) -> list[PauliTerm] | None:
    """Return the terms of a printed sum that a terminal broke at its width, even within words."""
    *full, last = text.rstrip().split("\n")
    widths = set(map(len, full))
    if len(widths) != 1 or max(widths) < max(len(last), _NARROWEST_TERMINAL):
        return None
    line = "".join(full) + last
    try:
        summands = read_summands(line, lines_end_terms=False)
    except LineError:
        return None
    is_printed = all(_has_coefficient(line, summand) for summand in summands)
    return [term for summand in summands for term in summand.terms] if is_printed else None


def _may_split_number(text: str, a: Summand, b: Summand, num_qubits: int) -> bool:
    """Return whether a terminal may have broken the line within a coefficient or an index."""
    if _is_number(text, a):
        is_alone = not text[text.rfind("\n", 0, a.start) + 1 : a.start].strip("+- \t")
        return not is_alone and text[b.start] in "0123456789."
    index = re.search(r"[IXYZ](\d{1,9})\Z", text[a.start : a.end])
    digits = re.match(r"\d{1,9}+(?![.\d])", text[b.start : b.end])
    return bool(index and digits and int(index[1] + digits[0]) < num_qubits)


def _may_split_term(text: str, a: Summand, b: Summand, is_sum: bool) -> bool:
    """Return whether `b`, at the start of a line, could as well be the rest of `a`."""
    if _has_coefficient(text, b):
        return False
    if _is_number(text, a):
        return True
    left, right = a.terms[-1].qubits, b.terms[0].qubits
    if not (is_sum and left and right) or set(left) & set(right):
        return False
    return _has_coefficient(text, a) or max(left) < min(right)


def _is_wrapped(text: str, summands: list[Summand]) -> bool:
    """Return whether the sum looks printed by a tool, with every coefficient, and then wrapped."""
    if not all(_has_coefficient(text, it) for it in summands if it.signed or it is summands[0]):
        return False
    return any(
        "\n" in text[a.start : a.end]
        or (not b.signed and _is_number(text, a))
        or re.search(r"-\s*\n", text[a.end : b.start])
        for a, b in pairwise(summands)
    )


def _has_coefficient(text: str, summand: Summand) -> bool:
    return bool(_NUMBER_FIRST.match(text, summand.start))


def _is_number(text: str, summand: Summand) -> bool:
    return bool(_BARE_NUMBER.fullmatch(text, summand.start, summand.end))


def _ambiguous_break_error(text: str, a: Summand, b: Summand) -> LineError:
    left, right = (excerpt(text[it.start : it.end], 40) for it in (a, b))
    return LineError(
        b.terms[0].line,
        f"'{right}' could be a new term, or the rest of '{left}', wrapped from the line before. "
        "Begin it with +, or join the two lines.",
    )
