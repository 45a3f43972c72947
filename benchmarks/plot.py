"""Draw docs/performance.png from the last full comparison: python -m benchmarks.plot"""

import json
import sys

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from benchmarks.cutting_cases import DEVICE_QUBITS, SHOTS, WIDTH
from benchmarks.peers import HERE

RESULTS = HERE / "results" / "cutting.json"
PICTURE = HERE.parent / "docs" / "performance.png"
STYLES = {
    "hybrid": {"label": "hybrid", "color": "#0072b2", "marker": "o"},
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
        *errors.get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False
    )
    figure.suptitle(
        f"{WIDTH} qubits on a device of {DEVICE_QUBITS}, with {SHOTS:,} shots in all. Left is "
        "better.\nThe peers run both halves on the device; hybrid simulates part on the host.",
        fontsize=11,
    )
    return figure


def _panel(axes: Axes, cases: dict, key: str, label: str) -> None:
    for row in range(0, len(cases), 2):
        axes.axhspan(row - 0.5, row + 0.5, color="0.95", linewidth=0)
    for tool, style in STYLES.items():
        values = [case["tools"][tool].get(key, float("nan")) for case in cases.values()]
        axes.plot(values, range(len(cases)), linestyle="none", markersize=7, **style)
    axes.set(xscale="log", xlabel=label)
    axes.grid(axis="x", color="0.85")
    axes.tick_params(axis="y", length=0)
    axes.spines[["top", "right", "left"]].set_visible(False)


def main() -> None:
    if not RESULTS.exists():
        sys.exit("There is nothing to draw yet. Run python -m benchmarks.cutting first.")
    draw(json.loads(RESULTS.read_text())["cases"]).savefig(PICTURE, dpi=130)


if __name__ == "__main__":
    main()
