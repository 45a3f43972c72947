"""Sum a graph of T phases over its stabilizer terms, at most 2**(0.396 t) of them, depth first.

Terms share every rewrite made before the split that separates them, and memory holds only a few
graphs for each level. Small graphs go to `walsh_sum`, which is faster on them.
"""

import numpy as np
from numba.extending import register_jitable

from hybrid.classical.bit_masks import compress, kernel, lowest, popcount
from hybrid.classical.rank.graph_splits import choose_split, search_space, take_term
from hybrid.classical.rank.graphs import (
    ALIVE,
    EIGHTHS,
    POWER,
    START,
    STOP,
    VANISHES,
    apply_flips,
    magic_count,
    neighbours,
    phase,
)
from hybrid.classical.rank.walsh import walsh_sum, workspace
from hybrid.support.arrays import Bools, Complexes, Ints

LEAF_MAGIC = 14
"""With up to this many T states, `walsh_sum` is faster than splitting further."""

_PROBES = 16
_ROOTS = np.exp(0.25j * np.pi * np.arange(8))


@register_jitable
def rank_seconds(magic: int) -> float:
    """Return the estimated time of one sum with this many T states, if nothing simplifies."""
    return float(2e-7 + 3.2e-8 * 2 ** min(0.396 * magic, 200))


@kernel
def rank_sums(root: Ints, flips: Bools, leaf_magic: int) -> Complexes:
    """Return the graph's number for each row of `flips`, as `apply_flips` reads them."""
    sums = np.zeros(len(flips), np.complex128)
    stack, scratch = np.empty((2 * len(root), len(root)), np.int64), search_space()
    edges, weights = np.empty(leaf_magic, np.int64), np.empty((leaf_magic, 2), np.complex128)
    terms, odd = workspace(leaf_magic)
    for index in range(len(flips)):
        _copy(root, stack[0])
        apply_flips(stack[0], flips[index])
        height = 1
        while height:
            height -= 1
            graph = stack[height]
            if graph[VANISHES]:
                continue
            size = magic_count(graph)
            if size <= leaf_magic:
                _to_walsh_form(graph, edges, weights)
                factor = 2 ** (graph[POWER] / 2) * _ROOTS[graph[EIGHTHS] & 7]
                sums[index] += factor * walsh_sum(edges[:size], weights, terms, odd)
                continue
            count, vertices = choose_split(graph, scratch)
            for term in range(count - 1, -1, -1):
                _copy(graph, stack[height + term])
                take_term(stack[height + term], count, vertices, term)
            height += count
    return sums


@kernel
def probed_seconds(root: Ints) -> float:
    """Estimate the time of a simplified graph's sum by Knuth's method of random paths."""
    graph, scratch = root.copy(), search_space()
    seconds, random = 0.0, 0
    for _ in range(_PROBES):
        _copy(root, graph)
        copies = 1.0
        while magic_count(graph) > LEAF_MAGIC and not graph[VANISHES]:
            count, vertices = choose_split(graph, scratch)
            random = (1_103_515_245 * random + 12_345) % 2**31
            take_term(graph, count, vertices, (random >> 16) % count)
            copies *= count
        seconds += copies * rank_seconds(LEAF_MAGIC + 2)
    return seconds / _PROBES


@kernel
def _to_walsh_form(graph: Ints, edges: Ints, weights: Complexes) -> None:
    """Write the graph's `edges` and `weights` for `walsh_sum`.

    A gadget becomes one more vertex, joined to its own vertices, since w**(p z) = a + b (-1)**z.
    """
    alive = rest = graph[ALIVE]
    size = popcount(alive)
    for position in range(size):
        v = lowest(rest)
        rest &= rest - 1
        edges[position] = compress(neighbours(graph, v), alive)
        weights[position, 0], weights[position, 1] = 1, _ROOTS[phase(graph, v)]
    for position, gadget in enumerate(graph[graph[START] : graph[STOP]], size):
        edges[position] = rest = compress(gadget >> 3, alive)
        root = _ROOTS[gadget & 7]
        weights[position, 0], weights[position, 1] = (1 + root) * 0.5, (1 - root) * 0.5
        while rest:
            edges[lowest(rest)] |= 1 << position
            rest &= rest - 1


@kernel
def _copy(source: Ints, target: Ints) -> None:
    for i in range(source[STOP]):
        target[i] = source[i]
