"""An exact simulator of circuits in layers, under a Pauli model that it applies gate by gate."""

from collections import defaultdict
from functools import reduce

import numpy as np
from qiskit.quantum_info import Operator, Pauli
from qiskit.transpiler import CouplingMap, Target

from hybrid.backends.batch import Counts
from hybrid.backends.layout.patches import Patch
from hybrid.mitigation.cancellation.circuits.gate_set import GateSet
from hybrid.mitigation.cancellation.noise_model import NoiseModel


def model_on(links, gate="cz", pulses=("rz", "sx"), resets=False):
    width = np.max(links) + 1
    gates = [gate, *pulses, "measure", "reset"]
    target = Target.from_configuration(gates, coupling_map=CouplingMap(links))
    patch = Patch(tuple(range(width)), tuple((gate, *link) for link in links))
    return NoiseModel(GateSet.of(patch, target, int(width)), resets)


def line(width):
    return [(qubit, qubit + 1) for qubit in range(width - 1)]


class PauliChip:
    """It knows of the product only what each error term means."""

    def __init__(self, model, rates):
        self.width, self.errors = model.gate_set.width, defaultdict(list)
        for (kind, qubits, paulis), rate in zip(model.terms, rates, strict=True):
            if rate:
                matrix = Pauli("IXZY"[paulis[1]] + "IXZY"[paulis[0]]).to_matrix()
                on = qubits if qubits[0] != qubits[1] else qubits[:1]
                full = self._full(matrix if on[1:] else matrix[:2, :2], on)
                self.errors[kind].append((on, full, -np.expm1(-2 * rate) / 2))

    def counts(self, batch):
        """Return every reading of each row, with its probability as the count."""
        entries = [
            (row, bits, np.trace(state).real)
            for row, values in enumerate(batch.values)
            for bits, state in self._run(batch.template.assign_parameters(values)).items()
        ]
        return Counts(*map(np.array, zip(*entries, strict=True)))

    def _run(self, circuit):
        parts = [[]]
        for step in circuit.data:
            if step.name == "barrier":
                parts.append([])
            elif step.name != "delay":
                on = tuple(circuit.find_bit(qubit).index for qubit in step.qubits)
                parts[-1].append((step, on, [circuit.find_bit(bit).index for bit in step.clbits]))
        start = np.zeros((2**self.width,) * 2, dtype=complex)
        start[0, 0] = 1
        self._states, self._live, used = {(False,) * circuit.num_clbits: start}, set(), set()
        for place, part in enumerate(parts):
            if place % 2:
                self._layer(part, final=place == len(parts) - 1)
                continue
            for qubit in {on[0] for _, on, _ in part} - self._live:
                self._strike("reset" if qubit in used else "preparation", {(qubit,)}.__contains__)
                self._live.add(qubit)
            used |= self._live
            gates = [np.eye(2)] * self.width
            for step, (qubit,), _ in part:
                gates[qubit] = step.operation.to_matrix() @ gates[qubit]
            self._apply([reduce(np.kron, gates[::-1])])
        return self._states

    def _layer(self, steps, *, final):
        for step, on, clbits in steps:
            if step.name == "measure":
                self._strike("readout" if final else "early readout", {on}.__contains__)
                self._measure(on, *clbits)
            elif step.name == "reset":
                self._apply([self._full(np.outer([1, 0], bit), on) for bit in np.eye(2)])
                self._live.remove(on[0])
            else:
                self._apply([self._full(step.operation.to_matrix(), on)])
        busy = {on for _, on, _ in steps}
        waiting = {(qubit,) for qubit in self._live.difference(*busy)}
        if any(step.name == "reset" for step, _, _ in steps):
            self._strike("long wait", waiting.__contains__)
            self._strike("long crosstalk", lambda _: True)
        elif not final:
            self._strike("gate", busy.__contains__)
            self._strike("crosstalk", lambda on: on not in busy)
            self._strike("wait", waiting.__contains__)

    def _strike(self, kind, chosen):
        for on, pauli, chance in self.errors[kind]:
            if chosen(on):
                self._states = {
                    bits: (1 - chance) * state + chance * pauli @ state @ pauli
                    for bits, state in self._states.items()
                }

    def _measure(self, on, clbit):
        projectors = [self._full(np.diag(bit), on) for bit in np.eye(2)]
        self._states = {
            (*bits[:clbit], bool(outcome), *bits[clbit + 1 :]): projector @ state @ projector
            for bits, state in self._states.items()
            for outcome, projector in enumerate(projectors)
        }

    def _apply(self, kraus):
        self._states = {
            bits: sum(it @ state @ it.conj().T for it in kraus)
            for bits, state in self._states.items()
        }

    def _full(self, matrix, on):
        return Operator(np.eye(2**self.width)).compose(Operator(matrix), list(on)).data
