"""Linear algebra over GF(2) on Paulis. Vectors and sets of indices are bit masks in an `int`."""

from collections.abc import Iterable, Iterator

import stim


class Span:
    """A growing subspace over GF(2), whose `basis` is the independent vectors that were added."""

    def __init__(self, vectors: Iterable[int] = ()) -> None:
        self.basis: list[int] = []
        self._rows: dict[int, tuple[int, int]] = {}
        support = 0
        for vector in vectors:
            support |= vector
            # Skip the reduction if the span is already the whole space on the bits seen so far.
            if len(self._rows) < support.bit_count():
                self.add(vector)

    def __len__(self) -> int:
        return len(self._rows)

    def __contains__(self, vector: int) -> bool:
        return self.solve(vector) is not None

    def solve(self, vector: int) -> int | None:
        """Return the set of basis vectors that sum to `vector`, or `None` if none does.

        >>> bin(Span([0b011, 0b011, 0b100, 0b110]).solve(0b101))
        '0b101'
        """
        rest, combination = self._reduce(vector)
        return None if rest else combination

    def add(self, vector: int) -> int:
        """Add `vector` if it is independent, and return the set of basis vectors that sum to it."""
        rest, combination = self._reduce(vector)
        if not rest:
            return combination
        itself = 1 << len(self)
        self._rows[rest.bit_length()] = rest, combination | itself
        self.basis.append(vector)
        return itself

    def _reduce(self, vector: int) -> tuple[int, int]:
        combination = 0
        while row := self._rows.get(vector.bit_length()):
            vector ^= row[0]
            combination ^= row[1]
        return vector, combination


class AnticommutationTable:
    """A growing list of Paulis, stored by qubit to find quickly those that anticommute with one."""

    def __init__(self, num_qubits: int) -> None:
        self._x = [0] * num_qubits
        self._z = [0] * num_qubits
        self._next = 1

    def of(self, pauli: stim.PauliString) -> int:
        """Return the set of Paulis in the list that anticommute with `pauli`."""
        found = 0
        for qubit in pauli.pauli_indices("XY"):
            found ^= self._z[qubit]
        for qubit in pauli.pauli_indices("ZY"):
            found ^= self._x[qubit]
        return found

    def append(self, pauli: stim.PauliString) -> None:
        """Add `pauli` at the next index."""
        for qubit in pauli.pauli_indices("XY"):
            self._x[qubit] |= self._next
        for qubit in pauli.pauli_indices("ZY"):
            self._z[qubit] |= self._next
        self._next <<= 1


def members(indices: int) -> Iterator[int]:
    """Yield the indices in a set, in increasing order.

    >>> list(members(0b1010))
    [1, 3]
    """
    while indices:
        lowest = indices & -indices
        yield lowest.bit_length() - 1
        indices ^= lowest


def x_part(pauli: stim.PauliString) -> int:
    """Return the set of qubits that `pauli` flips."""
    return int.from_bytes(pauli.to_numpy(bit_packed=True)[0].tobytes(), "little")


def as_vector(pauli: stim.PauliString) -> int:
    """Return the X and Z bits of `pauli` as one mask, so that a product of Paulis is an XOR."""
    xs, zs = pauli.to_numpy(bit_packed=True)
    return int.from_bytes(xs.tobytes() + zs.tobytes(), "little")


def first_qubits(pauli: stim.PauliString, width: int) -> stim.PauliString:
    """Return `pauli` on its first `width` qubits, sign included."""
    part = pauli[:width]
    part.sign = pauli.sign
    return part


def quarter_turn(pauli: stim.PauliString) -> stim.Circuit:
    """Return the Clifford gate exp(-i pi pauli / 4)."""
    factors = "*".join(f"{'IXYZ'[pauli[qubit]]}{qubit}" for qubit in pauli.pauli_indices())
    return stim.Circuit(f"{'SPP' if pauli.sign == 1 else 'SPP_DAG'} {factors}")


def tableau_of(gates: stim.Circuit, num_qubits: int) -> stim.Tableau:
    """Return the tableau of `gates` on all of `num_qubits` qubits."""
    return gates.to_tableau() + stim.Tableau(num_qubits - gates.num_qubits)
