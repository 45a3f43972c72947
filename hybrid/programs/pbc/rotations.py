"""A circuit as Pauli rotations on |0...0>, followed by one Clifford.

Index j of every `stim.PauliString` is qubit j, and states are equal up to a global phase. To get
the fewest rotations on the fewest qubits for a quantity:

    form = to_rotations(light_cone(circuit, quantity))
    paulis = measured_paulis(form, quantity)
    register = compress(prune(form.rotations, paulis), circuit.num_qubits)
    paulis = [register.basis(pauli) for pauli in paulis]
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from math import atan2, cos, pi, sin
from typing import NamedTuple

import numpy as np
import stim

from hybrid.programs.circuits import FlatCircuit
from hybrid.programs.pbc.gates import FLOAT_ERROR, GateRotation, parts_of, quarter_turns
from hybrid.programs.pbc.paulis import (
    AnticommutationTable,
    first_qubits,
    members,
    tableau_of,
    x_part,
)
from hybrid.programs.targets import Observable, Quantity
from hybrid.support.errors import DoesNotFitError
from hybrid.support.recording import stored

# Angles this close to a multiple of pi/4 are rounded to it, as some files give only eight digits.
ANGLE_TOLERANCE = 1e-7


@stored("pauli rotation")
class Rotation(NamedTuple):
    """exp(-i angle pauli / 2). The Pauli is signed, and 0 < angle <= pi/4: a T gate has pi/4."""

    pauli: stim.PauliString
    angle: float


@dataclass(frozen=True, eq=False)
class RotationForm:
    """The state C R_m ... R_1 |0...0>, with `rotations` in the order R_1, ..., R_m.

    Attributes:
        frame: The tableau of C's inverse. Measuring P after the circuit is measuring `frame(P)`
            after the rotations.
        rounding: The total by which angles were rounded. It bounds the resulting change in any
            Pauli's expectation and in any probability.
    """

    rotations: tuple[Rotation, ...]
    frame: stim.Tableau
    rounding: float


@dataclass(frozen=True, eq=False)
class ConfinedRotations:
    """Rotations in a basis where they leave all but the first `width` qubits in |0>.

    Attributes:
        rotations: On `width` qubits. For j < `width`, rotation j is about +X on qubit j alone, so
            these prepare a product state. The others follow in their original order.
        basis: Measuring P after the original rotations is measuring `basis(P)` after these, with
            the other qubits in |0>.
    """

    width: int
    rotations: tuple[Rotation, ...]
    basis: stim.Tableau

    def restrict(self, pauli: stim.PauliString) -> stim.PauliString:
        """Return `basis(pauli)` on the first `width` qubits. It must not flip any other qubit."""
        return first_qubits(self.basis(pauli), self.width)


def to_rotations(
    circuit: FlatCircuit, *, tolerance: float = FLOAT_ERROR, limit: int | None = None
) -> RotationForm:
    """Push the Cliffords of `circuit` to its end, and merge rotations where possible.

    Two rotations merge if the first commutes with all that follow it, and their Paulis differ only
    by a stabilizer of the state. So a Toffoli gate on a basis state leaves no rotation.

    Args:
        tolerance: Angles this near a multiple of pi/4 are rounded to it.
        limit: Raise `DoesNotFitError` as soon as there are more rotations than this.
    """
    builder = _RotationFormBuilder(circuit.num_qubits, tolerance)
    for operation, qubits in circuit.gates:
        for part in parts_of(operation):
            if isinstance(part, GateRotation):
                builder.rotate(part, qubits)
            else:
                builder.frame.prepend(part, qubits)
        if limit is not None and len(builder.rotations) > limit:
            raise DoesNotFitError(
                f"{circuit.name} has over {limit} non-Clifford rotations, too many for the "
                "Pauli-based route."
            )
    rotations = tuple(rotation for _, rotation in builder.rotations.values())
    return RotationForm(rotations, builder.frame, builder.rounding)


class _RotationFormBuilder:
    """Accumulates a `RotationForm`, gate by gate.

    A rotation's key is the X part of its Pauli, and the set of earlier rotations that anticommute
    with it. Two rotations merge if and only if their keys are equal.
    """

    def __init__(self, num_qubits: int, tolerance: float) -> None:
        self.frame = stim.Tableau(num_qubits)
        self.rotations: dict[tuple[int, int], tuple[int, Rotation]] = {}
        self.rounding = 0.0
        self._tolerance = tolerance
        self._table = AnticommutationTable(num_qubits)
        self._alive = 0
        self._count = 0

    def rotate(self, part: GateRotation, qubits: Sequence[int]) -> None:
        angle = self._absorb(part.axis, part.angle, qubits)
        if not angle:
            return
        pauli = self._pull_back(part.axis, qubits)
        key = x_part(pauli), self._table.of(pauli) & self._alive
        if key in self.rotations:
            index, earlier = self.rotations.pop(key)
            self._alive ^= 1 << index
            angle += earlier.angle * (earlier.pauli * pauli).sign.real
            angle = self._absorb(part.axis, angle, qubits)
        if angle and any(key):
            self.rotations[key] = self._count, Rotation(pauli if angle > 0 else -pauli, abs(angle))
            self._table.append(pauli)
            self._alive |= 1 << self._count
            self._count += 1

    def _absorb(self, axis: str, angle: float, qubits: Sequence[int]) -> float:
        """Move the Clifford part of a rotation into the frame, and return the angle left."""
        if abs(angle) > 2 * pi:  # Dividing by a rounded pi would lose the digits that matter.
            angle = atan2(sin(angle), cos(angle))
        eighths = angle / (pi / 4)
        error = abs(eighths - round(eighths)) * pi / 4
        if error <= self._tolerance:
            eighths = round(eighths)
            self.rounding += error + FLOAT_ERROR if error > FLOAT_ERROR else 0
        quarters = round(eighths / 2)
        if quarters % 4:
            self.frame.prepend(quarter_turns(axis, quarters % 4), qubits)
        return (eighths - 2 * quarters) * pi / 4

    def _pull_back(self, axis: str, qubits: Sequence[int]) -> stim.PauliString:
        frame = self.frame
        outputs = {"X": frame.x_output, "Y": frame.y_output, "Z": frame.z_output}
        first, *others = (outputs[a](q) for a, q in zip(axis, qubits, strict=True) if a != "I")
        return first * others[0] if others else first


def light_cone(circuit: FlatCircuit, quantity: Quantity) -> FlatCircuit:
    """Return `circuit` without the gates outside the backward light cone of `quantity`.

    This cone follows wires only. `RotationCones` narrows it further, by using commutation.
    """
    if isinstance(quantity, Observable):
        paulis = quantity.operator.paulis
        reached = set(np.flatnonzero((paulis.x | paulis.z).any(axis=0)).tolist())
    else:
        reached = set(quantity.qubits)
    gates = []
    for gate in reversed(circuit.gates):
        if not reached.isdisjoint(gate.qubits):
            reached.update(gate.qubits)
            gates.append(gate)
    return replace(circuit, steps=tuple(reversed(gates)))


def measured_paulis(form: RotationForm, quantity: Quantity) -> list[stim.PauliString]:
    """Return what `quantity` measures after the rotations, in its own order.

    That is each term of an observable, without its coefficient, or else Z on each of its qubits:
    the outcome -1 is the bit 1.
    """
    if not isinstance(quantity, Observable):
        return [form.frame.z_output(qubit) for qubit in quantity.qubits]
    terms = quantity.operator.paulis
    return [
        form.frame(stim.PauliString.from_numpy(xs=xs, zs=zs))
        for xs, zs in zip(terms.x, terms.z, strict=True)
    ]


class RotationCones:
    """Which rotations can affect which measurements.

    These causal cones follow anticommutation and not wires, as a rotation may act on every qubit.

    Attributes:
        table: The rotations' Paulis.
        earlier: For each rotation, a bit mask of the earlier ones that anticommute with it.
    """

    def __init__(self, rotations: Iterable[Rotation], num_qubits: int) -> None:
        self.table = AnticommutationTable(num_qubits)
        self.earlier: list[int] = []
        for rotation in rotations:
            self.earlier.append(self.table.of(rotation.pauli))
            self.table.append(rotation.pauli)

    def on(self, paulis: Iterable[stim.PauliString]) -> int:
        """Return a mask of the rotations that a chain of anticommuting ones links to `paulis`."""
        found = pending = 0
        for pauli in paulis:
            pending |= self.table.of(pauli)
        while pending:
            latest = pending.bit_length() - 1
            found |= 1 << latest
            pending = (pending ^ 1 << latest) | self.earlier[latest]
        return found


def prune(
    rotations: Sequence[Rotation], paulis: Sequence[stim.PauliString]
) -> tuple[Rotation, ...]:
    """Return the rotations that can affect the expectation of a product of `paulis`."""
    if not paulis:
        return ()
    return tuple(rotations[i] for i in members(RotationCones(rotations, len(paulis[0])).on(paulis)))


def compress(rotations: Iterable[Rotation], num_qubits: int) -> ConfinedRotations:
    """Confine `rotations` to as many qubits as the GF(2) rank of their X parts.

    A rotation that flips a qubit still in |0> is conjugated to X on that qubit alone. The gates
    that do so are controlled by that qubit, so they leave the state as it is.
    """
    change = stim.Circuit()
    fresh_angles: list[float] = []
    others: list[Rotation] = []
    for rotation in rotations:
        pauli, width = rotation.pauli.after(change), len(fresh_angles)
        if fresh := x_part(pauli) >> width:
            change += _isolate(pauli, width + next(members(fresh)), width)
            fresh_angles.append(rotation.angle)
        elif pauli[:width].weight:
            others.append(Rotation(first_qubits(pauli, width), rotation.angle))
    identity = stim.Tableau(len(fresh_angles))
    padding = stim.PauliString(len(fresh_angles))
    confined = (
        *(Rotation(identity.x_output(qubit), angle) for qubit, angle in enumerate(fresh_angles)),
        *(Rotation(pauli * padding, angle) for pauli, angle in others),
    )
    return ConfinedRotations(len(fresh_angles), confined, tableau_of(change, num_qubits))


def _isolate(pauli: stim.PauliString, pivot: int, home: int) -> stim.Circuit:
    """Return gates that take `pauli` to +X on `home`, and keep |0> on `pivot` and `home`."""
    lines = [
        f"C{letter} " + " ".join(f"{pivot} {q}" for q in pauli.pauli_indices(letter) if q != pivot)
        for letter in "XYZ"
    ]
    if pivot in pauli.pauli_indices("Y"):
        lines.append(f"S_DAG {pivot}")
    if pauli.sign == -1:
        lines.append(f"Z {pivot}")
    if pivot != home:
        lines.append(f"SWAP {pivot} {home}")
    return stim.Circuit("\n".join(lines))
