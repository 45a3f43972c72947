"""Paulis as rows of bit arrays, for taking many products at once, and circuits made of them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import pi

import numpy as np
import stim

from hybrid.classical.gf2 import times
from hybrid.programs.pbc.rotations import Rotation
from hybrid.support.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class PauliTable:
    """Row k is i**phase[k] X(x[k]) Z(z[k]), and column j is qubit j."""

    x: Bools
    z: Bools
    phase: Ints

    @classmethod
    def of(cls, strings: Sequence[stim.PauliString], num_qubits: int) -> "PauliTable":
        """Return the table of these Hermitian Paulis."""
        bits = np.array([string.to_numpy() for string in strings], dtype=bool)
        x, z = bits.reshape(len(strings), 2, num_qubits).transpose(1, 0, 2)
        negative = np.array([string.sign == -1 for string in strings], dtype=bool)
        return cls(x, z, ((x & z).sum(axis=1) + 2 * negative) % 4)

    def __len__(self) -> int:
        return len(self.phase)

    def __getitem__(self, rows: slice | Bools | Ints) -> "PauliTable":
        return PauliTable(self.x[rows], self.z[rows], self.phase[rows])

    def __add__(self, other: "PauliTable") -> "PauliTable":
        x, z = np.vstack([self.x, other.x]), np.vstack([self.z, other.z])
        return PauliTable(x, z, np.concatenate([self.phase, other.phase]))

    @property
    def num_qubits(self) -> int:
        """The number of columns."""
        return int(self.x.shape[1])

    @property
    def negative(self) -> Bools:
        """Whether each row, written with X, Y and Z, has a minus sign."""
        negative: Bools = (self.phase - (self.x & self.z).sum(axis=1)) % 4 == 2
        return negative

    @property
    def support(self) -> Bools:
        """Whether each row acts on each qubit."""
        return self.x | self.z

    def unsigned(self) -> "PauliTable":
        """Return the same letters, with a plus sign."""
        return replace(self, phase=(self.x & self.z).sum(axis=1) % 4)

    def on(self, qubits: slice | Bools | Ints) -> "PauliTable":
        """Return each row restricted to these qubits, with its phase unchanged."""
        return PauliTable(self.x[:, qubits], self.z[:, qubits], self.phase)

    def beside(self, x: Bools, z: Bools) -> "PauliTable":
        """Return each row's tensor product with X(x) Z(z) on further qubits."""
        return PauliTable(np.hstack([self.x, x]), np.hstack([self.z, z]), self.phase)

    def anticommutes(self, other: "PauliTable") -> Bools:
        """Return, for each row here and each row of `other`, whether they anticommute."""
        return times(self.x, other.z.T) ^ times(self.z, other.x.T)

    def products(self, selections: Bools) -> "PauliTable":
        """Return the product of each selection of rows, the earliest on the left."""
        crossings = times(selections, np.triu(times(self.z, self.x.T), 1)) & selections
        phase = (selections @ self.phase + 2 * crossings.sum(axis=1)) % 4
        return PauliTable(times(selections, self.x), times(selections, self.z), phase)

    def strings(self) -> list[stim.PauliString]:
        """Undo `of`."""
        return [
            stim.PauliString.from_numpy(xs=x, zs=z, sign=-1 if negative else 1)
            for x, z, negative in zip(self.x, self.z, self.negative, strict=True)
        ]

    def completed(self) -> "PauliTable":
        """Extend these independent commuting Paulis to the generators of one stabilizer state."""
        padded = [*self.strings(), stim.PauliString(self.num_qubits)]  # Stim needs the width.
        tableau = stim.Tableau.from_stabilizers(
            padded, allow_redundant=True, allow_underconstrained=True
        )
        return PauliTable.of(tableau.to_stabilizers(), self.num_qubits)


@dataclass(frozen=True, eq=False)
class PauliCircuit:
    """Rotations exp(-i angle axis / 2) on |0...0>, then commuting Paulis, each read as a bit.

    The eigenvalue -1 is the bit 1.
    """

    axes: PauliTable
    angles: Floats
    measured: PauliTable

    @classmethod
    def of(
        cls, rotations: Sequence[Rotation], measured: Sequence[stim.PauliString], num_qubits: int
    ) -> "PauliCircuit":
        """Return the circuit of these Paulis after these rotations."""
        axes = PauliTable.of([rotation.pauli for rotation in rotations], num_qubits)
        angles = np.array([rotation.angle for rotation in rotations])
        return cls(axes, angles, PauliTable.of(measured, num_qubits))

    @classmethod
    def of_steps(cls, steps: PauliTable) -> "PauliCircuit":
        """Return the circuit for a PBC that measures the Paulis `steps` in turn, on magic qubits.

        The steps need not commute. Each is deferred: it flips a new qubit if it reads -1, and those
        qubits are measured at the end. Conjugated back to the start, their Z operators commute, and
        are the measured Paulis of the result.
        """
        n, count = steps.num_qubits, len(steps)
        magic = np.eye(n, n + count, dtype=bool)
        records = steps.beside(np.tril(steps.anticommutes(steps)), np.eye(count, dtype=bool))
        return cls(
            PauliTable(magic, magic, np.ones(n, dtype=np.int64)), np.full(n, pi / 4), records
        )

    def until(self, count: int) -> "PauliCircuit":
        """Return the same measurement after only the first `count` rotations."""
        return replace(self, axes=self.axes[:count], angles=self.angles[:count])
