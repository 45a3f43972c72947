"""Split a graph of T phases (see `graphs`) into a sum of two or three with fewer T states.

A cut fixes the parity of some vertices: to 0 in one term, and to 1 in the other. That removes a T
phase on that parity, and any two whose parities add up to it. One cut removes all seven of a CCZ.

A cat-state split removes the T phases on up to six bits whose Hamming weight k is even. With
w = exp(i pi / 4), and u the common value where all the bits are equal,

    w**k = 2 [all equal] (-i)**u + (-1 + i) / 2 + i**k (-1 - i) / 2.

The bits are four or five vertices and their parity. Ideally that parity is a phase gadget already.
If not, a gadget has to undo its phase, so five T states become one in three terms. The number of
terms then grows as 3**(t / 4) = 2**(0.396 t).
"""

import numpy as np
from numba.extending import register_jitable

from hybrid.classical.bit_masks import kernel, lowest, popcount
from hybrid.classical.rank.graphs import (
    ALIVE,
    EDGES,
    START,
    STOP,
    WORD_VERTICES,
    Graph,
    add_parity_phase,
    add_phase,
    fix_parity,
    scale,
    simplify,
    substitute,
)
from hybrid.support.arrays import Ints

# The kinds of split, each named by its number of terms.
CUT = 2
CAT = 3

# The search for a cut considers at most this many phase gadgets, and this many parities in all.
_MAX_GADGETS = 96
_MAX_PARITIES = 256
_WORD_MASK = (1 << WORD_VERTICES) - 1


@register_jitable
def search_space() -> Ints:
    """Return the scratch array that `choose_split` needs."""
    return np.empty((3, 4 * _MAX_GADGETS * _MAX_PARITIES), np.int64)


@register_jitable
def choose_split(graph: Graph, scratch: Ints) -> tuple[int, int]:
    """Return the kind and the vertices of the split that removes the most T states per term."""
    cut, removed = _best_cut(graph, scratch)
    legs = 0
    for at in range(graph[START], graph[STOP]):
        if max(popcount(legs), 3) < popcount(graph[at] >> 3) <= 5:
            legs = graph[at] >> 3
    if removed >= (4 if legs else 3):
        return CUT, cut
    if legs:
        return CAT, legs
    rest = graph[ALIVE]
    for _ in range(5):
        rest &= rest - 1
    return (CAT, graph[ALIVE] ^ rest) if popcount(graph[ALIVE]) >= 5 else (CUT, graph[ALIVE])


@register_jitable
def take_term(graph: Graph, kind: int, vertices: int, term: int) -> None:
    """Replace the graph by one term of a split, simplified."""
    if kind == CUT:
        fix_parity(graph, vertices, term)
    else:
        step = 1 if term == 2 else -1
        add_phase(graph, vertices, step)
        add_parity_phase(graph, vertices, step)
        if term:
            scale(graph, -1, 4 + step)
        else:
            # Four vertices leave the sixth bit at 0, and so all of them.
            common = vertices & -vertices if popcount(vertices) == 5 else 0
            scale(graph, 2, 0)
            add_phase(graph, common, -2)
            others = vertices ^ common
            while others:
                substitute(graph, lowest(others), common)
                others &= others - 1
    simplify(graph)


@register_jitable
def _best_cut(graph: Graph, scratch: Ints) -> tuple[int, int]:
    """Return the parity whose cut removes the most T states, and about how many."""
    gadgets = min(graph[STOP] - graph[START], _MAX_GADGETS)
    count = min(gadgets + popcount(graph[ALIVE]), _MAX_PARITIES - 1)
    for k in range(gadgets):
        scratch[0, k] = _digest(graph, graph[graph[START] + k] >> 3)
    rest = graph[ALIVE]
    for k in range(gadgets, count):
        scratch[0, k] = _digest(graph, rest & -rest)
        rest &= rest - 1
    scratch[0, count] = 0
    first, second, removed = _commonest_sum(scratch, gadgets, count + 1)
    if not removed:
        return 0, 0
    rest = graph[ALIVE] if second < count else 0
    for _ in range(gadgets, second):
        rest &= rest - 1
    other = graph[graph[START] + second] >> 3 if second < gadgets else rest & -rest
    return graph[graph[START] + first] >> 3 ^ other, removed


@register_jitable
def _digest(graph: Graph, mask: int) -> int:
    """Hash a mask of any width to one word. The hash is linear, so equal XORs stay equal."""
    digest, shift = 0, graph[START] - EDGES - 1
    for word in range(shift // WORD_VERTICES, -1, -1):
        digest ^= digest << 13 & _WORD_MASK
        digest ^= digest >> 7
        digest ^= digest << 17 & _WORD_MASK
        digest ^= mask >> word * WORD_VERTICES & _WORD_MASK
    return digest


@kernel
def _commonest_sum(scratch: Ints, gadgets: int, count: int) -> tuple[int, int, int]:
    """Find the XOR of two parities that the most pairs share.

    Return the indices of such a pair, of which the first is a gadget, and the T states that a cut
    on their XOR removes. Row 0 of `scratch` holds the parities: the gadgets, then single vertices,
    then zero. Rows 1 and 2 are a hash table.
    """
    parities, sums, scores = scratch[0], scratch[1], scratch[2]
    size = 2
    while size < 2 * gadgets * count:
        size *= 2
    scores[:size] = 0
    best = 0, 0, 0
    for i in range(gadgets):
        for j in range(i + 1, count):
            total = parities[i] ^ parities[j]
            slot = (total ^ total >> 29) * 0x5851F42D4C957F2D >> 40 & size - 1
            while scores[slot] and sums[slot] != total:
                slot = slot + 1 & size - 1
            if not scores[slot]:  # A new XOR of one or two vertices also removes their T phases.
                sums[slot], scores[slot] = total, popcount(total) * (popcount(total) <= 2)
            scores[slot] += 2 if parities[j] else 1
            if scores[slot] > best[2]:
                best = i, j, scores[slot]
    return best
