"""A value or a distribution, with its interval, as the first lines of a printed estimate."""

from collections.abc import Mapping
from itertools import islice

from hybrid.display.numbers import bound_text, confidence_text, interval_text, value_text
from hybrid.display.printout import Printout, Row

Interval = tuple[float, float]

_MOST_OUTCOMES = 16
_FEWEST_OUTCOMES = 4


def value_printout(
    value: float, stderr: float, epsilon: float, confidence: float, possible: Interval
) -> Printout:
    """Describe a single value. Its interval is clipped to the range that is `possible`."""
    text = value_text(value, epsilon)
    if not epsilon:
        return Printout(f"{text} exactly")
    least, most = possible
    low, high = max(value - epsilon, least), min(value + epsilon, most)
    if low > high:
        low, high = value - epsilon, value + epsilon
    facts = [("interval", interval_text((low, high), epsilon)), ("stderr", f"{stderr:.2g}")]
    outside = f"The true value lies in [{least:zg}, {most:zg}]. Clipping an estimate would bias it."
    notes = [] if least <= value <= most else [outside]
    return Printout(f"{text} {_error_bar_text(epsilon, confidence)}", facts=facts, notes=notes)


def outcomes_printout(
    probabilities: Mapping[str, float], epsilon: float, confidence: float
) -> Printout:
    """Describe the likely outcomes, and bound the rest. `probabilities` is in descending order."""
    intervals = outcome_intervals(probabilities, epsilon)
    shown = outcomes_to_show(intervals)
    table: list[Row] = [("outcome", "probability", "interval")]
    table += [
        (it, value_text(probabilities[it], epsilon), interval_text(intervals[it], epsilon))
        for it in shown
    ]
    _, rest = next(islice(intervals.values(), len(shown), None), (0, min(epsilon, 1)))
    bound = bound_text(rest, epsilon, upper=True) if epsilon else value_text(rest, 0)
    notes = [f"No other outcome {f'has a probability above {bound}' if rest else 'occurs'}."]
    if not epsilon:
        return Printout("Likely outcomes, exactly", [row[:2] for row in table], notes=notes)
    return Printout(f"Likely outcomes, {_error_bar_text(epsilon, confidence)}", table, notes=notes)


def outcome_intervals(probabilities: Mapping[str, float], epsilon: float) -> dict[str, Interval]:
    """Return the interval of each probability, within 0 and 1."""
    return {key: (max(p - epsilon, 0.0), min(p + epsilon, 1.0)) for key, p in probabilities.items()}


def outcomes_to_show(intervals: Mapping[str, Interval]) -> list[str]:
    """Return the likeliest outcomes whose intervals exclude 0 or, if none does, the first few."""
    first = list(islice(intervals, _MOST_OUTCOMES))
    return [outcome for outcome in first if intervals[outcome][0] > 0] or first[:_FEWEST_OUTCOMES]


def _error_bar_text(epsilon: float, confidence: float) -> str:
    return f"+/- {epsilon:.3g} at {confidence_text(confidence)}"
