"""One circuit that holds a copy of a template on each of several patches."""

from collections.abc import Sequence
from functools import partial

from qiskit import ClassicalRegister, QuantumCircuit
from qiskit.circuit import Clbit, ParameterVector

from hybrid.backends.device import Device
from hybrid.backends.templates import cached_on


def side_by_side(template: QuantumCircuit, per_patch: Sequence[Device]) -> QuantumCircuit:
    """Return `template` compiled for each of these devices, which are patches of one chip.

    The circuit has the classical bits and the parameters of the first copy, then of the next.
    """
    copies = [single.compile(template) for single in per_patch]
    if len(copies) == 1:
        return copies[0]
    key = tuple(single.patch for single in per_patch)
    return cached_on(copies[0], key, partial(_join, copies))


def registers(template: QuantumCircuit, copies: int) -> QuantumCircuit:
    """Return a circuit with no qubits, and the classical registers of that many copies."""
    circuit = QuantumCircuit(name=template.name)
    for place in range(copies):
        own = {clbit: Clbit() for clbit in template.clbits}
        circuit.add_bits(own.values())
        for register in template.cregs:
            name = register.name if copies == 1 else f"{register.name}_{place}"
            circuit.add_register(ClassicalRegister(name=name, bits=[own[it] for it in register]))
    return circuit


def _join(copies: Sequence[QuantumCircuit]) -> QuantumCircuit:
    circuit, width = registers(copies[0], len(copies)), copies[0].num_clbits
    circuit.add_register(*copies[0].qregs)
    angles = iter(ParameterVector("angle", sum(copy.num_parameters for copy in copies)))
    for place, copy in enumerate(copies):
        renamed = copy.assign_parameters([next(angles) for _ in range(copy.num_parameters)])
        circuit.compose(renamed, clbits=range(place * width, (place + 1) * width), inplace=True)
    return circuit
