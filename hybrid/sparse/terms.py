"""A target as terms with light cones, and the groups of them that can share shots."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from hybrid.arrays import Floats, Ints
from hybrid.sparse.bit_readout import BitReadout
from hybrid.sparse.blocks import Wiring
from hybrid.sparse.cones import Cones, light_cones
from hybrid.sparse.pieces import Limits, Piece
from hybrid.sparse.readouts import PatternReadout, PauliReadout, Readout, Z
from hybrid.targets import Observable, Pattern, Quantity


@dataclass(frozen=True, eq=False)
class Terms:
    """The Paulis of an observable, less its identity `constant`; any other target is one term.

    Attributes:
        letters: For each term and qubit, 0 to 3 for I, X, Y, Z.
    """

    wiring: Wiring
    quantity: Quantity
    constant: float
    coefficients: Floats
    letters: Ints
    cones: Cones

    @classmethod
    def of(cls, wiring: Wiring, quantity: Quantity) -> "Terms":
        """Return the terms of `quantity`, in the order of their first qubits."""
        if isinstance(quantity, Observable):
            paulis, coefficients = quantity.operator.paulis, quantity.operator.coeffs.real
            letters = np.where(paulis.z, np.int8(3) - paulis.x, paulis.x)
        else:
            letters, coefficients = np.zeros((1, wiring.num_qubits), dtype=np.int8), np.ones(1)
            letters[0, list(quantity.qubits)] = Z
        trivial = ~letters.any(axis=1)
        constant = float(coefficients[trivial].sum())
        (kept,) = np.nonzero(~trivial & (coefficients != 0))
        kept = np.array(sorted(kept, key=lambda term: (letters[term] > 0).argmax()), dtype=int)
        cones = light_cones(wiring.blocks, wiring.matrices, letters[kept])
        return cls(wiring, quantity, constant, coefficients[kept], letters[kept], cones)

    def pieces(self, terms: Ints, virtual: tuple[int, ...], limits: Limits) -> list[Piece]:
        """Return pieces that cover `terms`, with the host simulating the `virtual` qubits."""
        pieces = []
        for group in self._sharing(terms, virtual, limits.qubits):
            blocks = np.flatnonzero(self.cones.blocks[group].any(axis=0)).tolist()
            qubits = np.flatnonzero(self.cones.qubits[group].any(axis=0)).tolist()
            measured = np.minimum(self.letters[group].max(axis=0), 1)
            host = tuple(sorted(set(virtual) & set(qubits), key=lambda q: (measured[q], q)))
            readout = self._readout(group, host)
            pieces.append(Piece.of(self.wiring, blocks, qubits, host, readout, limits))
        return pieces

    def _sharing(self, terms: Ints, virtual: tuple[int, ...], width: int) -> Iterator[Ints]:
        """Yield groups of terms that agree on each device qubit, and fit the device together."""
        real = ~np.isin(np.arange(self.wiring.num_qubits), virtual)
        letters, cones = self.letters[terms] * real, self.cones.qubits[terms] & real
        bases, spans = np.zeros_like(letters), np.zeros_like(cones)
        sizes, group = np.zeros(len(terms), dtype=int), np.zeros(len(terms), dtype=int)
        count = 0
        for index, (word, cone) in enumerate(zip(letters, cones, strict=True)):
            # The row after the last group is empty, and takes any term.
            taken = bases[: count + 1, word > 0]
            agrees = ((taken == 0) | (taken == word[word > 0])).all(axis=1)
            grown = sizes[: count + 1] + (~spans[: count + 1, cone]).sum(axis=1)
            group[index] = chosen = int((agrees & (grown <= width)).argmax())
            bases[chosen] |= word
            spans[chosen] |= cone
            sizes[chosen], count = grown[chosen], max(count, chosen + 1)
        return (terms[group == index] for index in range(count))

    def _readout(self, group: Ints, host: tuple[int, ...]) -> Readout:
        if isinstance(self.quantity, Observable):
            return PauliReadout(self.letters[group], self.coefficients[group], host)
        if isinstance(self.quantity, Pattern):
            return PatternReadout(self.quantity, host)
        return BitReadout(self.quantity, host)
