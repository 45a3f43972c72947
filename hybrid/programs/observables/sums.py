"""Read a sum of products of Paulis, in the notation of any of these tools.

    by hand       0.5*X0 Z3 - 1.2*IIYI + 2
    OpenFermion   (0.5+0j) [X0 Z3] + -1.2 [Y1] + 2 []
    PennyLane     0.5 * (X(0) @ Z(3)) + -1.2 * Y(1) + 2 * I([0, 1])
    Cirq          0.500*X(q(0))*Z(q(3))-1.200*Y(q(1))+2.000*I

One grammar covers them all. A complex number is a bracketed sum like any other.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

from hybrid.programs.observables.terms import EXAMPLE, LineError, PauliTerm
from hybrid.support.limits import MAX_EXPANDED_TERMS, MAX_NESTING
from hybrid.support.plaintext import excerpt

# A repeated group is atomic, not possessive: early releases of Python 3.11 match that wrongly.
_TOKEN = re.compile(
    r"""
    \s*+(?:
        (?P<number>(?:\d++\.?\d*+|\.\d++)(?:[eE][+-]?\d++)?j?)
        | (?P<identity>I(?:dentity)?\((?:wires=)?(?:\[[\d,\s]*+\])?\) | I(?![\w(]))
        | (?P<factor>
            [IXYZ]_?\d{1,9}+(?>(?:[ \t*]*+[IXYZ]_?\d{1,9}+)*)
            | (?:Identity|(?:Pauli)?[IXYZ])
              \((?:\d{1,9}+ | q\(\d{1,9}+\) | wires=\[\d{1,9}+\])\)
        )
        | (?P<label>[IXYZ]++(?![\w(]))
        | (?P<sign>[+-]) | (?P<times>[*@]) | (?P<open>[(\[]) | (?P<close>[)\]])
        | (?P<end>\Z) | (?P<other>.)
    )
    """,
    re.VERBOSE | re.ASCII,
)
_OPERANDS = ("number", "identity", "factor", "label", "open")
_UNKNOWN_ORDER = "so the qubit order is unknown"
# Common mistakes, as patterns for the line that failed to parse, each with advice for the user.
_HINTS = {
    r"(^|\*)\s*[01]{2}[01I]*+$": (
        "For the probability of measured bits, use --outcome or hybrid.Outcome."
    ),
    r"[IXYZ]\((q\(\d+,|['\"a-pr-z]|q[^(])": (
        f"Its qubits are not numbered from 0, {_UNKNOWN_ORDER}. Map them to integers first."
    ),
    r"\b[IXYZ]\s*[⊗^@*]\s*[IXYZ]\b|[IXYZ]_(?!\d)|(?<!\w)_++[XYZ]|PauliString": (
        f"Other tools put qubit 0 leftmost and Qiskit rightmost, {_UNKNOWN_ORDER}. "
        "Name each qubit, as in X0 Z2."
    ),
    r"\[\d+\^|Fermion": "Map a fermionic operator to qubits first, as with jordan_wigner.",
    r"\d,\d+\s*\*": "Write a decimal point, and no comma.",
    r"^\W*[A-Z]?[a-z]{3}": "Each term, or row of a table, needs a Pauli and a number.",
    r"\.\.\.|…": "The text was cut short when it was printed.",
}


class Summand(NamedTuple):
    """One product of the outermost sum, multiplied out, and its place in the text.

    Attributes:
        start: The offset of its first operand, after any signs.
        signed: Whether a sign precedes it. If none does, it begins a line.
    """

    terms: list[PauliTerm]
    start: int
    end: int
    signed: bool


def read_summands(text: str, *, lines_end_terms: bool) -> list[Summand]:
    """Return the summands of `text`.

    With `lines_end_terms`, a line break between two operands outside all brackets stands for a
    plus. Otherwise it is a space, which multiplies.
    """
    parser = _SumParser(text, lines_end_terms)
    summands = list(parser.summands(depth=0))
    if parser.kind != "end":
        raise parser.error()
    return summands


def read_pauli(text: str, line: int) -> PauliTerm:
    """Parse a key or a cell as one Pauli with no coefficient. "" is the identity."""
    if not text.strip():
        return PauliTerm(1, line=line)
    if not re.search(r"[+-]|(?<![\w(\[,])(?<!, )[\d.]", text):
        try:
            (summand,) = read_summands(text, lines_end_terms=False)
        except LineError as error:
            raise LineError(line, str(error)) from None
        if summand.terms[0].coefficient == 1:
            return summand.terms[0]._replace(line=line)
    raise LineError(line, f"'{excerpt(text, 40)}' is not one Pauli, such as ZZI or Z1 Z2.")


class _SumParser:
    """Recursive descent, with one token of lookahead: `kind`, `word`, `start` and `line`."""

    def __init__(self, text: str, lines_end_terms: bool) -> None:
        self._text, self._lines_end_terms = text, lines_end_terms
        self._tokens = _TOKEN.finditer(text)
        self._expanded = 0
        self.word, self.start, self.line = "", 0, 1
        self._advance()

    def summands(self, depth: int) -> Iterator[Summand]:
        """Yield products until a token that cannot continue the sum, such as a closing bracket."""
        while self.kind == "sign" or self.kind in _OPERANDS:
            signs = ""
            while self.kind == "sign":
                signs += self.word
                self._advance()
            # Allow a trailing plus, except in OpenFermion's format, where it means a truncated
            # file.
            if self.kind == "end" and signs == "+" and "[" not in self._text:
                return
            start, terms = self.start, self._product(depth)
            if signs.count("-") % 2:
                terms = [term._replace(coefficient=-term.coefficient) for term in terms]
            yield Summand(terms, start, self._previous_end, bool(signs))

    def error(self) -> LineError:
        """Return an error about the next token."""
        if self.kind == "end":
            line = self._text.count("\n", 0, self._previous_end) + 1
            return LineError(line, "the text ends in the middle of a sum. Was it cut short?")
        before = self._text[: self.start].rpartition("\n")[2]
        rest = self._text[self.start :].partition("\n")[0]
        hints = (hint for pattern, hint in _HINTS.items() if re.search(pattern, before + rest))
        return LineError(self.line, f"cannot read '{excerpt(rest, 40)}'. {next(hints, EXAMPLE)}")

    def _product(self, depth: int) -> list[PauliTerm]:
        has_number = self.kind == "number"
        terms = self._operand(depth)
        while self.kind == "times" or self._is_juxtaposed(depth):
            if explicit := self.kind == "times":
                self._advance()
            if self.kind == "number":
                if has_number or not explicit:
                    raise self.error()
                has_number = True
            # A full label such as ZZI covers all qubits, so no other Pauli may multiply it.
            is_pauli = self.kind != "number" and any(term.letters for term in terms)
            if is_pauli and (self.kind == "label" or any(term.qubits is None for term in terms)):
                raise self.error()
            terms = self._multiply(terms, self._operand(depth))
        return terms

    def _is_juxtaposed(self, depth: int) -> bool:
        if self.kind not in _OPERANDS:
            return False
        begins_line = self._text.find("\n", self._previous_end, self.start) >= 0
        return not (self._lines_end_terms and begins_line and depth == 0)

    def _operand(self, depth: int) -> list[PauliTerm]:
        kind, word, line = self.kind, self.word, self.line
        if kind not in _OPERANDS:
            raise self.error()
        self._advance()
        if kind == "open":
            return self._bracket(word, line, depth + 1)
        if kind == "number":
            return [PauliTerm(complex(word), line=line)]
        if kind == "label":
            return [PauliTerm(1, word, None, line)]
        if kind == "factor":
            letters, qubits = zip(*re.findall(r"([IXYZ])\D*(\d+)", word), strict=True)
            return [PauliTerm(1, "".join(letters), tuple(map(int, qubits)), line)]
        return [PauliTerm(1, line=line)]

    def _bracket(self, opening: str, line: int, depth: int) -> list[PauliTerm]:
        if depth > MAX_NESTING:
            raise LineError(line, f"brackets nest over {MAX_NESTING} deep, which is the limit.")
        if opening == "[" and self.kind not in ("factor", "close"):
            raise self.error()
        terms = [term for summand in self.summands(depth) for term in summand.terms]
        if self.word != {"(": ")", "[": "]"}[opening]:
            raise self.error()
        self._advance()
        if any(term.letters for term in terms):
            return terms
        return [PauliTerm(sum(term.coefficient for term in terms) if terms else 1, line=line)]

    def _multiply(self, left: list[PauliTerm], right: list[PauliTerm]) -> list[PauliTerm]:
        self._expanded += len(left) * len(right) - 1
        if self._expanded > MAX_EXPANDED_TERMS:
            raise LineError(
                self.line, f"brackets multiply out to over {MAX_EXPANDED_TERMS:,} terms, the limit."
            )
        return [_product_of(a, b) for a in left for b in right]

    def _advance(self) -> None:
        self._previous_end = self.start + len(self.word)
        token = next(self._tokens)
        self.kind = str(token.lastgroup)
        self.line += self._text.count("\n", self.start, token.start(self.kind))
        self.word, self.start = token[self.kind], token.start(self.kind)


def _product_of(a: PauliTerm, b: PauliTerm) -> PauliTerm:
    if a.qubits is not None and b.qubits is not None:
        qubits = a.qubits + b.qubits
    elif a.letters and b.letters:
        raise LineError(b.line, f"a label cannot be multiplied by another Pauli. {EXAMPLE}")
    else:
        qubits = None
    return PauliTerm(a.coefficient * b.coefficient, a.letters + b.letters, qubits, a.line)
