"""Draw a circuit or a PBC, showing which gates cost shots and which fragment holds each qubit."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from hybrid.display.figures import BLUE, GREY, ORANGE, PALETTE, RED, axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Qubits = tuple[int, ...]
# For each qubit, the stretches of its wire: the gate at which each begins, and the number of the
# fragment that holds it, which is -1 for the host.
Segments = Sequence[Sequence[tuple[int, int]]]


def draw_gates(
    width: int,
    gates: Sequence[Qubits],
    costly: Sequence[bool],
    labels: tuple[str, str],
    segments: Segments,
    ax: "Axes | None",
) -> "Axes":
    """Draw each gate, given as its qubits. `labels` are the legend of free and of costly gates."""
    columns = _columns(gates, width)
    length = max(columns, default=0) + 1
    ax = _wires(width, length, ax)
    size = float(np.clip(min(300 / length, 400 / max(width, 1)), 0.5, 5))
    for kind, color, label in zip((False, True), (BLUE, RED), labels, strict=True):
        # All gates of one colour are a single line, broken by NaNs, which is much faster to draw.
        points = [
            point
            for qubits, column, is_costly in zip(gates, columns, costly, strict=True)
            if is_costly == kind
            for point in (*((column, qubit) for qubit in qubits), (np.nan, np.nan))
        ]
        if points:
            ax.plot(*np.transpose(points), "o-", color=color, ms=size, lw=size / 4, label=label)
    _shade(ax, segments, gates, columns)
    if ax.get_legend_handles_labels()[0]:
        ax.legend(loc="upper center", bbox_to_anchor=(0.5, 0), ncols=3, frameon=False)
    return ax


def draw_measurements(
    width: int, paulis: Sequence[Mapping[int, str]], caption: str, ax: "Axes | None"
) -> "Axes":
    """Write each Pauli, given as a letter for each qubit that it acts on, down the wires."""
    ax = _wires(width, max(len(paulis), 1), ax)
    for step, letters in enumerate(paulis):
        ax.plot([step] * len(letters), list(letters), "s-", color=BLUE, ms=10)
        for qubit, letter in letters.items():
            ax.text(step, qubit, letter, c="w", size=8, ha="center", va="center")
    ax.set_xlabel(caption)
    return ax


def _shade(ax: "Axes", segments: Segments, gates: Sequence[Qubits], columns: list[int]) -> None:
    """Shade each stretch of wire in the colour of its fragment."""
    left, right = ax.get_xlim()
    bands: defaultdict[int, list[tuple[int, float, float]]] = defaultdict(list)
    for qubit, stretches in enumerate(segments):
        edges = [left]
        for first, _ in stretches[1:]:
            later = (columns[i] for i in range(first, len(gates)) if qubit in gates[i])
            edges.append(next(later, right) - 0.5)
        for (_, fragment), start, end in zip(stretches, edges, [*edges[1:], right], strict=False):
            bands[fragment].append((qubit, start, end - start))
    for fragment, band in bands.items():
        qubits, starts, lengths = np.transpose(band)
        color = ORANGE if fragment < 0 else PALETTE[2:][fragment % len(PALETTE[2:])]
        label = "virtual" if fragment < 0 else None
        ax.barh(qubits, lengths, 1, starts, color=color, alpha=0.25, label=label, zorder=-1)


def _wires(width: int, length: int, ax: "Axes | None") -> "Axes":
    ax = axes(ax, (8, min(1.6 + 0.2 * width, 10)))
    ax.hlines(range(width), -1, length, color=GREY, linewidth=0.5, zorder=0)
    ax.set(xticks=[], xlim=(-1, length), ylim=(max(width, 1) - 0.5, -0.5), ylabel="qubit")
    ax.locator_params(axis="y", integer=True)
    ax.spines[:].set_visible(False)
    return ax


def _columns(gates: Sequence[Qubits], width: int) -> list[int]:
    """Return the earliest column in which each gate overlaps no other."""
    free = [0] * width
    columns = []
    for qubits in gates:
        low, high = min(qubits), max(qubits) + 1
        columns.append(max(free[low:high]))
        free[low:high] = [columns[-1] + 1] * (high - low)
    return columns
