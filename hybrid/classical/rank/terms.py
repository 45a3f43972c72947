"""Sum a graph of T phases over its 2**(0.396 t) stabilizer terms, depth first.

Neighbouring terms share every rewrite above the point where they part, and memory holds one graph
for each level. Small graphs go to the Walsh-Hadamard split, which is faster on them.
"""

import numpy as np

from hybrid.classical.computations import power_of_two
from hybrid.classical.rank.rewrites import (
    ALIVE,
    EDGES,
    EIGHTHS,
    FOURS,
    POWER,
    VANISHES,
    choose_split,
    compress,
    phase,
    simplify,
    take_term,
)
from hybrid.classical.rank.walsh import walsh_sum, workspace
from hybrid.classical.words import kernel, lowest, popcount
from hybrid.support.arrays import Complexes, Ints

LEAF_VERTICES = 14
"""The size up to which the Walsh-Hadamard split is the faster."""

_ROOTS = np.exp(0.25j * np.pi * np.arange(8))


def rank_seconds(magic: int) -> float:
    """Return the estimated time of one sum with this many magic vertices and no lucky structure."""
    return 2e-7 + 3.2e-8 * power_of_two(0.396 * magic)


@kernel
def rank_sums(root: Ints, flips: Ints, leaf_vertices: int) -> Complexes:
    """Return the graph's number for each mask in `flips`, which adds 4 to those phases."""
    sums = np.empty(len(flips), np.complex128)
    stack = np.empty((2 * len(root), len(root)), np.int64)
    edges, weights = np.empty(leaf_vertices, np.int64), np.empty((leaf_vertices, 2), np.complex128)
    terms, neighbours = workspace(leaf_vertices)
    for index in range(len(flips)):
        _copy(root, stack[0])
        stack[0, FOURS] ^= flips[index]
        simplify(stack[0])
        sums[index], height = 0, 1
        while height:
            height -= 1
            graph = stack[height]
            if graph[VANISHES]:
                continue
            alive = rest = graph[ALIVE]
            size = popcount(alive)
            if size > leaf_vertices:
                hub, legs, count = choose_split(graph)
                for term in range(count - 1, -1, -1):
                    _copy(graph, stack[height + term])
                    take_term(stack[height + term], hub, legs, term)
                height += count
                continue
            for position in range(size):
                v = lowest(rest)
                rest &= rest - 1
                edges[position] = compress(graph[EDGES + v], alive)
                weights[position, 0], weights[position, 1] = 1, _ROOTS[phase(graph, v)]
            scale = 2 ** (graph[POWER] / 2) * _ROOTS[graph[EIGHTHS] & 7]
            sums[index] += scale * walsh_sum(edges[:size], weights, terms, neighbours)
    return sums


@kernel
def _copy(source: Ints, target: Ints) -> None:
    for i in range(len(source)):
        target[i] = source[i]
