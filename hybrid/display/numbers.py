"""Numbers for people to read. An interval is only ever rounded outwards."""

import math
from collections.abc import Iterable
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from itertools import groupby

_MOST_DECIMALS = 12
_HIGH_PRECISION = Context(prec=400)  # enough digits to round any float to `_MOST_DECIMALS` places
_SECONDS_PER_YEAR = 31_557_600
# Past a million years, the number tells a reader nothing.
LONGEST_SECONDS = 1e6 * _SECONDS_PER_YEAR


def decimals(epsilon: float) -> int:
    """Return the decimal places that show `epsilon` to three digits."""
    if epsilon <= 0:
        return _MOST_DECIMALS
    return min(max(2 - math.floor(math.log10(epsilon)), 0), _MOST_DECIMALS)


def value_text(value: float, epsilon: float) -> str:
    """Return `value`, rounded to as many places as show its error `epsilon` to three digits.

    >>> value_text(0.123456, 0.02), value_text(0.5, 0)
    ('0.1235', '0.5')
    """
    places = decimals(epsilon)
    return f"{value:z.{places}f}" if places < _MOST_DECIMALS else f"{value:z.12g}"


def bound_text(bound: float, epsilon: float, *, upper: bool) -> str:
    """Return one end of an interval of half-width `epsilon`, rounded outwards."""
    step = Decimal(1).scaleb(-decimals(epsilon))
    rounded = Decimal(str(bound)).quantize(
        step, ROUND_CEILING if upper else ROUND_FLOOR, _HIGH_PRECISION
    )
    return f"{rounded:zf}"


def interval_text(interval: tuple[float, float], epsilon: float) -> str:
    """Return `interval`, rounded outwards.

    >>> interval_text((0.10009, 0.14001), 0.02)
    '[0.1000, 0.1401]'
    """
    low, high = interval
    return f"[{bound_text(low, epsilon, upper=False)}, {bound_text(high, epsilon, upper=True)}]"


def count_text(count: int, noun: str = "") -> str:
    """Return a count in full, or in powers of ten once it is too long to read.

    >>> count_text(12345, "shot"), count_text(1, "shot"), count_text(41 * 10**11)
    ('12,345 shots', '1 shot', '4.1e+12')
    """
    number = f"{count:,}" if count < 10**10 else f"{Decimal(count):.1e}"
    return f"{number} {noun}{'s' * (count != 1)}" if noun else number


def duration_text(seconds: float | None) -> str:
    """Return a rough duration in the unit that suits it.

    >>> duration_text(0.02), duration_text(5400), duration_text(1e50)
    ('20 ms', '1.5 h', 'over 1,000,000 years')
    """
    if not seconds:
        return "-"
    if seconds < 1e-3:
        return "< 1 ms"
    if seconds > LONGEST_SECONDS:
        return f"over {duration_text(LONGEST_SECONDS)}"
    units = ("years", _SECONDS_PER_YEAR), ("days", 86_400), ("h", 3600), ("min", 60), ("s", 1)
    unit, size = next((unit for unit in units if seconds >= unit[1]), ("ms", 1e-3))
    amount = float(f"{seconds / size:.2g}")
    return f"{amount:,.7g} {unit[:-1] if amount == 1 and unit in ('years', 'days') else unit}"


def confidence_text(confidence: float) -> str:
    """Return a confidence level in words."""
    return f"{100 * confidence:.10g}% confidence"


def share_text(share: float) -> str:
    """Return a rough share as a percentage.

    >>> share_text(0.8242), share_text(0.00314), share_text(0.9987), share_text(1e-30)
    ('82%', '0.31%', '99.9%', '1e-28%')
    """
    return f"{100 * share:.3g}%" if share > 0.99 else f"{100 * share:.2g}%"


def ranges_text(numbers: Iterable[int]) -> str:
    """Return a sorted list of distinct numbers, with consecutive ones written as a range.

    >>> ranges_text([0, 1, 2, 5])
    '0-2, 5'
    """
    groups = groupby(enumerate(sorted(numbers)), key=lambda pair: pair[1] - pair[0])
    runs = [[number for _, number in group] for _, group in groups]
    return ", ".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else f"{run[0]}" for run in runs)
