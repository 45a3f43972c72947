"""The circuit that runs a layout within the constraints, in the plainest order that fits."""

from dataclasses import dataclass
from typing import Any

from qiskit import QuantumCircuit

from hybrid.experiments import Needs
from hybrid.routes.protocol import Constraints
from hybrid.shrinking.reuse.layouts import ReuseLayout
from hybrid.shrinking.reuse.writing import write
from hybrid.support.errors import TooWideError
from hybrid.support.recording import Lazy


@dataclass(frozen=True, eq=False)
class DeviceCircuit:
    """A circuit for the device, and what it asks of it.

    Attributes:
        template: The Qiskit circuit. Of the many that a search prices, few are ever written.
        columns: The classical bits that are scored.
        order: How a layout was run, in plain JSON types.
    """

    template: Lazy[QuantumCircuit]
    num_qubits: int
    columns: list[int]
    needs: Needs
    resets: int
    order: Any = None

    @classmethod
    def of(
        cls, circuit: QuantumCircuit, columns: list[int], needs: Needs, resets: int
    ) -> "DeviceCircuit":
        """Return one for a circuit that is written already."""
        return cls(Lazy(lambda: circuit), circuit.num_qubits, columns, needs, resets)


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
    resets = layout.count_resets(schedule, qubits)
    if resets and not constraints.reuse:
        raise unreused
    return DeviceCircuit(
        template=Lazy(lambda: write(layout.program(schedule, qubits))),
        num_qubits=min(wires, qubits),
        columns=[*range(bits)],
        needs="dynamic" if schedule.early else "resets" if resets else "static",
        resets=resets,
        order={
            "outputs": [*schedule.order.outputs] if wires > qubits else [],
            "early": schedule.early,
        },
    )
