"""The comparison as Markdown."""

import math

from benchmarks.harness.markdown import lead, megabytes, number, table
from benchmarks.harness.tools import CUTTERS, TITLES

HEADINGS = {"fragments": "On equal terms", "sparse": "With a host"}
COLUMNS = {
    "squared_error": "squared error",
    "seconds": "seconds",
    "guaranteed_shots": "guaranteed shots",
}


def tables(figures: dict) -> str:
    cases = figures["cases"]
    header = ["workload", *(cell for title in COLUMNS.values() for cell in (title, "ratio"))]
    header += ["circuits", "peak MB"]
    parts = [
        table(
            title,
            header,
            [[name, *_row(case, ours)] for name, case in cases.items() if ours in case],
        )
        for ours, title in HEADINGS.items()
    ]
    return "\n".join([*parts, *_remarks(figures)])


def _row(case: dict, ours: str) -> list[str]:
    own = case[ours]
    peers = [case[tool] for tool in CUTTERS if "error" not in case[tool]]
    if "error" in own or not peers:
        return ["-"] * (2 * len(COLUMNS) + 2)
    cells = []
    for figure in COLUMNS:
        if not all(figure in peer for peer in peers):
            cells += [f"{number(own[figure], 2)} / -", "-"]
            continue
        best = min(peers, key=lambda peer: peer[figure])
        cells += [
            f"{number(own[figure], 2)} / {number(best[figure], 2)}",
            _ratio(own, best, figure),
        ]
    for figure, show in (("circuits", "{:,}".format), ("peak_bytes", megabytes)):
        least = min(peer[figure] for peer in peers)
        shown = show(own[figure]) if own[figure] <= least else f"**{show(own[figure])}**"
        cells.append(f"{shown} / {show(least)}")
    return cells


def _ratio(own: dict, peer: dict, figure: str) -> str:
    """Return the peer's `figure` over the product's, with its standard error if it has one."""
    ratio = peer[figure] / own[figure]
    if (stderr := f"{figure}_stderr") not in own:
        return lead(ratio)
    return f"{lead(ratio)} ± {math.hypot(*(it[stderr] / it[figure] for it in (own, peer))):.0%}"


def _remarks(figures: dict) -> list[str]:
    remarks = [
        f"- {TITLES.get(tool, 'hybrid')} did not run on {name}: {own['error']}"
        for name, case in figures["cases"].items()
        for tool, own in case.items()
        if "error" in own
    ]
    for versions in filter(None, figures["versions"].values()):
        peer, *others = map(" ".join, versions.items())
        remarks.append(f"- {peer} ran with {' and '.join(others)}.")
    return remarks
