"""The circuit that runs a layout within the constraints, in the plainest order that fits."""

from dataclasses import dataclass
from typing import Any, Literal

from qiskit import QuantumCircuit

from hybrid.routes.protocol import Constraints
from hybrid.shrinking.reuse.layouts import ReuseLayout
from hybrid.shrinking.reuse.placing import Apply, Program, Reset
from hybrid.shrinking.reuse.writing import write
from hybrid.support.errors import TooWideError
from hybrid.support.recording import Lazy


@dataclass(frozen=True, eq=False)
class DeviceCircuit:
    """A circuit for the device, and what it asks of it.

    Attributes:
        columns: The classical bits that are scored.
        order: How a layout was run, in plain JSON types.
    """

    source: Program | QuantumCircuit
    columns: list[int]
    needs: Literal["static", "resets", "dynamic"]
    resets: int
    order: Any = None

    @property
    def lazy_template(self) -> Lazy[QuantumCircuit]:
        """The Qiskit circuit, which is written only once it is needed."""
        source = self.source
        return Lazy(lambda: write(source) if isinstance(source, Program) else source)


def fit_layout(
    layout: ReuseLayout, bits: int, constraints: Constraints, order: Any = None
) -> DeviceCircuit:
    """Return the circuit of a layout that reads `bits` bits, in an earlier `order` if given."""
    qubits, wires = constraints.qubits, layout.num_wires
    unreused = TooWideError(f"With no qubit reused, it needs {wires} qubits.", wires)
    if not constraints.reuse and wires > qubits + len(layout.ancillas):
        raise unreused
    if order is None:
        schedule = layout.fit(qubits, feed_forward=constraints.reuse and constraints.feed_forward)
    else:
        schedule = layout.follow(order["outputs"], early=order["early"])
    if (width := schedule.order.width) > qubits:
        raise TooWideError(f"Even with qubits reused, it needs {width} or more of them.", width)
    program = layout.program(schedule, qubits)
    resets = sum(isinstance(it, Reset) for it in program.instructions)
    if resets and not constraints.reuse:
        raise unreused
    outputs = [*schedule.order.outputs] if wires > qubits else []
    order = {"outputs": outputs, "early": schedule.early}
    if any(isinstance(it, Apply) and it.condition for it in program.instructions):
        return DeviceCircuit(program, [*range(bits)], "dynamic", resets, order)
    return DeviceCircuit(program, [*range(bits)], "resets" if resets else "static", resets, order)
