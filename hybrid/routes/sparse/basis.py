"""Lower gamma by choosing, for each cut, the angles at which it is expanded."""

import math
from collections.abc import Sequence

import numpy as np
from numba import njit
from numpy.typing import NDArray

from hybrid.routes.cutting.cuts import CutGate, change_of_basis
from hybrid.routes.sparse.host import Labels
from hybrid.support.arrays import Complexes, Floats

# The angles are searched only if the table of couplings has at most this many entries.
_MAX_ENTRIES = 2**18
# A coarse grid over all pairs of angles, and the steps from a pair to its neighbours.
_CENTRES = np.linspace(0, 2 * np.pi, 12, endpoint=False)
_COARSE = np.array([(c - gap, c + gap) for c in _CENTRES for gap in np.pi / np.array([2, 3, 6])])
_NEIGHBOURS = np.array([(i, j) for i in (0, -1, 1) for j in (0, -1, 1)])
# The step of each sweep around the present angles. The first two sweeps also try the coarse grid.
_STEPS = (0.2, 0.2, 0.1, 0.05, 0.02)


def can_optimise_angles(cuts: Sequence[CutGate], columns: int) -> bool:
    """Return whether `optimise_angles` has something to search, and can afford to."""
    entries = columns * math.prod(len(cut.host) for cut in cuts) ** 2
    return entries <= _MAX_ENTRIES and any(cut.axis for cut in cuts)


def optimise_angles(cuts: Sequence[CutGate], labels: Labels, gram: Complexes) -> list[CutGate]:
    """Return the same gates, expanded so that sum |G_ab| is at a minimum along each cut's angles.

    `gram` holds the couplings of the branches `labels`; all other branches must be zero. A change
    of angles acts linearly on one index of each branch, so the search simulates nothing.
    """
    shape = tuple(len(cut.host) for cut in cuts)
    flat = np.ravel_multi_index(tuple(labels.T), shape)
    table = np.zeros((math.prod(shape), math.prod(shape), gram.shape[2]), dtype=complex)
    table[np.ix_(flat, flat)] = gram
    table = table.reshape(*shape, *shape, -1)

    axes = {index: cut.axis for index, cut in enumerate(cuts) if cut.axis}
    angles = {index: np.array(axis.angles) for index, axis in axes.items()}
    views = {index: np.moveaxis(table, (index, index + len(cuts)), (0, 1)) for index in axes}
    for sweep, step in enumerate(_STEPS):
        for index, axis in axes.items():
            options = angles[index] + step * _NEIGHBOURS
            if sweep < 2:
                options = np.concatenate([options, _COARSE, [[axis.twist, -axis.twist]]])
            angles[index], views[index][...] = _best_angles(views[index], angles[index], options)
    return [
        cut.at_angles((angles[index][0], angles[index][1])) if index in axes else cut
        for index, cut in enumerate(cuts)
    ]


def _best_angles(table: Complexes, present: Floats, options: Floats) -> tuple[Floats, Complexes]:
    """Return the best angles for the first two axes of `table`, and the table at those angles."""
    apart = np.abs(np.sin((options[:, 0] - options[:, 1]) / 2)) > 1e-3
    options = np.concatenate([present[None], options[apart]])
    change = change_of_basis(present, options)
    both = (change[:, :, None, :, None] * change[:, None, :, None, :]).reshape(-1, 4, 4)
    entries = table.reshape(4, -1)
    # The table is Hermitian, so the sum over (1, 0) repeats that over (0, 1).
    rows = both[:, [0, 1, 3]].reshape(-1, 4).T.astype(np.float32, order="C")
    magnitudes = _sums_of_magnitudes(rows, entries.T.astype(np.complex64, order="C"))
    sums = magnitudes.reshape(-1, 3) @ [1, 2, 1]
    # Symmetry makes ties common. Take the first near-tie, so that rounding does not decide.
    best = int(np.argmax(sums <= 1.0001 * sums.min()))
    return options[best], np.einsum("ij,jk->ik", both[best], entries).reshape(table.shape)


@njit(cache=True, nogil=True)
def _sums_of_magnitudes(factors: NDArray[np.float32], entries: NDArray[np.complex64]) -> Floats:
    """Return abs(entries @ factors).sum(axis=0), for rows of four entries."""
    sizes = np.zeros(factors.shape[1])
    for row in range(len(entries)):
        four = entries[row, 0], entries[row, 1], entries[row, 2], entries[row, 3]
        for column in range(len(sizes)):
            x = y = np.float32(0)
            for i in range(4):
                x += four[i].real * factors[i, column]
                y += four[i].imag * factors[i, column]
            sizes[column] += np.sqrt(x * x + y * y)
    return sizes
