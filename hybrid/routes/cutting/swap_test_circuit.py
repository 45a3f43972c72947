"""The circuit of a SWAP test, and its templates for a device.

A branch is a choice of one term at each cut gate. The test measures the overlap of two branches.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, Measure

from hybrid.backends.batch import Batch
from hybrid.programs.gates import Gate
from hybrid.routes.cutting.walk import walk
from hybrid.shrinking.reuse.templates import fit_template
from hybrid.support.arrays import Floats, Ints
from hybrid.support.recording import stored

# For each cut, whether its gates on the ancilla are present; None for a circuit with no ancilla.
Links = tuple[bool, ...] | None


@stored("swap test circuit")
@dataclass(frozen=True, eq=False)
class SwapTestCircuit:
    """The SWAP test on branches a and b with a phase theta, all of which its parameters choose:

        E[(-1)^ancilla g(bits)] = Re(exp(i theta) <phi_a|g|phi_b>)

    A template's last bit is the ancilla's. A cut where a = b needs no gate on the ancilla.

    Attributes:
        body: The gates with every cut tied to the ancilla, which is the last qubit.
        link_gates: For each cut, the start and the stop of the gates that tie it to the ancilla.
        measured: The qubit behind each bit but the ancilla's.
        max_load: If set, the ancilla is swapped through the register (it "walks"), so that no qubit
            has more two-qubit gates than this.
        max_width: The device's qubits: the walk may use idle ones, and reuse must fit in them.
        outputs: If qubits are reused, the order in which to finish them.
        fitted: The templates built with a walk or with reuse, which are thus known to fit.
    """

    body: QuantumCircuit
    link_gates: Sequence[tuple[int, int]]
    measured: Sequence[int]
    max_load: int | None
    max_width: int
    outputs: Sequence[int] | None
    fitted: dict[Links, QuantumCircuit] = field(default_factory=dict)
    _plain: dict[Links, QuantumCircuit] = field(default_factory=dict)

    @property
    def is_plain(self) -> bool:
        """Whether templates need neither a walk nor reuse, and so fit with any links."""
        return self.max_load is None and self.outputs is None

    def template(self, links: Links) -> QuantumCircuit:
        """Return a template, or raise `DoesNotFitError`."""
        built = self._plain if self.is_plain else self.fitted
        if links not in built:
            built[links] = self._build(links)
        return built[links]

    def batch(self, links: Links, values: Floats, shots: Ints) -> Batch:
        """Return a batch whose rows take their parameters from the rows of `values`."""
        template = self.template(links)
        return Batch(template, values[:, [it.index for it in template.parameters]], shots)

    def _build(self, links: Links) -> QuantumCircuit:
        ancilla = self.body.num_qubits - 1
        gates, ends = self._gates(links), list(range(ancilla + (links is not None)))
        if links is not None and self.max_load is not None:
            gates, ends = walk(gates, len(ends), self.max_load, self.max_width)
        # A circuit must measure something, even if the target ignores the device's bits.
        measured = [*self.measured, *([] if links is None else [ancilla])] or [0]
        name = "swap_test" if links else "branch"
        circuit = circuit_of(gates, range(len(ends)), len(measured), name)
        for qubit, clbit in zip(measured, circuit.clbits, strict=True):
            circuit._append(CircuitInstruction(Measure(), [circuit.qubits[ends[qubit]]], [clbit]))
        if self.outputs is None:
            return circuit
        return fit_template(circuit, self.max_width, outputs=self.outputs)

    def _gates(self, links: Links) -> list[Gate]:
        tied = links or [False] * len(self.link_gates)
        spans = (span for span, link in zip(self.link_gates, tied, strict=True) if not link)
        dropped = {index for span in spans for index in range(*span)}
        place = {qubit: index for index, qubit in enumerate(self.body.qubits)}
        absent = len(place) - 1 if links is None else None
        gates = (
            Gate(it.operation, tuple(map(place.__getitem__, it.qubits)))
            for index, it in enumerate(self.body.data)
            if index not in dropped
        )
        return [gate for gate in gates if absent not in gate.qubits]


def circuit_of(
    gates: Sequence[Gate], qubits: Collection[int], clbits: int, name: str
) -> QuantumCircuit:
    """Return a circuit that applies `gates`, with their `qubits` in this order."""
    circuit = QuantumCircuit(len(qubits), clbits, name=name)
    wires = dict(zip(qubits, circuit.qubits, strict=True))
    for operation, places in gates:
        circuit._append(CircuitInstruction(operation, [wires[place] for place in places]))
    return circuit
