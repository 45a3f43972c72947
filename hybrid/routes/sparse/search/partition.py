"""Search for cheap ways to split a weighted graph of qubits between the host and the device."""

from typing import NamedTuple

import numpy as np
from numba import njit
from scipy.sparse import coo_array

from hybrid.support.arrays import Bools, Floats, Ints

# Seeds are this many evenly spaced vertices, and as many of the lowest degree.
_MAX_SEEDS = 128


class HostSet(NamedTuple):
    """A set of vertices for the host, and the weight of the edges that leave it."""

    cut: float
    host: tuple[int, ...]


def cheap_host_sets(
    size: int, edges: Ints, weights: Floats, *, least: int, most: int
) -> list[HostSet]:
    """Return sets of `least` to `most` vertices whose cut has a low weight, best first.

    A set is grown greedily from each of many seeds, then refined by Fiduccia-Mattheyses moves.
    Between equal cuts the smaller set wins, since the host's cost for k vertices is 2^k.
    """
    both = np.concatenate([edges, edges[:, ::-1]])
    graph = coo_array((np.tile(weights, 2), tuple(both.T)), shape=(size, size)).tocsr()
    degree = graph.sum(axis=1)
    spread = np.linspace(0, size - 1, min(size, _MAX_SEEDS)).astype(np.int64)
    seeds = np.union1d(spread, np.argsort(degree, kind="stable")[:_MAX_SEEDS])
    counts = np.arange(size + 1)
    size_penalty = np.full(size + 1, np.inf)
    size_penalty[least : most + 1] = 1e-6 * counts[least : most + 1]
    size_penalty[least : most + 1] += np.log1p(2.0 ** (counts[least : most + 1] - 22))

    rows = (graph.indptr.astype(np.int64), graph.indices.astype(np.int64), graph.data)
    found = _search(rows, degree, seeds, size_penalty, least, most)
    found = np.concatenate([found, ~found])
    hosts = {
        tuple(np.flatnonzero(host).tolist()): host
        for host in found
        if size_penalty[host.sum()] < np.inf
    }
    ranked = [
        HostSet(float(weights @ (host[edges[:, 0]] != host[edges[:, 1]])), vertices)
        for vertices, host in hosts.items()
    ]
    return sorted(
        ranked, key=lambda one: (round(one.cut + size_penalty[len(one.host)], 9), one.host)
    )


@njit(cache=True, nogil=True)
def _search(
    rows: tuple[Ints, Ints, Floats],
    degree: Floats,
    seeds: Ints,
    size_penalty: Floats,
    least: int,
    most: int,
) -> Bools:
    """Return two refined sets for each seed: one grown by least cut, one by strongest edges.

    `change[v]` is what moving vertex v to the other side would add to the cut.
    """
    size = len(degree)
    found = np.zeros((2 * len(seeds), size), dtype=np.bool_)
    moves = np.empty(size, dtype=np.int64)
    for start in range(len(found)):
        host, change = found[start], degree.copy()
        pull = float(start % 2)
        vertex, cut, best, keep = seeds[start // 2], 0.0, np.inf, 0
        for step in range(most):
            cut += _move(rows, host, change, vertex)
            moves[step] = vertex
            if cut + size_penalty[step + 1] < best:
                best, keep = cut + size_penalty[step + 1], step + 1
            lowest = np.inf
            for other in range(size):
                if not host[other] and change[other] - pull * degree[other] < lowest:
                    vertex, lowest = other, change[other] - pull * degree[other]
        for step in range(keep, most):
            cut += _move(rows, host, change, moves[step])

        count = keep
        while keep:
            locked = np.zeros(size, dtype=np.bool_)
            keep = made = 0
            for _ in range(min(size, 2 * most + 4)):
                vertex, lowest = -1, np.inf
                for other in range(size):
                    allowed = count >= least if host[other] else count <= most
                    if allowed and not locked[other] and change[other] < lowest:
                        vertex, lowest = other, change[other]
                if vertex < 0:
                    break
                count += -1 if host[vertex] else 1
                cut += _move(rows, host, change, vertex)
                locked[vertex], moves[made] = True, vertex
                made += 1
                if cut + size_penalty[count] < best - 1e-9:
                    best, keep = cut + size_penalty[count], made
            for step in range(keep, made):
                count += -1 if host[moves[step]] else 1
                cut += _move(rows, host, change, moves[step])
    return found


@njit(cache=True, nogil=True)
def _move(rows: tuple[Ints, Ints, Floats], host: Bools, change: Floats, vertex: int) -> float:
    """Move `vertex` to the other side, and return what that adds to the cut."""
    starts, neighbours, weights = rows
    added: float = change[vertex]
    host[vertex], change[vertex] = not host[vertex], -added
    for edge in range(starts[vertex], starts[vertex + 1]):
        together = host[neighbours[edge]] == host[vertex]
        change[neighbours[edge]] += 2 * weights[edge] if together else -2 * weights[edge]
    return added
