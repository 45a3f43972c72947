"""Build the device's side of a cut circuit. One template serves every pair of branches."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

import numpy as np
from qiskit.circuit import ParameterVector
from qiskit.circuit.library import HGate, RZGate, SdgGate

from hybrid.programs.gates import Gate
from hybrid.routes.cutting.blocks import MergedCircuit
from hybrid.routes.cutting.cuts import cut_gate
from hybrid.routes.cutting.slots import Insert, Slot
from hybrid.routes.cutting.swap_test_circuit import Links, SwapTestCircuit, circuit_of
from hybrid.support.arrays import Floats

# The gates after which a measurement of Z reads X, Y or Z, which are numbered 1 to 3.
TO_Z = {1: (HGate(),), 2: (SdgGate(), HGate()), 3: ()}
_ANCILLA = -1


def device_steps(merged: MergedCircuit, blocks: Sequence[int], real: set[int]) -> list[int | Slot]:
    """Return the gates of `blocks` that lie on the `real` qubits, with a slot for each cut."""
    steps: list[int | Slot] = []
    for index in blocks:
        block = merged.blocks[index]
        if real.issuperset(block.qubits):
            steps += block.gates
        elif not real.isdisjoint(block.qubits):
            virtual, qubit = sorted(block.qubits, key=real.__contains__)
            fixed = not merged.varies(block)
            steps.append(
                Slot(qubit, cut_gate(merged.facing(index, virtual)).axis if fixed else None)
            )
    return steps


@dataclass(frozen=True, eq=False)
class Templates:
    """The templates for the device's side of one subcircuit. They are built only when needed.

    The parameters are the angles of the varying gates, then those of the slots, then theta.

    Attributes:
        steps: The gates of `merged`, by index, and the slots between them.
        bases: The qubits to measure, in order, with 1, 2, 3 for X, Y, Z.
        max_load, max_width, outputs: As for a `SwapTestCircuit`, on the qubits of `merged`.
    """

    merged: MergedCircuit
    qubits: Sequence[int]
    steps: Sequence[int | Insert]
    bases: dict[int, int]
    max_load: int | None
    max_width: int
    outputs: Sequence[int] | None = None

    @property
    def slots(self) -> list[Slot]:
        """The slots, in the order of the cuts."""
        return [step for step in self.steps if isinstance(step, Slot)]

    def angles(self, merged: MergedCircuit) -> Floats:
        """Return the angles of the varying gates in `merged`, the same circuit at other values."""
        varying = [step for step in self.steps if isinstance(step, int) and step in merged.varying]
        return np.array([a for gate in varying for a in merged.gates[gate].operation.params], float)

    def width(self, links: Links) -> int:
        """Return the number of qubits of a template, or raise `DoesNotFitError`."""
        if self.outputs is None and (links is None or self.max_load is None):
            return len(self.qubits) + (links is not None)
        return int(self.circuit.template(links).num_qubits)

    def resets(self, links: Links) -> int:
        """Return the number of resets in a template."""
        if self.outputs is None:
            return 0
        return int(self.circuit.template(links).count_ops().get("reset", 0))

    @cached_property
    def circuit(self) -> SwapTestCircuit:
        """The SWAP test, on qubits that are numbered from 0."""
        gates, link_gates = self._build()
        place = {qubit: index for index, qubit in enumerate([*self.qubits, _ANCILLA])}
        body = circuit_of(gates, place, 0, "swap_test")
        measured = [place[qubit] for qubit in self.bases]
        outputs = None if self.outputs is None else [place[q] for q in self.outputs if q in place]
        return SwapTestCircuit(body, link_gates, measured, self.max_load, self.max_width, outputs)

    def _build(self) -> tuple[list[Gate], list[tuple[int, int]]]:
        """Return all gates, and for each slot the span of those that tie it to the ancilla."""
        varying = len(self.angles(self.merged))
        sizes = (step.size for step in self.steps if not isinstance(step, int))
        parameters = list(ParameterVector("angle", varying + sum(sizes) + 1))
        for_gates, for_slots = iter(parameters), iter(parameters[varying:])

        gates, link_gates = [Gate(HGate(), (_ANCILLA,))], []
        for step in self.steps:
            if not isinstance(step, int):
                before, link, after = step.gates(list(islice(for_slots, step.size)), _ANCILLA)
                start = len(gates) + len(before)
                link_gates.append((start, start + len(link)))
                gates += [*before, *link, *after]
            elif step in self.merged.varying:
                operation, qubits = self.merged.gates[step]
                angles = islice(for_gates, len(operation.params))
                gates.append(Gate(operation.base_class(*angles), qubits))
            else:
                gates.append(self.merged.gates[step])
        gates += [Gate(RZGate(parameters[-1]), (_ANCILLA,)), Gate(HGate(), (_ANCILLA,))]
        gates += [Gate(it, (qubit,)) for qubit, basis in self.bases.items() for it in TO_Z[basis]]
        return gates, link_gates
