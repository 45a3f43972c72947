"""Turn gates and their measurements into a circuit that fits the device, with the least reuse."""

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
    """A circuit for the device, and the features that it needs there.

    Attributes:
        template: The Qiskit circuit, built on first use, as a search compares many and runs few.
        columns: The classical bits that are scored.
        order: The order in which its qubits finish, in JSON types, from which it can be rebuilt.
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
        """Wrap a Qiskit circuit that is already built."""
        return cls(Lazy(lambda: circuit), circuit.num_qubits, columns, needs, resets)


def fit_layout(
    layout: ReuseLayout, bits: int, constraints: Constraints, order: Any = None
) -> DeviceCircuit:
    """Return the circuit of a layout that measures `bits` bits, in a recorded `order` if given.

    Raises:
        TooWideError: If it does not fit on the device.
    """
    qubits, wires = constraints.qubits, layout.num_wires
    needs_reuse = TooWideError(f"With no qubit reused, it needs {wires} qubits.", wires)
    if not constraints.reuse and wires > qubits + len(layout.ancillas):
        raise needs_reuse
    if order is None:
        schedule = layout.fit(qubits, feed_forward=constraints.reuse and constraints.feed_forward)
    else:
        schedule = layout.follow(order["outputs"], early=order["early"])
    if (width := schedule.order.width) > qubits:
        raise TooWideError(f"Even with qubits reused, it needs {width} or more of them.", width)
    resets = layout.count_resets(schedule, qubits)
    if resets and not constraints.reuse:
        raise needs_reuse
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
