"""The gates that each tool's OpenQASM uses without declaring them."""

from collections.abc import Callable, Mapping
from functools import partial
from math import pi
from typing import Any, NamedTuple

import numpy as np
from qiskit import QuantumCircuit, qasm2
from qiskit.circuit import Gate, library


class UndeclaredGate(NamedTuple):
    """A gate's numbers of angles and qubits, and a constructor that gets its global phase right."""

    angles: int
    qubits: int
    build: Callable[..., Gate]


GateTable = Mapping[str, UndeclaredGate]

MAX_PRAGMA_QUBITS = 3


def _sequence(name: str, angles: list[Any], *parts: tuple[Gate, list[int]]) -> Gate:
    gate = Gate(name, 2, angles)
    gate.definition = QuantumCircuit(2)
    for part, qubits in parts:
        gate.definition.append(part, qubits)
    return gate


def _phase_on_zero(control: int, angle: Any) -> Gate:
    """Shift the phase of the state where the first qubit is `control`, and the second is 0."""
    flip = library.XGate(), [1]
    shift = library.CPhaseGate(angle, ctrl_state=control), [0, 1]
    return _sequence(f"cphaseshift{control}0", [angle], flip, shift, flip)


def _phased_swap(angle: Any) -> Gate:
    """Swap two qubits, and shift the phase where they differ."""
    there, back = (library.CXGate(), [0, 1]), (library.CXGate(), [1, 0])
    return _sequence("pswap", [angle], there, (library.PhaseGate(angle), [1]), back, there)


def _molmer_sorensen(first: Any, second: Any, angle: Any) -> Gate:
    """Rotate about XX, with each X turned about Z by its qubit's phase."""
    turns = [
        [(library.RZGate(sign * first), [0]), (library.RZGate(sign * second), [1])]
        for sign in (-1, 1)
    ]
    rotation = library.RXXGate(angle), [0, 1]
    return _sequence("ms", [first, second, angle], *turns[0], rotation, *turns[1])


def _canonical(*angles: Any) -> Gate:
    kinds = library.RXXGate, library.RYYGate, library.RZZGate
    parts = ((kind(angle), [0, 1]) for kind, angle in zip(kinds, angles, strict=True))
    return _sequence("rxxyyzz", list(angles), *parts)


def _matrix(qubits: int, *parts: float) -> Gate:
    """Return the gate of these real and imaginary parts, row by row, with qubit 0 leftmost."""
    tensor = np.array(parts, dtype=float).view(complex).reshape([2] * 2 * qubits)
    return library.UnitaryGate(tensor.T.reshape(2**qubits, -1).T)


QISKIT: GateTable = {
    **{
        gate.name: UndeclaredGate(gate.num_params, gate.num_qubits, gate.constructor)
        for gate in qasm2.LEGACY_CUSTOM_INSTRUCTIONS
        if gate.builtin
    },
    "u0": UndeclaredGate(1, 1, lambda _: library.IGate()),
    "delay": UndeclaredGate(1, 1, lambda _: library.IGate()),
    "ryy": UndeclaredGate(1, 2, library.RYYGate),
    "rzx": UndeclaredGate(1, 2, library.RZXGate),
    "ecr": UndeclaredGate(0, 2, library.ECRGate),
    "iswap": UndeclaredGate(0, 2, library.iSwapGate),
    "cs": UndeclaredGate(0, 2, library.CSGate),
    "csdg": UndeclaredGate(0, 2, library.CSdgGate),
    "ccz": UndeclaredGate(0, 3, library.CCZGate),
    "c3sx": UndeclaredGate(0, 4, library.C3SXGate),
}

# Where pytket's hqslib1.inc differs from qelib1.inc. Its c3sqrtx is the other root of X.
QUANTINUUM: GateTable = {
    "hqslib_Rz": UndeclaredGate(1, 1, library.RZGate),
    "hqslib_U1q": UndeclaredGate(2, 1, library.RGate),
    "hqslib_ZZ": UndeclaredGate(0, 2, partial(library.RZZGate, pi / 2)),
    "hqslib_RZZ": UndeclaredGate(1, 2, library.RZZGate),
    "hqslib_Rxxyyzz": UndeclaredGate(3, 2, _canonical),
    "c3sqrtx": UndeclaredGate(0, 4, partial(library.SXdgGate().control, 3, annotated=False)),
}

_STANDARD = library.get_standard_gate_name_mapping()
_BRAKET_NAMES = {
    **{name: name for name in ("h", "x", "y", "z", "s", "t", "rx", "ry", "rz", "cy", "cz")},
    **{name: name for name in ("ecr", "swap", "iswap", "cswap")},
    **{"i": "id", "si": "sdg", "ti": "tdg", "v": "sx", "vi": "sxdg", "prx": "r"},
    **{"cnot": "cx", "ccnot": "ccx", "cv": "csx", "phaseshift": "p", "cphaseshift": "cp"},
    **{"xx": "rxx", "yy": "ryy", "zz": "rzz"},
}
BRAKET: GateTable = {
    **{
        name: UndeclaredGate(
            len((gate := _STANDARD[ours]).params), gate.num_qubits, gate.base_class
        )
        for name, ours in _BRAKET_NAMES.items()
    },
    "cphaseshift00": UndeclaredGate(1, 2, partial(_phase_on_zero, 0)),
    "cphaseshift01": UndeclaredGate(1, 2, partial(library.CPhaseGate, ctrl_state=0)),
    "cphaseshift10": UndeclaredGate(1, 2, partial(_phase_on_zero, 1)),
    "pswap": UndeclaredGate(1, 2, _phased_swap),
    "xy": UndeclaredGate(1, 2, lambda angle: library.XXPlusYYGate(-angle)),
    "gpi": UndeclaredGate(1, 1, lambda phase: library.UGate(pi, phase, pi - phase)),
    "gpi2": UndeclaredGate(1, 1, partial(library.RGate, pi / 2)),
    "ms": UndeclaredGate(3, 2, _molmer_sorensen),
    **{
        f"braket_unitary{qubits}": UndeclaredGate(2 * 4**qubits, qubits, partial(_matrix, qubits))
        for qubits in range(1, MAX_PRAGMA_QUBITS + 1)
    },
}
