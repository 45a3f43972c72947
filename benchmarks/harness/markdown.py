"""Results as Markdown, ready for the docs."""

from collections.abc import Iterable, Sequence


def table(title: str, header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows)]
    return "\n".join([f"### {title}", "", *lines, ""])


def number(value: float, digits: int = 3) -> str:
    """Return `value` to `digits` significant digits, with an exponent only if it is extreme."""
    if value and not 1e-3 <= abs(value) < 1e7:
        mantissa, exponent = f"{value:.{digits - 1}e}".split("e")
        return f"{mantissa}e{int(exponent)}"
    return f"{float(f'{value:.{digits}g}'):,.10g}"


def megabytes(size: int) -> str:
    return f"{size / 1e6:,.0f}"


def lead(ratio: float) -> str:
    """Return a peer's figure over the product's, in bold if the product is behind."""
    return number(ratio) if ratio >= 1 else f"**{number(ratio)}**"
