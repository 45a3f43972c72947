"""A matrix product state: its gates, its expectation values and its samples."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hybrid.backends.matrix_product.chains import Matrix

# Shots are drawn in groups whose vectors hold at most this many amplitudes.
_MAX_AMPLITUDES = 2**20


@dataclass(frozen=True, eq=False)
class MatrixProductState:
    """A state in right-canonical form. Gates change its two lists in place.

        amplitude(bits) = tensors[0][:, bits[0]] @ tensors[1][:, bits[1]] @ ...

    Attributes:
        tensors: For each site, an array indexed by its left bond, its bit and its right bond.
        schmidt_values: For each site, those of the bond to its left.
    """

    tensors: list[Matrix]
    schmidt_values: list[NDArray[np.float64]]

    @classmethod
    def zeros(cls, num_sites: int) -> "MatrixProductState":
        """Return |0...0>."""
        zero = np.eye(1, 2, dtype=complex).reshape(1, 2, 1)
        return cls([zero] * num_sites, [np.ones(1)] * num_sites)

    def apply(self, matrix: Matrix, site: int, cutoff: float) -> int:
        """Apply a gate to `site` and the next, and return the new dimension of their bond.

        Schmidt values up to `cutoff` count as zero. None is ever divided by (Hastings's update).
        """
        first, second = self.tensors[site : site + 2]
        left, middle, right = len(first), len(second), second.shape[2]
        pair: Matrix = first.reshape(-1, middle) @ second.reshape(middle, -1)
        # The first site is the high bit of `pair`, and the low bit of `matrix`.
        gate = matrix.reshape(2, 2, 2, 2).transpose(1, 0, 3, 2).reshape(4, 4)
        pair = (gate @ pair.reshape(left, 4, right)).reshape(left, 4 * right)
        weighted = self.schmidt_values[site][:, None] * pair
        values, vectors = _singular_values_and_rows(weighted.reshape(2 * left, -1))
        bond = int(np.count_nonzero(values > cutoff))
        kept = vectors[:bond]
        self.tensors[site] = (pair.reshape(2 * left, -1) @ kept.conj().T).reshape(left, 2, bond)
        self.tensors[site + 1] = kept.reshape(bond, 2, right)
        self.schmidt_values[site + 1] = values[:bond]
        return bond

    def expectation(self, factors: Mapping[int, Matrix]) -> float:
        """Return the expectation of a product of Hermitian matrices, given by their sites."""
        first, last = min(factors), max(factors)
        overlaps = np.diag(self.schmidt_values[first] ** 2).astype(complex)
        for site in range(first, last + 1):
            tensor = self.tensors[site]
            ket = np.tensordot(overlaps, factors[site] @ tensor if site in factors else tensor, 1)
            overlaps = np.tensordot(tensor.conj(), ket, ((0, 1), (0, 1)))
        return float(np.trace(overlaps).real)

    def sample(
        self, sites: Sequence[int], shots: int, rng: np.random.Generator
    ) -> tuple[NDArray[np.bool_], NDArray[np.int64]]:
        """Return rows of bits, which may repeat, with a column for each site, and their counts."""
        group = max(_MAX_AMPLITUDES // max(map(len, self.tensors)), 1)
        sizes = (min(group, shots - start) for start in range(0, shots, group))
        bits, counts = zip(*(self._sample_group(sites, size, rng) for size in sizes), strict=True)
        return np.concatenate(bits), np.concatenate(counts)

    def _sample_group(
        self, sites: Sequence[int], shots: int, rng: np.random.Generator
    ) -> tuple[NDArray[np.bool_], NDArray[np.int64]]:
        """Measure from the first of `sites` to the last. Shots share a vector until they differ."""
        first, last = min(sites), max(sites)
        # The qubits further left are traced out, which measuring them in their Schmidt basis does.
        weights = self.schmidt_values[first] ** 2
        counts = rng.multinomial(shots, weights / weights.sum())
        vectors, counts = np.eye(len(counts), dtype=complex)[counts > 0], counts[counts > 0]
        branchings = []
        for tensor in self.tensors[first : last + 1]:
            branches = (vectors @ tensor.reshape(len(tensor), -1)).reshape(len(vectors), 2, -1)
            weights = np.vecdot(branches, branches).real
            ones = rng.binomial(counts, weights[:, 1] / weights.sum(axis=1))
            shares = np.stack([counts - ones, ones], axis=1)
            branchings.append(taken := np.nonzero(shares))
            vectors, counts = branches[taken] / np.sqrt(weights[taken])[:, None], shares[taken]
        rows, bits = np.arange(len(counts)), np.empty((len(branchings), len(counts)), dtype=bool)
        for index, (parents, outcomes) in reversed(list(enumerate(branchings))):
            bits[index], rows = outcomes[rows], parents[rows]
        return bits[np.array(sites) - first].T, counts


def _singular_values_and_rows(matrix: Matrix) -> tuple[NDArray[np.float64], Matrix]:
    try:
        _, values, rows = np.linalg.svd(matrix, full_matrices=False)
    except np.linalg.LinAlgError:
        from scipy.linalg import svd

        # LAPACK's faster algorithm fails to converge on a few matrices of low rank.
        _, values, rows = svd(matrix, full_matrices=False, lapack_driver="gesvd")
    return values, rows
