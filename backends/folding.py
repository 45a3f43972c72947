"""Multiply the gate noise by an odd scale s: each gate G becomes G (G^-1 G)^((s - 1) / 2).

A template is only marked for folding, and the device folds it after compiling. So the transpiler
can neither cancel the folds nor route the circuit differently. Barriers protect the folds from any
later transpiler.
"""

from collections.abc import Collection
from math import pi
from typing import Any

from qiskit import QuantumCircuit
from qiskit.circuit import Barrier, CircuitInstruction, Gate
from qiskit.circuit.library import RZGate

from hybrid.backends.errors import BackendError

# A rotation about Z is a change of frame, with no noise.
_NOISELESS = ("rz", "id")


def marked_for_folding(template: QuantumCircuit, scale: int) -> QuantumCircuit:
    """Return a copy of `template` that a device compiles with `scale` times the gate noise."""
    copy = template.copy()
    copy.metadata = {"folding": (template, scale)}
    return copy


def fold(circuit: QuantumCircuit, scale: int, gates: Collection[str]) -> QuantumCircuit:
    """Return a compiled circuit with its gates folded, and still in these `gates`."""
    result = circuit.copy_empty_like()
    for instruction in circuit.data:
        result._append(instruction)
        gate, qubits = instruction.operation, instruction.qubits
        if isinstance(gate, Gate) and gate.name not in _NOISELESS:
            barrier = Barrier(len(qubits))
            for operation in [barrier, *_inverse(gate, gates), barrier, gate] * (scale // 2):
                result._append(CircuitInstruction(operation, qubits))
    return result


def _inverse(gate: Gate, gates: Collection[str]) -> list[Any]:
    if (inverse := gate.inverse()).name in gates:
        return [inverse]
    if gate.name == "sx" and "rz" in gates:
        return [RZGate(pi), gate, RZGate(pi)]
    raise BackendError(
        f"Zero-noise extrapolation needs the inverse of {gate.name}, which this backend lacks. "
        "Use mitigate=True."
    )
