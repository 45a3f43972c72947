"""Cut the sum of a graph of T phases into calls, and estimate how long they take."""

from collections.abc import Iterator
from functools import cached_property
from itertools import tee
from random import Random

import numpy as np

from hybrid.classical.pool import THREAD_SECONDS, KernelCall, Pool
from hybrid.classical.rank.rewrites import (
    ALIVE,
    EDGES,
    FOURS,
    ONES,
    POWER,
    VANISHES,
    Graph,
    choose_split,
    compress,
    simplify,
    take_term,
)
from hybrid.classical.rank.terms import LEAF_VERTICES, rank_seconds, rank_sums
from hybrid.classical.words import WORD_BITS, to_words
from hybrid.programs.pbc.paulis import members
from hybrid.support.arrays import Bools, Complexes, Ints
from hybrid.support.bits import bits_of, to_masks

CALL_MAGIC = 52
"""The most magic vertices of one call. Python splits larger graphs, whatever their width."""

_PROBES = 4
_PROBE_DEPTH = 40


class RankSum:
    """The normalised sum of a graph of T phases, for any choice of sign flips on its vertices."""

    def __init__(self, edges: Bools, eighths: Ints) -> None:
        size, phases = len(edges), to_masks(bits_of(eighths, 3).T)
        self._graph = [(1 << size) - 1, *phases, -size, 0, 0, *to_masks(edges)]

    @cached_property
    def seconds(self) -> float:
        """The estimated time of one sum. For a large graph, random descents measure its tree."""
        if _is_call(self._graph):
            return _bound(self._graph)
        rng = Random(0)
        return sum(_probe(self._graph.copy(), rng) for _ in range(_PROBES)) / _PROBES

    def sums(self, flips: Bools, pool: Pool) -> Complexes:
        """Return the sum for each row of `flips`, which covers the first vertices."""
        total = np.zeros(len(flips), dtype=complex)
        places, calls = tee(self._calls(flips))
        for sums, (rows, _) in zip(pool.run(call for _, call in calls), places, strict=True):
            total[rows] += sums
        return total

    def _calls(self, flips: Bools) -> Iterator[tuple[slice, KernelCall]]:
        if _is_call(self._graph):
            step = 1 + int(THREAD_SECONDS / self.seconds)
            for start in range(0, len(flips), step):
                rows = slice(start, start + step)
                yield rows, _call(self._graph, to_words(flips[rows]))
            return
        for row, mask in enumerate(to_masks(flips)):
            graph = self._graph.copy()
            graph[FOURS] ^= mask
            simplify(graph)
            for piece in _pieces(graph):
                yield slice(row, row + 1), _call(_compact(piece), np.zeros(1, dtype=np.int64))


def _magic(graph: Graph) -> int:
    return int(graph[ALIVE] & graph[ONES]).bit_count()


def _is_call(graph: Graph) -> bool:
    return _magic(graph) <= CALL_MAGIC and graph[ALIVE].bit_count() <= WORD_BITS


def _bound(graph: Graph) -> float:
    return rank_seconds(_magic(graph))


def _call(graph: Graph, flips: Ints) -> KernelCall:
    return KernelCall(
        len(flips) * _bound(graph), rank_sums, (np.array(graph), flips, LEAF_VERTICES)
    )


def _pieces(graph: Graph) -> Iterator[Graph]:
    stack = [graph]
    while stack:
        graph = stack.pop()
        if graph[VANISHES]:
            continue
        if _is_call(graph):
            yield graph
            continue
        hub, legs, count = choose_split(graph)
        for term in range(count):
            stack.append(graph.copy())
            take_term(stack[-1], hub, legs, term)


def _compact(graph: Graph) -> Graph:
    alive = graph[ALIVE]
    masks = (compress(mask, alive) for mask in graph[:POWER])
    edges = (compress(graph[EDGES + v], alive) for v in members(alive))
    return [*masks, *graph[POWER:EDGES], *edges]


def _probe(graph: Graph, rng: Random) -> float:
    """Return Knuth's estimate of the time: that of one path, weighted by the branchings on it."""
    seconds, copies = 0.0, 1
    simplify(graph)
    for _ in range(_PROBE_DEPTH):
        seconds += copies * 5e-6 * graph[ALIVE].bit_count()
        if _is_call(graph):
            break
        hub, legs, count = choose_split(graph)
        take_term(graph, hub, legs, rng.randrange(count))
        copies *= count
    return seconds + copies * _bound(graph)
