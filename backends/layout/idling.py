"""How long a circuit's qubits idle, and how fast a chip's qubits decay meanwhile."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence

from qiskit.transpiler import Target


def idle_seconds(
    instructions: Sequence[tuple[str, tuple[int, ...]]],
    duration: Callable[[str, tuple[int, ...]], float],
) -> dict[int, float]:
    """Return how long each qubit waits between its instructions, which run as late as they can."""
    idle: dict[int, float] = defaultdict(float)
    # For each qubit, the seconds from the start of its next instruction to the circuit's end.
    busy: dict[int, float] = {}
    for name, qubits in reversed(instructions):
        end = max([busy.get(qubit, 0.0) for qubit in qubits], default=0.0)
        start = end + duration(name, qubits)
        for qubit in qubits:
            idle[qubit] += end - busy.get(qubit, end)
            busy[qubit] = start
    return idle


def reported_duration(target: Target, name: str, qubits: tuple[int, ...]) -> float:
    """Return the seconds that the chip reports for an instruction, or zero."""
    return getattr(target.get(name, {}).get(qubits), "duration", None) or 0.0


def reported_lifetimes(target: Target) -> list[tuple[float, float]]:
    """Return each qubit's T1 and T2 in seconds, which are infinite if the chip reports none."""
    return [
        (getattr(qubit, "t1", None) or math.inf, getattr(qubit, "t2", None) or math.inf)
        for qubit in target.qubit_properties or [None] * target.num_qubits
    ]


def decay_rate(t1: float, t2: float) -> float:
    """Return the Pauli errors in a second that an idle qubit's relaxation comes to, if twirled."""
    return 1 / (4 * t1) + 1 / (2 * t2)
