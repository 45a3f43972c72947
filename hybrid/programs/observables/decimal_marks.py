"""Read a spreadsheet's numbers, whose decimal mark depends on the country that saved them."""

import re
from collections.abc import Sequence

from hybrid.programs.observables.terms import LineError

_THOUSANDS_MARKS = " '\N{RIGHT SINGLE QUOTATION MARK}\N{NARROW NO-BREAK SPACE}\N{THIN SPACE}"
_REAL = {
    mark: re.compile(
        rf"[+-]?(?:(?:[1-9]\d{{0,2}}(?:[{other}{_THOUSANDS_MARKS}]\d{{3}})+|\d+)(?:[{mark}]\d*)?"
        rf"|[{mark}]\d+)(?:[eE][+-]?\d+)?",
        re.ASCII,
    )
    for mark, other in (".,", ",.")
}


def is_number(cell: str) -> bool:
    """Return whether `cell` is a number under either decimal mark."""
    return bool(_values_by_mark(cell))


def read_numbers(cells: Sequence[tuple[int, str]], default_mark: str | None) -> list[complex]:
    """Return the number in each cell, given as a pair of its line number and its text.

    If any cell is valid under only one decimal mark, that mark applies to all. Otherwise an
    ambiguous number such as 1.234 is read with `default_mark` if it contains that, or is refused.

    >>> read_numbers([(1, "1,234"), (2, "-0,5")], None)
    [(1.234+0j), (-0.5+0j)]
    """
    readings = [(line, cell, _values_by_mark(cell)) for line, cell in cells]
    marks = set(_REAL)
    for line, cell, values in readings:
        marks &= set(values)
        if not marks:
            raise LineError(
                line, f"{cell} has another decimal mark than the numbers above. Use one for all."
            )
    for line, cell, values in readings:
        if len({values[mark] for mark in marks}) > 1:
            if default_mark is None or default_mark not in cell:
                raise LineError(
                    line,
                    f"the decimal mark is ambiguous: {cell} could be {values['.'].real:g} or "
                    f"{values[','].real:g}. Add a zero after the decimals, or drop the separator.",
                )
            marks = {default_mark}
    return [values[min(marks)] for _, _, values in readings]


def _values_by_mark(cell: str) -> dict[str, complex]:
    """Return the value of `cell` under each decimal mark that it allows."""
    if re.fullmatch(r"\(?[-+\d.eE]+j\)?", cell, re.ASCII):
        try:
            return {".": complex(cell)}
        except ValueError:
            return {}
    return {
        mark: complex(re.sub(rf"[^-+\deE{mark}]", "", cell).replace(",", "."))
        for mark, pattern in _REAL.items()
        if pattern.fullmatch(cell)
    }
