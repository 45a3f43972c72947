"""Plots of estimates and of trade-offs."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from hybrid.display.figures import BLUE, GREY, ORANGE, PALETTE, RED, axes
from hybrid.display.values import Interval, outcomes_to_show
from hybrid.support.plaintext import excerpt

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MARKERS = "osDP*X"
_LONGEST_OUTCOME = 48


class CostPoint(NamedTuple):
    """One point of a trade-off plot. `cost` is 0 if no device is needed, `None` if nothing fits."""

    width: int
    route: str | None
    cost: float | None


def plot_costs(
    points: Sequence[CostPoint], routes: Sequence[str], measure: str, span: float, ax: "Axes | None"
) -> "Axes":
    """Plot cost against device width, with a colour and a marker for each of `routes`.

    `measure` labels the cost axis. A cost over `span` times the lowest is marked as off the scale.
    """
    ax = axes(ax)
    costs = {point.width: point.cost for point in points if point.cost}
    ceiling = span * min(costs.values(), default=0)
    shown = {width: cost for width, cost in costs.items() if cost <= ceiling}
    for route, color, marker in zip(routes, PALETTE, _MARKERS, strict=False):
        if any(point.route == route and point.width in shown for point in points):
            # A line breaks wherever another route takes over.
            taken = [point for point in points if point.width in shown]
            heights = [shown[point.width] if point.route == route else np.nan for point in taken]
            widths = [point.width if point.route == route else np.nan for point in taken]
            ax.plot(widths, heights, color=color, marker=marker, label=route)
    for label, edge, marker, marked in (
        ("no device", 0, "v", [point.width for point in points if point.cost == 0]),
        ("off the scale", 1, "^", [width for width in costs if width not in shown]),
        ("does not fit", 1, "x", [point.width for point in points if point.cost is None]),
    ):
        if marked:
            place, edges = ax.get_xaxis_transform(), [edge] * len(marked)
            ax.plot(marked, edges, marker, c=GREY, label=label, transform=place, clip_on=False)
    if shown:
        ax.set_yscale("log")
    ax.set(xlabel="device qubits", ylabel=measure)
    ax.locator_params(axis="x", integer=True)
    ax.legend(frameon=False)
    return ax


def plot_overheads(
    overheads: Mapping[int, tuple[float, float]], best: int, span: float, ax: "Axes | None"
) -> "Axes":
    """Plot the overheads of cutting and of noise, and their product, against device width.

    A star marks the `best` width. The axis ends a little above `span` times its total overhead.
    """
    ax = axes(ax)
    widths, (cutting, noise) = list(overheads), np.array([*overheads.values()]).T
    total = cutting * noise
    for label, heights, color, marker in (
        ("cutting", cutting, BLUE, "s"),
        ("noise", noise, ORANGE, "D"),
        ("total", total, "black", "o"),
    ):
        ax.plot(widths, heights, color=color, marker=marker, markersize=4, label=label)
    least = total[widths.index(best)]
    ax.plot(best, least, "*", color=RED, markersize=16, label=f"best: {best} qubits")
    ax.set(xlabel="device qubits", ylabel="factor on the shots", yscale="log")
    ax.set_ylim(top=3 * min(total.max(), span * least), bottom=min(cutting.min(), 1) / 3)
    ax.locator_params(axis="x", integer=True)
    ax.legend(frameon=False)
    return ax


def plot_error_rates(bars: Mapping[str, tuple[float, float, float]], ax: "Axes | None") -> "Axes":
    """Plot learned error rates beside the reported ones, with bars of two standard errors.

    `bars` maps each label to the learned rate, its standard error, and the reported rate.
    """
    ax = axes(ax, (max(6.4, 0.22 * len(bars)), 3.8))
    places, (learned, stderr, reported) = np.arange(len(bars)), 100 * np.array([*bars.values()]).T
    ax.bar(places - 0.2, learned, 0.4, yerr=2 * stderr, color=BLUE, label="learned")
    ax.bar(places + 0.2, reported, 0.4, color=GREY, label="reported")
    ax.set_xticks(places, list(bars), rotation=90)
    ax.set(ylabel="error rate (%)")
    ax.margins(y=0.15)
    ax.legend(frameon=False, ncols=2, loc="upper right")
    return ax


def plot_outcomes(
    probabilities: Mapping[str, float], intervals: Mapping[str, Interval], ax: "Axes | None"
) -> "Axes":
    """Plot a bar, with its interval, for each likely outcome."""
    shown = outcomes_to_show(intervals)
    ax = axes(ax, (6.4, 1.3 + 0.25 * len(shown)))
    values = np.array([probabilities[outcome] for outcome in shown])
    errors = np.abs(np.reshape([intervals[outcome] for outcome in shown], (-1, 2)).T - values)
    ax.barh(range(len(shown)), values, xerr=errors, color=BLUE, capsize=3)
    labels = [excerpt(outcome, _LONGEST_OUTCOME) for outcome in shown]
    ax.set_yticks(range(len(shown)), labels, family="monospace", fontsize="small")
    ax.yaxis.set_inverted(True)
    ax.set_xlabel("probability")
    return ax


def plot_convergence(history: Sequence[tuple[int, float, float]], ax: "Axes | None") -> "Axes":
    """Plot an estimate against the shots so far, from rows of (shots, value, half-width)."""
    ax = axes(ax)
    shots, values, half_widths = np.transpose(history)
    ax.fill_between(shots, values - half_widths, values + half_widths, color=BLUE, alpha=0.15)
    ax.errorbar(shots, values, half_widths, color=BLUE, marker="o", capsize=3)
    if len(history) > 1:
        ax.set_xscale("log")
    else:
        ax.set_xlim(0, max(1.05 * shots[0], 1))
    ax.set(xlabel="shots", ylabel="value")
    return ax
