"""Matrices over GF(2), as arrays of bools whose rows are the vectors."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from hybrid.classical.bit_masks import kernel, popcount
from hybrid.support.arrays import Bools, Ints


def times(left: Bools, right: Bools) -> Bools:
    """Return the matrix product. A vector on the left is one row."""
    product = np.empty((math.prod(left.shape[:-1]), right.shape[1]), dtype=bool)
    _multiply(_packed(np.atleast_2d(left)), _packed(right.T), product)
    return product.reshape(*left.shape[:-1], right.shape[1])


def echelon(matrix: Bools) -> tuple[Bools, Ints]:
    """Return an invertible `change` that gives `times(change, matrix)` reduced row echelon form.

    Also return the pivot columns. With r pivots, `change[r:]` spans the left null space of
    `matrix`.

    >>> change, pivots = echelon(np.array([[0, 1, 1], [0, 1, 1]], dtype=bool))
    >>> change.astype(int).tolist(), pivots.tolist()
    ([[1, 0], [1, 1]], [1])
    """
    height, width = matrix.shape
    rows = np.ascontiguousarray(np.hstack([matrix, np.eye(height, dtype=bool)]))
    pivots = np.empty(height, dtype=np.int64)
    rank = _eliminate(rows.view(np.uint8), width, pivots)
    return rows[:, width:], pivots[:rank]


def null_space(matrix: Bools) -> Bools:
    """Return a basis of the left null space: of the sets of rows that sum to zero."""
    change, pivots = echelon(matrix)
    return change[len(pivots) :]


def blocks(matrix: Bools) -> Iterator[tuple[Ints, Ints]]:
    """Yield the rows and the columns of each block of the finest block-diagonal form.

    Rows of zeros make one block with no columns, and columns of zeros are in none.

    >>> [(r.tolist(), c.tolist()) for r, c in blocks(np.array([[1, 0, 1], [0, 1, 0]], dtype=bool))]
    [([0], [0, 2]), ([1], [1])]
    """
    size = matrix.shape[1] + 1
    firsts = np.hstack([matrix, np.ones((len(matrix), 1), dtype=bool)]).argmax(axis=1)
    rows, columns = np.nonzero(matrix)
    links = csr_array((np.ones(len(rows), dtype=bool), (firsts[rows], columns)), (size, size))
    _, labels = connected_components(links, directed=False)
    for label in np.unique(labels[firsts]):
        yield np.flatnonzero(labels[firsts] == label), np.flatnonzero(labels[:-1] == label)


@dataclass(frozen=True, eq=False)
class LinearSolutions:
    """The solutions of `equations` @ x = values: `times(values, lift)` plus any rows of `free`."""

    lift: Bools
    free: Bools

    @classmethod
    def of(cls, equations: Bools) -> "LinearSolutions":
        """Solve these independent equations, for any values."""
        change, pivots = echelon(equations.T)
        return cls(change[: len(pivots)], change[len(pivots) :])

    def pick(self, values: Bools, choices: Bools) -> Bools:
        """Return the solution for each row of `values` and its row of choices among `free`."""
        return times(values, self.lift) ^ times(choices, self.free)


def _packed(rows: Bools) -> Ints:
    words = np.zeros((len(rows), rows.shape[1] // 64 + 1), dtype=np.int64)
    packed = np.packbits(rows, axis=1)
    words.view(np.uint8)[:, : packed.shape[1]] = packed
    return words


@kernel
def _multiply(rows: Ints, columns: Ints, product: Bools) -> None:
    for i in range(len(rows)):
        for j in range(len(columns)):
            shared = 0
            for word in range(rows.shape[1]):
                shared ^= rows[i, word] & columns[j, word]
            product[i, j] = popcount(shared) & 1


@kernel
def _eliminate(rows: Ints, width: int, pivots: Ints) -> int:
    rank = 0
    for column in range(width):
        found = rank
        while found < len(rows) and not rows[found, column]:
            found += 1
        if found == len(rows):
            continue
        if found != rank:
            _add(rows[found], rows[rank])
        for other in range(len(rows)):
            if other != rank and rows[other, column]:
                _add(rows[rank], rows[other])
        pivots[rank] = column
        rank += 1
    return rank


@kernel
def _add(source: Ints, target: Ints) -> None:
    for i in range(len(source)):
        target[i] ^= source[i]
