"""Matrices over GF(2), as arrays of bools whose rows are the vectors."""

from dataclasses import dataclass

import numpy as np
from numba import njit

from hybrid.arrays import Bools, Floats, Ints


def times(left: Bools, right: Bools) -> Bools:
    """Return the matrix product."""
    # Floats reach BLAS, and count exactly up to 2**24.
    return ((left.astype(np.float32) @ right.astype(np.float32)).astype(np.int32) & 1).astype(bool)


def echelon(matrix: Bools) -> tuple[Bools, Ints]:
    """Return an invertible `change` that gives `times(change, matrix)` reduced row echelon form.

    Also return the pivot columns. The rows of `change` past their number sum `matrix` to zero.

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
    """Return a basis of the sets of rows that sum to zero."""
    change, pivots = echelon(matrix)
    return change[len(pivots) :]


@dataclass(frozen=True, eq=False)
class Solutions:
    """The solutions x of `equations` x = values: `times(values, lift)` plus any rows of `free`."""

    lift: Bools
    free: Bools

    @classmethod
    def of(cls, equations: Bools) -> "Solutions":
        """Solve these independent equations, for any values."""
        change, pivots = echelon(equations.T)
        return cls(change[: len(pivots)], change[len(pivots) :])

    def pick(self, values: Bools, choices: Bools) -> Bools:
        """Return the solution for each row of `values` and its row of choices among `free`."""
        return times(values, self.lift) ^ times(choices, self.free)

    def draw(self, values: Bools, rng: np.random.Generator) -> Bools:
        """Return a uniformly random solution for each row of `values`."""
        coins: Floats = rng.random((len(values), len(self.free)))
        return self.pick(values, coins < 0.5)


@njit(cache=True, _nrt=False)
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


@njit(cache=True, _nrt=False)
def _add(source: Ints, target: Ints) -> None:
    for i in range(len(source)):
        target[i] ^= source[i]
