"""The comparison as Markdown."""

import math
from collections.abc import Callable

from benchmarks.cutting_cases import CONFIDENCE, DEVICE_QUBITS, EPSILON, SHOTS
from benchmarks.markdown import megabytes, number, table

TITLES = {"hybrid": "hybrid", "addon": "addon", "qcut": "QCut"}


def best_peer(tools: dict, figure: str) -> dict | None:
    """Return the figures of the peer with the least `figure`, of those that ran."""
    ran = [figures for tool, figures in tools.items() if tool != "hybrid" and figure in figures]
    return min(ran, key=lambda figures: figures[figure], default=None)


def ratio(tools: dict, figure: str) -> str:
    """Return the better peer's `figure` over the product's, with its standard error if any."""
    ours, theirs = tools["hybrid"], best_peer(tools, figure)
    if not (theirs and ours.get(figure)):
        return "-"
    value = theirs[figure] / ours[figure]
    text = number(value)
    if (stderr := f"{figure}_stderr") in ours:
        relative = math.hypot(*(side[stderr] / side[figure] for side in (ours, theirs)))
        text += f" ± {number(value * relative, 2)}"
    return text if value >= 1 else f"**{text}** (behind)"


def tables(figures: dict) -> str:
    cases = figures["cases"]

    def compared(title: str, figure: str, show: Callable[[dict], str]) -> str:
        rows = [
            [
                name,
                *("did not run" if "error" in own else show(own) for own in case["tools"].values()),
                ratio(case["tools"], figure),
            ]
            for name, case in cases.items()
        ]
        return table(title, ["workload", *TITLES.values(), "better peer / hybrid"], rows)

    return "\n".join(
        [
            _workloads(cases),
            compared(
                f"Mean squared error at {SHOTS:,} shots in all, ± its standard error (runs)",
                "squared_error",
                _squared_error,
            ),
            compared("Seconds", "seconds", lambda own: number(own["seconds"])),
            compared(
                f"Shots that guarantee an error of {EPSILON} at confidence {CONFIDENCE} (gamma)",
                "guaranteed_shots",
                lambda own: f"{number(own['guaranteed_shots'])} ({number(own['gamma'])})",
            ),
            compared("Circuits", "circuits", _circuits),
            compared("Peak memory, MB", "peak_bytes", lambda own: megabytes(own["peak_bytes"])),
            *_remarks(figures),
            "",
        ]
    )


def _workloads(cases: dict) -> str:
    rows = [
        [
            name,
            f"{case['truth']:.4f}",
            str(case["cuts"]),
            *(str(case["tools"]["hybrid"].get(key, "-")) for key in ("method", "virtual_qubits")),
            " / ".join(
                f"{own['value']:.3f}" if "value" in own else "-" for own in case["tools"].values()
            ),
        ]
        for name, case in cases.items()
    ]
    header = ["workload", "exact value", "gates cut by peers", "hybrid's route", "virtual qubits"]
    timed = f"timed run: {' / '.join(TITLES.values())}"
    return table(f"Workloads, on a device of {DEVICE_QUBITS} qubits", [*header, timed], rows)


def _squared_error(own: dict) -> str:
    mean, stderr = own["squared_error"], own["squared_error_stderr"]
    return f"{number(mean, 2)} ± {stderr / (mean or 1):.0%} ({own['runs']})"


def _circuits(own: dict) -> str:
    return f"{own['circuits']:,}" + (f" ({own['draws']} draws)" if own.get("draws") else "")


def _remarks(figures: dict) -> list[str]:
    remarks = [
        f"- {TITLES[tool]} did not run on {name}: {own['error']}"
        for name, case in figures["cases"].items()
        for tool, own in case["tools"].items()
        if "error" in own
    ]
    for tool, versions in figures["versions"].items():
        if versions:
            listed = ", ".join(f"{package} {version}" for package, version in versions.items())
            remarks.append(f"- {TITLES[tool]}: {listed}.")
    if (cold := figures["cold"])["seconds"]:
        remarks.append(
            f"- From a cold start, imports included, hybrid takes {number(cold['seconds'])} s on "
            f"{cold['case']}."
        )
    return remarks
