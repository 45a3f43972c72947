"""Split the sum of a graph (see `graphs`) into kernel calls, and estimate how long they take."""

from collections.abc import Iterator
from functools import cached_property
from itertools import tee
from random import Random

import numpy as np

from hybrid.classical.bit_masks import compress
from hybrid.classical.pool import THREAD_SECONDS, KernelCall, KernelPool
from hybrid.classical.rank.graph_splits import choose_split, search_space, take_term
from hybrid.classical.rank.graphs import (
    ALIVE,
    EDGES,
    POWER,
    START,
    STOP,
    VANISHES,
    WORD_VERTICES,
    Graph,
    apply_flips,
    graph_of,
    magic_count,
)
from hybrid.classical.rank.term_kernels import LEAF_MAGIC, probed_seconds, rank_seconds, rank_sums
from hybrid.programs.pbc.paulis import members
from hybrid.support.arrays import Bools, Complexes, Ints
from hybrid.support.bits import bits_of, to_masks

CALL_SECONDS = 0.05
"""The longest time for one call. Python splits longer sums, and graphs too wide for a word."""

_QUICK_MAGIC_COUNT = 36  # with up to this many T states, a sum is too quick to be worth probing
_HOPELESS_MAGIC_COUNT = 500  # with more, a sum is too slow to be worth probing
_PROBES = 3
_PROBE_DEPTH = 30
_NO_FLIPS = np.zeros((1, 0), dtype=bool)


class RankSum:
    """The normalised sum of a graph of T phases, for any flips of its vertices and gadgets."""

    def __init__(self, edges: Bools, gadgets: Bools, eighths: Ints) -> None:
        """`eighths` has the phase of each vertex, then the odd phase of each gadget, in pi/4."""
        size = len(edges)
        header = [(1 << size) - 1, *to_masks(bits_of(eighths[:size], 3).T), -size, 0, 0]
        pairs = zip(to_masks(gadgets), eighths[size:].tolist(), strict=True)
        self._graph = graph_of(header, to_masks(edges), [8 * mask + p % 8 for mask, p in pairs])

    @cached_property
    def seconds(self) -> float:
        """The estimated time of one sum. A large graph is probed by random paths of splits."""
        if magic_count(self._graph) <= _QUICK_MAGIC_COUNT:
            return rank_seconds(magic_count(self._graph))
        graph, rng = self._graph.copy(), Random(0)
        apply_flips(graph, ())
        graph[VANISHES] = 0  # The sum need not vanish under other flips.
        if _fits_in_words(graph) or magic_count(graph) > _HOPELESS_MAGIC_COUNT:
            return _probe(graph, rng)
        return sum(_probe(graph.copy(), rng) for _ in range(_PROBES)) / _PROBES

    def sums(self, flips: Bools, pool: KernelPool) -> Complexes:
        """Return the sum for each row of `flips`, as `apply_flips` reads them."""
        total = np.zeros(len(flips), dtype=complex)
        places, calls = tee(self._calls(flips))
        for sums, (rows, _) in zip(pool.run(call for _, call in calls), places, strict=True):
            total[rows] += sums
        return total

    def _calls(self, flips: Bools) -> Iterator[tuple[slice, KernelCall]]:
        if _fits_in_words(self._graph) and self.seconds <= CALL_SECONDS:
            step = 1 + int(THREAD_SECONDS / self.seconds)
            for start in range(0, len(flips), step):
                rows = slice(start, start + step)
                yield rows, _call(np.array(self._graph), flips[rows], self.seconds)
            return
        for row, flipped in enumerate(flips):
            graph = self._graph.copy()
            apply_flips(graph, flipped)
            for call in _split_into_calls(graph):
                yield slice(row, row + 1), call


def _fits_in_words(graph: Graph) -> bool:
    return bool(graph[ALIVE].bit_count() <= WORD_VERTICES)


def _call(words: Ints, flips: Bools, seconds: float) -> KernelCall:
    arguments = words, np.ascontiguousarray(flips), LEAF_MAGIC
    return KernelCall(len(flips) * seconds, rank_sums, arguments)


def _split_into_calls(graph: Graph) -> Iterator[KernelCall]:
    stack, scratch = [graph], search_space()
    while stack:
        graph = stack.pop()
        if graph[VANISHES]:
            continue
        if _fits_in_words(graph):
            words = _as_words(graph)
            seconds = probed_seconds(words)
            if seconds <= CALL_SECONDS or magic_count(graph) <= LEAF_MAGIC:
                yield _call(words, _NO_FLIPS, seconds)
                continue
        count, vertices = choose_split(graph, scratch)
        for term in range(count):
            stack.append(graph.copy())
            take_term(stack[-1], count, vertices, term)


def _as_words(graph: Graph) -> Ints:
    alive = graph[ALIVE]
    header = [*(compress(mask, alive) for mask in graph[:POWER]), *graph[POWER:START]]
    edges = [compress(graph[EDGES + v], alive) for v in members(alive)]
    gadgets = [compress(gadget, 8 * alive + 7) for gadget in graph[graph[START] : graph[STOP]]]
    return np.array(graph_of(header, edges, gadgets))


def _probe(graph: Graph, rng: Random) -> float:
    """Estimate the time from one random path of splits, each counted once for every branch."""
    seconds, copies, scratch = 0.0, 1, search_space()
    for _ in range(_PROBE_DEPTH if magic_count(graph) <= _HOPELESS_MAGIC_COUNT else 0):
        if _fits_in_words(graph):
            return seconds + copies * float(probed_seconds(_as_words(graph)))
        seconds += copies * 1e-5 * magic_count(graph)
        count, vertices = choose_split(graph, scratch)
        take_term(graph, count, vertices, rng.randrange(count))
        copies *= count
    return seconds + copies * rank_seconds(magic_count(graph))
