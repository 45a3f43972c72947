"""The overlap of a graph state with any product state, in the square root of 2**n steps.

The quantity is the sum over bit strings z of (-1)**(edges inside z) prod_v weights[v, z_v]. Split z
into halves (a, b). The edges between them contribute (-1)**(a . Mb) for a binary matrix M, so one
Walsh-Hadamard transform of the first half's terms does the sum over a for every b at once.
"""

import numpy as np

from hybrid.classical.bit_masks import kernel
from hybrid.support.arrays import Complexes, Ints

MAX_VERTICES = 44
"""The most vertices of one sum, which then takes 160 MB."""


def walsh_seconds(vertices: int) -> float:
    """Return the estimated time of one sum."""
    return float(1e-7 + 2 ** (vertices / 2) * (1e-9 + 5e-10 * vertices))


@kernel
def walsh_sums(edges: Ints, weights: Complexes, flips: Ints) -> Complexes:
    """Return the sum for each mask in `flips`, which negates weights[v, 1] on its vertices v.

    Args:
        edges: The neighbours of each vertex, as a mask.
    """
    sums, flipped = np.empty(len(flips), np.complex128), weights.copy()
    terms, neighbours = workspace(len(edges))
    for index in range(len(flips)):
        for v in range(len(edges)):
            flipped[v, 1] = weights[v, 1] * (1 - 2 * (flips[index] >> v & 1))
        sums[index] = walsh_sum(edges, flipped, terms, neighbours)
    return sums


@kernel
def workspace(vertices: int) -> tuple[Complexes, Ints]:
    """Return the scratch arrays that `walsh_sum` needs for up to this many vertices."""
    size = 1 << (vertices + 1) // 2
    return np.empty((2, size), np.complex128), np.empty(size, np.int64)


@kernel
def walsh_sum(edges: Ints, weights: Complexes, terms: Complexes, neighbours: Ints) -> complex:
    """Return one sum, using the arrays of a `workspace`."""
    vertices = len(edges)
    half = vertices // 2
    first, second = terms[0], terms[1]
    _tabulate(edges, weights, np.int64(0), half, first, neighbours)
    middle = 1 << half >> 1
    for _ in range(half):  # Each pass transforms the lowest bit and makes it the highest.
        upper = second[middle:]
        for i in range(middle):
            second[i] = first[2 * i] + first[2 * i + 1]
            upper[i] = first[2 * i] - first[2 * i + 1]
        first, second = second, first
    _tabulate(edges, weights, half, vertices, second, neighbours)
    total = 0j
    for i in range(1 << vertices - half):
        total += second[i] * first[np.uint64(neighbours[i] & (1 << half) - 1)]
    return total


@kernel
def _tabulate(
    edges: Ints, weights: Complexes, start: int, stop: int, terms: Complexes, neighbours: Ints
) -> None:
    """For each subset of the vertices `start` to `stop`, store its term and its neighbours' XOR."""
    terms[0], neighbours[0] = 1, 0
    for v in range(start, stop):
        size = 1 << v - start
        new_terms, new_neighbours = terms[size:], neighbours[size:]
        off, on, row = weights[v, 0], weights[v, 1], edges[v]
        for i in range(size):
            new_terms[i] = terms[i] * (-on if neighbours[i] >> v & 1 else on)
            new_neighbours[i] = neighbours[i] ^ row
        if off != 1:
            for i in range(size):
                terms[i] *= off
