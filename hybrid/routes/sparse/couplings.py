"""A target, split across the cut as a sum over columns c of O_c x g_c.

The host evaluates each operator O_c between two of its vectors, which gives the coupling
G_ab[c] = <v_a|O_c|v_b>. Each g_c is a function of the device's bits, of size at most 1.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from hybrid.backends.batch import Counts
from hybrid.experiments import Scores
from hybrid.programs.targets import Pattern
from hybrid.routes.cutting.kernels import apply_paulis, overlaps, pauli_masks
from hybrid.routes.sparse.disconnected_parts import DisconnectedPart
from hybrid.support.arrays import Bools, Complexes, Floats, Ints
from hybrid.support.bits import distinct_rows
from hybrid.support.recording import stored

Couplings = Callable[[Ints, Ints], Complexes]
Coupler = Callable[[Complexes, Complexes], Complexes]


@dataclass(frozen=True, eq=False)
class SplitTarget(ABC):
    """A target as sum_c O_c x g_c: what the host and the device each measure.

    Each subclass has a constructor `of`. It takes the device's `measured` qubits, in the order of
    its bits; the `host`'s qubits, from the lowest bit of a vector's index; and any `bystanders`.

    Attributes:
        known: For each column, whether g_c = 1, so that a pair with a = b needs no device.
        scale: A bound on sum_c |G_ab[c]| for unit vectors.
        positive: Whether each O_c and g_c is non-negative.
        offset: A multiple of the identity, taken off the target in pairs with a != b.
        row_size: How many numbers are handled to look up the couplings of one pair.
    """

    known: Bools
    row_size: int
    scale: float
    positive: bool
    offset: float

    @property
    @abstractmethod
    def coupler(self) -> Coupler:
        """A picklable function from rows of bras and of kets to their couplings G[row, c]."""

    @abstractmethod
    def gram(self, vectors: Complexes) -> Complexes:
        """Return G[a, b, c] between all rows of `vectors`."""

    @abstractmethod
    def couplings(self, vectors: Complexes) -> Couplings:
        """Return a function from indices a[i] and b[i] into `vectors` to the couplings G[i, c]."""

    @abstractmethod
    def score(
        self, shares: Floats, counts: Counts, signs: Floats | None, rng: np.random.Generator
    ) -> Scores:
        """Score shots so that their mean is that of signs * sum_c shares[row, c] g_c.

        `signs` is (-1)^ancilla for each entry of `counts`, or None where there is no ancilla.
        """


class _SplitOperator(SplitTarget):
    """A target with few columns: the host keeps all couplings, and a shot scores every column."""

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
        # Each O_c is Hermitian, so apply it to the bras, which `overlaps` may then overwrite. That
        # saves a copy of all vectors.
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


@stored("split paulis")
@dataclass(frozen=True, eq=False)
class SplitPaulis(_SplitOperator):
    """Paulis that agree on each device qubit, with one column for each distinct device part.

    Attributes:
        supports: For each column, the device's bits whose parity it takes.
        columns: The column of each term.
        factors, flips, signs: The host's part of each term, as `apply_paulis` takes it.
    """

    supports: Bools
    columns: Ints
    factors: Complexes
    flips: Ints
    signs: Ints

    @classmethod
    def of(
        cls,
        letters: Ints,
        coefficients: Floats,
        measured: list[int],
        host: list[int],
        bystanders: Sequence[DisconnectedPart],
    ) -> "SplitPaulis":
        """Return the sum of Paulis with these `letters`: 0 to 3 for I, X, Y, Z at [term, qubit]."""
        supports, columns = distinct_rows(letters[:, measured] > 0)
        phases, flips, signs = pauli_masks(letters[:, host])
        factors = coefficients * phases
        for bystander in bystanders:
            factors *= bystander.expectations(letters)
        return cls(
            known=supports.sum(axis=1) == 0,
            row_size=len(supports),
            scale=float(np.abs(coefficients).sum()),
            positive=False,
            offset=0.0,
            supports=supports,
            columns=columns,
            factors=factors,
            flips=flips,
            signs=signs,
        )

    def gram(self, vectors: Complexes) -> Complexes:
        """Return G[a, b, c]. With no qubit on the host, each O_c is only a number."""
        if vectors.shape != (1, 1):
            return super().gram(vectors)
        sums = np.bincount(self.columns, self.factors.real * abs(vectors.item()) ** 2)
        return sums.astype(complex).reshape(1, 1, -1)

    def _apply(self, vectors: Complexes, column: int) -> Complexes:
        terms = self.columns == column
        images: Complexes = apply_paulis(
            vectors, self.factors[terms], self.flips[terms], self.signs[terms]
        )
        return images

    def _read(self, bits: Bools, column: int) -> Floats:
        odd = np.logical_xor.reduce(bits[np.flatnonzero(self.supports[column])])
        return np.where(odd, -1.0, 1.0)


@stored("split pattern")
@dataclass(frozen=True, eq=False)
class SplitPattern(_SplitOperator):
    """One column: the projector onto the wanted bits, on either side.

    Attributes:
        factor: The probability that the bystanders read their bits.
        host_bits: The wanted bit, if any, of each of the host's qubits, the highest first.
    """

    factor: float
    device_bits: Bools
    host_bits: tuple[bool | None, ...]

    @classmethod
    def of(
        cls,
        pattern: Pattern,
        measured: list[int],
        host: list[int],
        bystanders: Sequence[DisconnectedPart],
    ) -> "SplitPattern":
        """Return the projector of `pattern`."""
        wanted = dict(zip(pattern.qubits, pattern.bits, strict=True))
        return cls(
            known=np.array([not measured]),
            row_size=1,
            scale=1.0,
            positive=True,
            offset=0.0,
            factor=math.prod(bystander.probability(wanted) for bystander in bystanders),
            device_bits=np.array([wanted[qubit] for qubit in measured], dtype=bool),
            host_bits=tuple(map(wanted.get, reversed(host))),
        )

    def _apply(self, vectors: Complexes, column: int) -> Complexes:
        axes = [slice(None) if bit is None else int(bit) for bit in self.host_bits]
        shape, matching = (len(vectors), *(2 for _ in axes)), (slice(None), *axes)
        images = np.zeros_like(vectors)
        images.reshape(shape)[matching] = self.factor * vectors.reshape(shape)[matching]
        return images

    def _read(self, bits: Bools, column: int) -> Floats:
        matches = bits[: len(self.device_bits)] == self.device_bits[:, None]
        return np.asarray(matches.all(axis=0), dtype=float)
