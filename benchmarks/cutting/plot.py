"""The comparison as a picture."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from benchmarks.cutting.cases import SHOTS

STYLES = {
    "fragments": {"label": "hybrid, on equal terms", "color": "#0072b2", "marker": "o"},
    "sparse": {"label": "hybrid, with a host", "color": "#009e73", "marker": "^"},
    "addon": {"label": "qiskit-addon-cutting", "color": "#d55e00", "marker": "s", "mfc": "none"},
    "qcut": {"label": "QCut", "color": "#444444", "marker": "x"},
}


def draw(cases: dict) -> Figure:
    """Return a row for each workload, with every tool's squared error and wall time."""
    figure = Figure(figsize=(10, 1.8 + 0.28 * len(cases)), layout="constrained")
    errors, seconds = figure.subplots(1, 2, sharey=True, gridspec_kw={"wspace": 0.06})
    _panel(errors, cases, "squared_error", "Mean squared error")
    _panel(seconds, cases, "seconds", "Wall time, seconds")
    errors.set_yticks(range(len(cases)), list(cases))
    errors.set_ylim(len(cases) - 0.5, -0.5)
    figure.legend(
        *errors.get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False
    )
    figure.suptitle(f"With {SHOTS:,} shots in all. Left is better.", fontsize=11)
    return figure


def _panel(axes: Axes, cases: dict, key: str, label: str) -> None:
    for row in range(0, len(cases), 2):
        axes.axhspan(row - 0.5, row + 0.5, color="0.95", linewidth=0)
    for tool, style in STYLES.items():
        values = [case.get(tool, {}).get(key, float("nan")) for case in cases.values()]
        axes.plot(values, range(len(cases)), linestyle="none", markersize=7, **style)
    axes.set(xscale="log", xlabel=label)
    axes.grid(axis="x", color="0.85")
    axes.tick_params(axis="y", length=0)
    axes.spines[["top", "right", "left"]].set_visible(False)
