"""The device's side: one template serves every pair of branches, through its parameters."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, Parameter, ParameterVector
from qiskit.circuit.library import HGate, RZGate, SdgGate

from hybrid.backends.batch import Batch
from hybrid.programs.gates import Gate
from hybrid.routes.cutting.blocks import Wiring
from hybrid.routes.cutting.cuts import cut_gate
from hybrid.routes.cutting.slots import Insert, Slot
from hybrid.routes.cutting.walk import walk
from hybrid.support.arrays import Floats, Ints

TO_Z = {1: (HGate(),), 2: (SdgGate(), HGate()), 3: ()}
_ANCILLA = -1

# For each slot, whether it is tied to the ancilla; None for a circuit with no ancilla.
Links = tuple[bool, ...] | None


def device_steps(wiring: Wiring, blocks: Sequence[int], real: set[int]) -> list[int | Slot]:
    """Return the gates of `blocks` that lie on the `real` qubits, with a slot for each cut."""
    steps: list[int | Slot] = []
    for index in blocks:
        block = wiring.blocks[index]
        if real.issuperset(block.qubits):
            steps += block.gates
        elif not real.isdisjoint(block.qubits):
            virtual, qubit = sorted(block.qubits, key=real.__contains__)
            fixed = not wiring.varies(block)
            steps.append(
                Slot(qubit, cut_gate(wiring.facing(index, virtual)).axis if fixed else None)
            )
    return steps


@dataclass(frozen=True, eq=False)
class Templates:
    """Builds and keeps the templates of one piece of a circuit.

    With an ancilla, a template is the SWAP test on branches a and b with a phase theta:

        E[(-1)^ancilla g(bits)] = Re(exp(i theta) <phi_a|g|phi_b>)

    Its last bit is the ancilla's. Its parameters are taken from the angles of the varying gates,
    then those of the slots, then theta.

    Attributes:
        steps: The wiring's gates, by index, and the slots between them.
        bases: The qubits to measure, in order, with 1, 2, 3 for X, Y, Z.
        max_load: If set, the ancilla walks so that no qubit has more two-qubit gates than this.
        max_width: How far the walk may spread onto qubits that the circuit leaves idle.
    """

    wiring: Wiring
    qubits: Sequence[int]
    steps: Sequence[int | Insert]
    bases: dict[int, int]
    max_load: int | None
    max_width: int
    _templates: dict[Links, tuple[QuantumCircuit, list[int]]] = field(default_factory=dict)

    @property
    def slots(self) -> list[Slot]:
        """The slots, in the order of the cuts."""
        return [step for step in self.steps if isinstance(step, Slot)]

    def angles(self, wiring: Wiring) -> Floats:
        """Return the angles of the varying gates, in a rebinding of the device's wiring."""
        varying = [step for step in self.steps if isinstance(step, int) and step in wiring.varying]
        return np.array([a for gate in varying for a in wiring.gates[gate].operation.params], float)

    def width(self, links: Links) -> int:
        """Return the number of qubits of a template, which is built only if the ancilla walks."""
        if links is None or self.max_load is None:
            return len(self.qubits) + (links is not None)
        return int(self.template(links).num_qubits)

    def template(self, links: Links) -> QuantumCircuit:
        """Return a template."""
        return self._template(links)[0]

    def batch(self, links: Links, values: Floats, shots: Ints) -> Batch:
        """Return a batch whose rows take their parameters from the rows of `values`."""
        template, columns = self._template(links)
        return Batch(template, values[:, columns], shots)

    def _template(self, links: Links) -> tuple[QuantumCircuit, list[int]]:
        if links not in self._templates:
            circuit = self._build(links)
            self._templates[links] = circuit, [parameter.index for parameter in circuit.parameters]
        return self._templates[links]

    def _build(self, links: Links) -> QuantumCircuit:
        gates = list(self._gates(links))
        # A circuit must measure something, even if the target ignores the device's bits.
        measured = [*self.bases, *([] if links is None else [_ANCILLA])] or [self.qubits[0]]
        order = [*self.qubits, *([] if links is None else [_ANCILLA])]
        place = {qubit: index for index, qubit in enumerate(order)}
        gates = [Gate(gate.operation, tuple(place[q] for q in gate.qubits)) for gate in gates]
        ends = list(range(len(order)))
        if links is not None and self.max_load is not None:
            gates, ends = walk(gates, len(order), self.max_load, self.max_width)

        circuit = QuantumCircuit(len(ends), len(measured), name="swap_test" if links else "branch")
        wires = circuit.qubits
        for operation, qubits in gates:
            circuit._append(CircuitInstruction(operation, [wires[qubit] for qubit in qubits]))
        circuit.measure([ends[place[qubit]] for qubit in measured], range(len(measured)))
        return circuit

    def _gates(self, links: Links) -> Iterator[Gate]:
        varying = len(self.angles(self.wiring))
        sizes = (step.size for step in self.steps if not isinstance(step, int))
        parameters = list(ParameterVector("angle", varying + sum(sizes) + 1))
        for_gates, for_slots = iter(parameters), iter(parameters[varying:])
        linked = iter(links or ())

        def take(source: Iterator[Parameter], count: int) -> list[Parameter]:
            return [next(source) for _ in range(count)]

        if links is not None:
            yield Gate(HGate(), (_ANCILLA,))
        for step in self.steps:
            if not isinstance(step, int):
                ancilla = _ANCILLA if next(linked, False) else None
                yield from step.gates(take(for_slots, step.size), ancilla)
            elif step in self.wiring.varying:
                operation, qubits = self.wiring.gates[step]
                yield Gate(operation.base_class(*take(for_gates, len(operation.params))), qubits)
            else:
                yield self.wiring.gates[step]
        if links is not None:
            yield Gate(RZGate(parameters[-1]), (_ANCILLA,))
            yield Gate(HGate(), (_ANCILLA,))
        for qubit, basis in self.bases.items():
            yield from (Gate(operation, (qubit,)) for operation in TO_Z[basis])
