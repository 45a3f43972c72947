"""The gates that the end of a cut leaves in a fragment: one unitary for each of its labels.

On the device, a SWAP test applies the unitary of label a if the ancilla is 0, and that of b if it
is 1. Row [a, b] of an insert's `table` has its parameters, then the phase that the ancilla needs.
An insert's `index` is the index of its end in the network.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Parameter
from qiskit.circuit.library import RZGate, RZZGate

from hybrid.programs.gates import Gate
from hybrid.routes.cutting.cuts import CutGate
from hybrid.routes.cutting.slots import InsertGates, Slot, rotation, rotation_angles
from hybrid.support.arrays import Complexes, Floats, Ints


@dataclass(frozen=True, eq=False)
class PhaseInsert:
    """Label j applies exp(i phases[j]), and exp(i angles[j]) too where all `qubits` are 1."""

    index: int
    qubits: tuple[int, ...]
    angles: Floats
    phases: Floats
    size = 2

    def gates(self, parameters: Sequence[Parameter], ancilla: int) -> InsertGates:
        """Return the gates."""
        linked = ancilla, *self.qubits
        if len(self.qubits) == 1:
            own = [Gate(RZGate(parameters[1]), self.qubits)]
            return InsertGates(own, [Gate(RZZGate(parameters[0]), linked)], [])
        own = list(_phase_gates(parameters[1], self.qubits))
        return InsertGates(own, list(_phase_gates(parameters[0], linked)), [])

    @cached_property
    def table(self) -> Floats:
        """The parameters for each pair of labels."""
        bra, ket = np.meshgrid(self.angles, self.angles, indexing="ij")
        phase = self.phases - self.phases[:, None]
        if len(self.qubits) == 1:
            return np.stack([(bra - ket) / 2, (bra + ket) / 2, phase + (ket - bra) / 2], axis=-1)
        return np.stack([ket - bra, bra, phase], axis=-1)

    def apply(self, vectors: Complexes, labels: Ints) -> Complexes:
        """Return each vector times the unitary of its label."""
        mask = sum(1 << qubit for qubit in self.qubits)
        ones = np.arange(vectors.shape[1]) & mask == mask
        factors = np.exp(1j * (self.phases[:, None] + self.angles[:, None] * ones))
        products: Complexes = vectors * factors[labels]
        return products


@dataclass(frozen=True, eq=False)
class MatrixInsert:
    """Label j applies `unitaries[j]` to `qubit`. At the end of a wire, a = b always."""

    index: int
    qubit: int
    unitaries: Complexes
    on_wire: bool

    @property
    def size(self) -> int:
        """The number of parameters."""
        return 3 if self.on_wire else Slot(self.qubit, None).size

    def gates(self, parameters: Sequence[Parameter], ancilla: int) -> InsertGates:
        """Return the gates."""
        if self.on_wire:
            return InsertGates([Gate(it, (self.qubit,)) for it in rotation(parameters)], [], [])
        return Slot(self.qubit, None).gates(parameters, ancilla)

    @cached_property
    def table(self) -> Floats:
        """The parameters for each pair of labels."""
        if self.on_wire:
            rows = [(*rotation_angles(unitary), 0.0) for unitary in self.unitaries]
            return np.array([rows] * len(rows))
        return Slot(self.qubit, None).table(CutGate(self.unitaries, self.unitaries))

    def apply(self, vectors: Complexes, labels: Ints) -> Complexes:
        """Return each vector times the unitary of its label."""
        stack = vectors.reshape(len(vectors), -1, 2, 1 << self.qubit)
        products: Complexes = np.einsum("rab,rhbl->rhal", self.unitaries[labels], stack)
        return products.reshape(vectors.shape)


def _phase_gates(angle: Parameter, qubits: Sequence[int]) -> Iterator[Gate]:
    circuit = _multi_phase(len(qubits)).assign_parameters([angle])
    for instruction in circuit.data:
        places = (circuit.find_bit(qubit).index for qubit in instruction.qubits)
        yield Gate(instruction.operation, tuple(qubits[place] for place in places))


@cache
def _multi_phase(width: int) -> QuantumCircuit:
    """Return a multi-controlled phase whose angle sits on rz gates alone."""
    circuit = QuantumCircuit(width)
    circuit.mcp(Parameter("phase"), list(range(width - 1)), width - 1)
    basis = ["cx", "h", "rz", "x"]
    return transpile(circuit, basis_gates=basis, optimization_level=0, qubits_initially_zero=False)
