"""Plots of estimates and of trade-offs."""

from typing import TYPE_CHECKING

import numpy as np

from hybrid.display.figures import BLUE, GREY, ORANGE, axes, set_title
from hybrid.planner.reports import accuracy_text, confidence_text, outcomes_to_show
from hybrid.support.plaintext import excerpt

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from hybrid.planner.estimate import Estimate
    from hybrid.planner.tradeoff import Tradeoff

_ROUTE_STYLES = {"sparse": (BLUE, "o"), "pbc": (ORANGE, "s")}
_LONGEST_OUTCOME = 48
_WIDEST_RANGE = 10**8


def plot_estimate(result: "Estimate", ax: "Axes | None") -> "Axes":
    """Plot the likely outcomes of a distribution, or how a value's interval closes."""
    ax = _plot_outcomes(result, ax) if isinstance(result.value, dict) else _plot_looks(result, ax)
    accuracy = confidence_text(result.confidence) if result.epsilon else "exact"
    set_title(ax, result.plan._problem.name, accuracy)
    return ax


def plot_tradeoff(tradeoff: "Tradeoff", ax: "Axes | None") -> "Axes":
    """Plot the shots at each width, or the half-width if the shots are fixed."""
    ax = axes(ax)
    measure = "epsilon" if tradeoff._accuracy.epsilon is None else "shots"
    plans = {row.qubits: row.plan for row in tradeoff.rows if row.plan and row.shots}
    # One hopeless width would flatten all the others.
    ceiling = _WIDEST_RANGE * min((plan.shots for plan in plans.values()), default=0)
    shown = {width: plan for width, plan in plans.items() if plan.shots <= ceiling}
    for method, (color, marker) in _ROUTE_STYLES.items():
        widths = [width for width, plan in shown.items() if plan.method == method]
        if costs := [float(getattr(shown[width], measure)) for width in widths]:
            ax.plot(widths, costs, color=color, marker=marker, label=f"{method} route")
    for label, edge, marker, widths in (
        ("no device", 0, "v", [row.qubits for row in tradeoff.rows if row.shots == 0]),
        ("off the scale", 1, "^", [width for width in plans if width not in shown]),
        ("does not fit", 1, "x", [row.qubits for row in tradeoff.rows if row.reason]),
    ):
        if widths:
            place, heights = ax.get_xaxis_transform(), [edge] * len(widths)
            ax.plot(widths, heights, marker, c=GREY, label=label, transform=place, clip_on=False)
    if shown:
        ax.set_yscale("log")
    ax.set(xlabel="device qubits", ylabel=measure)
    ax.locator_params(axis="x", integer=True)
    ax.legend(frameon=False)
    set_title(ax, tradeoff._name, accuracy_text(tradeoff._accuracy))
    return ax


def _plot_outcomes(result: "Estimate", ax: "Axes | None") -> "Axes":
    shown = outcomes_to_show(result)
    ax = axes(ax, (6.4, 1.3 + 0.25 * len(shown)))
    values = np.array([value for _, value, _ in shown])
    errors = np.abs(np.reshape([interval for *_, interval in shown], (-1, 2)).T - values)
    ax.barh(range(len(shown)), values, xerr=errors, color=BLUE, capsize=3)
    labels = [excerpt(outcome, _LONGEST_OUTCOME) for outcome, *_ in shown]
    ax.set_yticks(range(len(shown)), labels, family="monospace", fontsize="small")
    ax.yaxis.set_inverted(True)
    ax.set_xlabel("probability")
    return ax


def _plot_looks(result: "Estimate", ax: "Axes | None") -> "Axes":
    assert not isinstance(result.value, dict)
    ax = axes(ax)
    looks = result._looks or ((result.shots, result.value, result.epsilon),)
    shots, values, half_widths = np.transpose(looks)
    ax.fill_between(shots, values - half_widths, values + half_widths, color=BLUE, alpha=0.15)
    ax.errorbar(shots, values, half_widths, color=BLUE, marker="o", capsize=3)
    if len(looks) > 1:
        ax.set_xscale("log")
    else:
        ax.set_xlim(0, max(1.05 * result.shots, 1))
    ax.set(xlabel="shots", ylabel="value")
    return ax
