"""A target, split across the cut as a sum over columns c of O_c x g_c.

The host evaluates each operator O_c between two of its vectors, which gives the coupling
G_ab[c] = <v_a|O_c|v_b>. Each g_c is a function of the device's bits, of size at most 1.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence

import numpy as np

from hybrid.backends.batch import Counts
from hybrid.experiments import Scores
from hybrid.programs.targets import Pattern
from hybrid.routes.cutting.kernels import apply_paulis, overlaps, pauli_masks
from hybrid.routes.sparse.bystanders import Bystander
from hybrid.support.arrays import Bools, Complexes, Floats, Ints
from hybrid.support.bits import distinct_rows

Couplings = Callable[[Ints, Ints], Complexes]
Coupler = Callable[[Complexes, Complexes], Complexes]


class SplitTarget(ABC):
    """What the host and the device each measure.

    Each kind is built from the device's `measured` qubits, in the order of its bits; the `host`'s,
    in the order of its index; and any `bystanders`.

    Attributes:
        known: For each column, whether g_c = 1, so that a branch alone needs no device.
        scale: A bound on sum_c |G_ab[c]| for unit vectors.
        positive: Whether each O_c and g_c is non-negative.
        offset: A multiple of the identity, taken off the target wherever branches interfere.
        row_size: The numbers that it takes to recall the couplings of one pair.
    """

    known: Bools
    row_size: int
    scale = 1.0
    positive = True
    offset = 0.0

    @property
    @abstractmethod
    def coupler(self) -> Coupler:
        """A function from bras and kets to G[i, c] between their rows i, which can be pickled."""

    @abstractmethod
    def gram(self, vectors: Complexes) -> Complexes:
        """Return G[a, b, c] between all rows of `vectors`."""

    @abstractmethod
    def couplings(self, vectors: Complexes) -> Couplings:
        """Return a function from arrays of rows a and b to G[i, c], which keeps what it needs."""

    @abstractmethod
    def score(
        self, shares: Floats, counts: Counts, signs: Floats | None, rng: np.random.Generator
    ) -> Scores:
        """Score shots so that their mean is that of signs * sum_c shares[row, c] g_c.

        `signs` is (-1)^ancilla for each entry of `counts`, or None where there is no ancilla.
        """


class _SplitOperator(SplitTarget):
    """Few columns, so the host keeps a table of couplings, and each shot scores all columns."""

    @abstractmethod
    def _apply(self, vectors: Complexes, column: int) -> Complexes: ...

    @abstractmethod
    def _read(self, bits: Bools, column: int) -> Floats: ...

    @property
    def coupler(self) -> Coupler:
        return self._couple

    def _couple(self, bras: Complexes, kets: Complexes) -> Complexes:
        columns = [np.vecdot(bras, self._apply(kets, c)) for c in range(len(self.known))]
        return np.stack(columns, axis=-1)

    def gram(self, vectors: Complexes) -> Complexes:
        # Each O_c is Hermitian, so <O v_a|v_b> is the coupling, and no third stack is needed.
        columns = [overlaps(self._apply(vectors, c), vectors) for c in range(len(self.known))]
        return np.stack(columns, axis=-1)

    def couplings(self, vectors: Complexes) -> Couplings:
        gram = self.gram(vectors)
        return lambda bras, kets: gram[bras, kets]

    def score(
        self, shares: Floats, counts: Counts, signs: Floats | None, rng: np.random.Generator
    ) -> Scores:
        values = np.zeros(len(counts.row))
        by_bit = np.ascontiguousarray(counts.bits.T)
        for column, share in enumerate(shares.T):
            values += share[counts.row] * self._read(by_bit, column)
        return Scores(counts.row, values if signs is None else values * signs, counts.count)


class SplitPaulis(_SplitOperator):
    """Paulis that agree on each device qubit, with one column for each distinct device part."""

    def __init__(
        self,
        letters: Ints,
        coefficients: Floats,
        measured: list[int],
        host: list[int],
        bystanders: Sequence[Bystander],
    ) -> None:
        self._supports, self._column = distinct_rows(letters[:, measured] > 0)
        self.known = self._supports.sum(axis=1) == 0
        self.row_size = len(self.known)
        self.scale = float(np.abs(coefficients).sum())
        self.positive = False
        phases, self._flips, self._signs = pauli_masks(letters[:, host])
        self._factors = coefficients * phases
        for bystander in bystanders:
            self._factors *= bystander.expectations(letters)

    def _apply(self, vectors: Complexes, column: int) -> Complexes:
        terms = self._column == column
        images: Complexes = apply_paulis(
            vectors, self._factors[terms], self._flips[terms], self._signs[terms]
        )
        return images

    def _read(self, bits: Bools, column: int) -> Floats:
        return np.where(
            np.logical_xor.reduce(bits[np.flatnonzero(self._supports[column])]), -1.0, 1.0
        )


class SplitPattern(_SplitOperator):
    """One column: the projector onto the wanted bits, on either side."""

    def __init__(
        self,
        pattern: Pattern,
        measured: list[int],
        host: list[int],
        bystanders: Sequence[Bystander],
    ) -> None:
        wanted = dict(zip(pattern.qubits, pattern.bits, strict=True))
        self._factor = math.prod(bystander.probability(wanted) for bystander in bystanders)
        self.known = np.array([not measured])
        self.row_size = 1
        self._device_bits = np.array([wanted[qubit] for qubit in measured], dtype=bool)
        self._axes = tuple(
            int(wanted[qubit]) if qubit in wanted else slice(None) for qubit in reversed(host)
        )

    def _apply(self, vectors: Complexes, column: int) -> Complexes:
        shape, matching = (len(vectors), *(2 for _ in self._axes)), (slice(None), *self._axes)
        images = np.zeros_like(vectors)
        images.reshape(shape)[matching] = self._factor * vectors.reshape(shape)[matching]
        return images

    def _read(self, bits: Bools, column: int) -> Floats:
        matches = bits[: len(self._device_bits)] == self._device_bits[:, None]
        return np.asarray(matches.all(axis=0), dtype=float)
