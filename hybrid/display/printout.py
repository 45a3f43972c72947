"""How a result prints, as plain text or as HTML. All content is escaped here, and only here."""

import html
import textwrap
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from hybrid.support.plaintext import printable

Row = Sequence[str]
_LEFT = 'style="text-align: left"'


@dataclass(frozen=True)
class Printout:
    """The printed form of a result.

    Attributes:
        table: Rows of cells, of which the first is the header.
        facts: Pairs of a label and a value.
        notes: Paragraphs that follow them.
    """

    title: str
    table: Sequence[Row] = ()
    facts: Sequence[Row] = ()
    notes: Sequence[str] = ()

    def text(self) -> str:
        """Return plain text, for a terminal.

        >>> print(Printout("Plan", facts=[("route", "pbc"), ("gamma", "1.4")]).text())
        Plan
        <BLANKLINE>
          route  pbc
          gamma  1.4
        """
        notes = "\n".join(textwrap.fill(printable(note), 100) for note in self.notes)
        parts = printable(self.title), _columns(self.table), _columns(self.facts), notes
        return "\n\n".join(filter(None, parts))

    def html(self) -> str:
        """Return HTML, for a notebook."""
        table = [_row(row, "td" if i else "th") for i, row in enumerate(self.table)]
        facts = [_row(row, "td") for row in self.facts]
        parts = [
            f"<p><strong>{_escape(self.title)}</strong></p>",
            *(f"<table>{''.join(rows)}</table>" for rows in (table, facts) if rows),
            *(f"<p>{_escape(note)}</p>" for note in self.notes),
        ]
        # These classes keep a notebook from typesetting what lies between dollar signs.
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _columns(rows: Sequence[Row]) -> str:
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join(("  " + "  ".join(map(str.ljust, row, widths))).rstrip() for row in cells)


def _row(cells: Row, tag: str) -> str:
    return f"<tr>{''.join(f'<{tag} {_LEFT}>{_escape(cell)}</{tag}>' for cell in cells)}</tr>"


def _escape(text: str) -> str:
    return html.escape(printable(text))


class Displayed(ABC):
    """A base for results that show their `Printout` under `print`, in IPython and in a notebook."""

    @abstractmethod
    def _printout(self) -> Printout: ...

    def __str__(self) -> str:
        return self._printout().text()

    def __init_subclass__(cls) -> None:
        # IPython prefers a class's own `__repr__` to a `_repr_pretty_` that it inherits.
        cls._repr_pretty_ = Displayed._repr_pretty_  # type: ignore[method-assign]

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))

    def _repr_html_(self) -> str:
        return self._printout().html()
