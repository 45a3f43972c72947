"""An Estimator's observables, whose labels may hold projectors (0, 1, +, -, r, l) beside Paulis."""

from collections.abc import Mapping
from dataclasses import replace

from qiskit.circuit.library import HGate, SdgGate
from qiskit.quantum_info import SparseObservable

from hybrid.programs.circuits import FlatCircuit, Gate
from hybrid.programs.targets import Pattern, Quantity, resolve
from hybrid.support.errors import HybridError

_TO_Z = {"01": (), "+-": (HGate(),), "rl": (SdgGate(), HGate())}
# A term with p projectors is a sum of 2^p Paulis. With more than a few, it is run as an outcome.
_FEW, _TOO_MANY = 3, 14


def separate_projectors(
    observable: Mapping[str, float], circuit: FlatCircuit
) -> list[tuple[float, FlatCircuit, Quantity]]:
    """Return factors, circuits and quantities whose weighted sum is the observable's value."""
    parts: list[tuple[float, FlatCircuit, Quantity]] = []
    paulis: dict[str, float] = {}
    for label, coefficient in observable.items():
        projectors = sum(letter not in "IXYZ" for letter in label)
        if projectors > _FEW and set(label).isdisjoint("XYZ"):
            parts.append((coefficient, *_outcome(label, circuit)))
        elif projectors < _TOO_MANY:
            paulis[label] = coefficient
        else:
            raise HybridError(
                f"A term mixes Paulis with {projectors} projectors, and the limit is "
                f"{_TOO_MANY - 1}. Write each Pauli as a difference of two projectors."
            )
    if paulis:
        parts.append(
            (1.0, circuit, resolve(SparseObservable.from_list([*paulis.items()]), circuit))
        )
    return parts


def _outcome(label: str, circuit: FlatCircuit) -> tuple[FlatCircuit, Pattern]:
    gates, bits = list(circuit.steps), {}
    for qubit, letter in enumerate(reversed(label)):
        for pair, rotation in _TO_Z.items():
            if letter in pair:
                gates += (Gate(operation, (qubit,)) for operation in rotation)
                bits[qubit] = letter == pair[1]
    return replace(circuit, steps=tuple(gates)), Pattern(tuple(bits), tuple(bits.values()))
