"""Draw a plan on its program: what the host takes over, and the gates that cost shots."""

from collections.abc import Sequence
from math import pi, remainder
from typing import TYPE_CHECKING

import numpy as np

from hybrid.display.figures import BLUE, GREY, ORANGE, RED, axes, set_title
from hybrid.programs.circuits import FlatCircuit, Gate
from hybrid.programs.pbc.gates import Turn, steps_of
from hybrid.programs.pbc.model import PBC, next_pauli
from hybrid.programs.pbc.rotations import ROUNDING, light_cone

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from hybrid.planner.plan import Plan

_MOST_STEPS = 40


def draw_plan(plan: "Plan", ax: "Axes | None") -> "Axes":
    """Draw one wire a qubit, with the gates that can reach the target or a PBC's measurements."""
    program, quantity = plan._problem.program, plan._problem.quantity
    ax = axes(ax, (8, min(1.6 + 0.2 * program.num_qubits, 10)))
    if isinstance(program, PBC):
        length = _draw_measurements(ax, program)
    else:
        assert quantity is not None
        length = _draw_gates(ax, light_cone(program, quantity), plan)
    wires = range(program.num_qubits)
    ax.hlines(wires, -1, length, color=GREY, linewidth=0.5, zorder=0)
    if virtual := plan._expansion.virtual:
        ax.barh(virtual, length + 1, 1, -1, color=ORANGE, alpha=0.25, label="virtual", zorder=-1)
    ax.set(xticks=[], xlim=(-1, length), ylim=(max(len(wires), 1) - 0.5, -0.5), ylabel="qubit")
    ax.locator_params(axis="y", integer=True)
    ax.spines[:].set_visible(False)
    if ax.get_legend_handles_labels()[0]:
        ax.legend(loc="upper center", bbox_to_anchor=(0.5, 0), ncols=3, frameon=False)
    qubits = f"{plan.device_qubits} device + {plan.virtual_qubits} virtual qubits"
    set_title(ax, plan._problem.name, f"{plan.method} route, {qubits}, gamma {plan.gamma:.3g}")
    return ax


def _draw_gates(ax: "Axes", circuit: FlatCircuit, plan: "Plan") -> int:
    """Draw the gates, with the costly ones in red, and return the number of columns."""
    if plan.method == "sparse":
        virtual = set(plan._expansion.virtual)
        costly = [len({qubit in virtual for qubit in gate.qubits}) > 1 for gate in circuit.gates]
        labels = "gate", "gate across the split"
    else:
        costly = [not _is_clifford(gate) for gate in circuit.gates]
        labels = "Clifford gate: free", "other gate: needs a device or virtual qubit"
    columns = _columns(circuit.gates, circuit.num_qubits)
    length = max(columns, default=0) + 1
    size = float(np.clip(min(300 / length, 400 / circuit.num_qubits), 0.5, 5))
    for kind, color, label in zip((False, True), (BLUE, RED), labels, strict=True):
        # One line for all gates of a kind, lifted between them, keeps a large drawing quick.
        points = [
            point
            for gate, column, is_costly in zip(circuit.gates, columns, costly, strict=True)
            if is_costly == kind
            for point in (*((column, qubit) for qubit in gate.qubits), (np.nan, np.nan))
        ]
        if points:
            ax.plot(*np.transpose(points), "o-", color=color, ms=size, lw=size / 4, label=label)
    return length


def _columns(gates: Sequence[Gate], num_qubits: int) -> list[int]:
    """Return the earliest column in which each gate overlaps no other."""
    free = [0] * num_qubits
    columns = []
    for gate in gates:
        low, high = min(gate.qubits), max(gate.qubits) + 1
        columns.append(max(free[low:high]))
        free[low:high] = [columns[-1] + 1] * (high - low)
    return columns


def _is_clifford(gate: Gate) -> bool:
    turns = (step for step in steps_of(gate.operation) if isinstance(step, Turn))
    return all(abs(remainder(turn.angle, pi / 2)) <= ROUNDING for turn in turns)


def _draw_measurements(ax: "Axes", pbc: PBC) -> int:
    """Write the first Paulis down the wires, as they come if every outcome is +1."""
    step = 0
    while step < _MOST_STEPS and (pauli := next_pauli(pbc, (1,) * step)) is not None:
        support = pauli.pauli_indices()
        ax.plot([step] * len(support), support, "s-", color=BLUE, ms=10)
        for qubit in support:
            ax.text(step, qubit, "IXYZ"[pauli[qubit]], c="w", size=8, ha="center", va="center")
        step += 1
    which = "measurements" if step < _MOST_STEPS else f"the first {step} measurements"
    ax.set_xlabel(f"{which}, if every outcome is +1" if callable(pbc.measurements) else which)
    return max(step, 1)
